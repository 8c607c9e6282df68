import { badRequest, show } from '../../../base/index.js';
import { note } from '../output/terminal.js';
import { NO_VALUE } from './csv-readings.js';
import { type Row, RowCutter } from './csv-rows.js';
import type { InputOptions } from './types.js';

export interface CsvLayout {
  readonly separator: string;
  /** The table's first row, which holds data under `--no-header`. */
  readonly header: Row;
  /** The line after the header and any row of units. */
  readonly firstLine: number;
}

interface SampleRow extends Row {
  readonly filled: number;
}

const SEPARATORS = [',', '\t', ';', '|'];
const SAMPLE_ROWS = 100;
const MAX_TITLE_ROWS = 40;
const YEAR = /^(19|20)\d\d$/;

/** Works out the separator and the header from the start of a file, and says what it had to assume. */
export function findLayout(file: string, sample: Buffer, isWhole: boolean, options: InputOptions): CsvLayout {
  const declared = /^"?sep=(.)"?[\r\n]/i.exec(sample.toString('utf8', 0, 16))?.[1];
  const given = options.separator ?? declared;
  const top = options.headerLine ?? (declared ? 2 : 1);
  const separators = given ? [given] : options.input === 'tsv' ? ['\t', ...SEPARATORS] : SEPARATORS;
  const readings = separators.map((separator) => {
    const cut: Row[] = [];
    new RowCutter(separator, options).cut(sample, isWhole, cut, top + SAMPLE_ROWS);
    const rows = cut
      .filter(({ line }) => line >= top)
      .map((row) => ({ ...row, filled: row.cells.filter(Boolean).length }));
    const filled = rows.filter((row) => row.filled > 0);
    const found = options.headerLine ? rows[0] : options.noHeader ? filled[0] : findHeader(rows);
    const header: Row = found ?? { cells: [], line: top };
    const agreeing = filled.filter((row) => row.line >= header.line && fitsUnder(header, row));
    return { separator, rows, header, score: header.cells.length > 1 ? agreeing.length / filled.length : 0 };
  });
  // The separator under which most rows are as wide as the header. Ties go to the more usual.
  const best = readings.reduce((a, b) => (b.score > a.score ? b : a));
  if (!options.input && !options.separator && best.score === 0) {
    throw badRequest(
      'bad_input',
      `${file}, line 1, column 1: this is neither JSON nor a table. For CSV of one column, add --input csv.`,
    );
  }
  const { separator, rows, header } = best;
  if (options.headerLine && rows.length === 0)
    throw badRequest('bad_input', `${file} ends before --header-line ${top}.`);
  if (options.noHeader || options.headerLine)
    return { separator, header, firstLine: header.line + (options.noHeader ? 0 : 1) };
  if (header.cells[0] !== '' && resemblesData(header, rows)) {
    const cure = `Add --no-header if it is, or else --header-line ${header.line}`;
    throw badRequest('bad_input', `${file}, line ${header.line}: the header looks like data. ${cure}.`);
  }
  const doubt = doubtAbout(header, rows);
  if (doubt) note(`${file}: ${doubt}`);
  const next = rows.find(({ line }) => line > header.line);
  if (!next || !holdsUnits(next, rows)) return { separator, header, firstLine: header.line + 1 };
  note(`${file}: line ${next.line} is left out as a row of units. If not, add --header-line ${header.line}.`);
  return { separator, header, firstLine: next.line + 1 };
}

/** Whether `row` has nothing but short words or signs, such as kg, and those only over figures. */
function holdsUnits(row: Row, rows: readonly Row[]): boolean {
  const isUnit = (cell: string, i: number): boolean => /^\D{1,12}$/.test(cell) && areFigures(cellsUnder(row, i, rows));
  const { cells } = row;
  return (
    cells[0] === '' &&
    cells.every((cell, i) => NO_VALUE.test(cell) || isUnit(cell, i)) &&
    !cells.every((cell) => NO_VALUE.test(cell))
  );
}

/** A row may have empty cells past the header's end, and may stop short of columns that have no name. */
export function fitsUnder({ cells: names }: Row, { cells }: Row): boolean {
  return cells.length > names.findLastIndex(Boolean) && cells.findLastIndex(Boolean) < names.length;
}

/** The first row that is about as full as the table, after any narrower block that a blank row sets apart. */
function findHeader(rows: readonly SampleRow[]): Row {
  const isGap = (row: SampleRow, i: number): boolean => {
    const [above, next] = [rows.slice(0, i), rows[i + 1]];
    if (row.filled > 0 || next === undefined || looksLikeData(next)) return false;
    if (above.every(({ filled }) => filled < next.filled)) return true;
    // A title can be as wide as a narrow table. Then it must read like a title, and the row after it like a header.
    const isTitle = above.every(({ filled }) => filled <= 2) && above.some(({ cells }) => /[\d:]/.test(cells.join()));
    return isTitle && next.filled === 2 && !above.some((it) => headsFigures(it, above)) && headsFigures(next, rows);
  };
  const gap = rows.slice(0, MAX_TITLE_ROWS).findLastIndex(isGap);
  const table = rows.slice(gap + 1).filter(({ filled }) => filled > 0);
  // A statement starts with lines such as `Account;12345`, too narrow for the header and the figures that follow.
  const wider = table.slice(0, MAX_TITLE_ROWS).findLast((row, i) => {
    const isWider = i > 0 && row.filled > 2 && table.slice(0, i).every(({ filled }) => filled <= 2);
    return isWider && !looksLikeData(row) && headsFigures(row, table) && !headsFigures(table[0], table);
  });
  if (wider) return wider;
  const typical = table.map(({ filled }) => filled).sort((a, b) => a - b)[table.length >> 1];
  // A data frame's header leaves its first cell blank, whereas a title leaves all but its first.
  return table.find(({ cells, filled }) => filled + (cells[0] === '' ? 1 : 0) > typical / 2) ?? rows[0];
}

function looksLikeData({ cells }: Row): boolean {
  return cells.some((cell) => /^-?[\d.,]+$/.test(cell) && !YEAR.test(cell));
}

function cellsUnder({ line }: Row, column: number, rows: readonly Row[]): string[] {
  return rows.flatMap((row) => (row.line > line && row.cells[column]) || []);
}

const areFigures = (cells: readonly string[]): boolean =>
  cells.length > 0 && cells.every((cell) => /^[-+(]?\p{Sc}?\.?\d/u.test(cell));

/** Whether a word in `row` stands over nothing but figures, as a column's name does. */
function headsFigures(row: Row, rows: readonly Row[]): boolean {
  const isName = (cell: string): boolean => /^\p{L}/u.test(cell) && !NO_VALUE.test(cell) && cell !== 'unknown';
  return row.cells.some((cell, i) => isName(cell) && areFigures(cellsUnder(row, i, rows)));
}

/** Whether a cell of `row` is like most of those under it: the same, or with its digits in the same places. */
function resemblesData(row: Row, rows: readonly Row[]): boolean {
  const form = (cell: string): string =>
    YEAR.test(cell) ? 'year' : cell.replace(/-?[\d.]*\d/g, '0').replace(/.+@/, '@');
  const isAlike = (cell: string, i: number): boolean =>
    2 * cellsUnder(row, i, rows).filter((under) => form(under) === form(cell)).length > cellsUnder(row, i, rows).length;
  return !headsFigures(row, rows) && (looksLikeData(row) || row.cells.some(isAlike));
}

function doubtAbout(header: Row, rows: readonly SampleRow[]): string | undefined {
  const title = rows.find(({ line, filled }) => line < header.line && filled > 0)?.cells.find(Boolean);
  if (title !== undefined) {
    return `the header is line ${header.line}, so ${show(title)} above it is left out. If not, add --header-line N.`;
  }
  // Blank lines mean nothing if they come after every row.
  const start = rows.slice(0, MAX_TITLE_ROWS);
  const other = start.find((row, i) => row.line > header.line && row.filled > 0 && start[i - 1].filled === 0);
  const isApart = other && rows[rows.indexOf(other) + 1]?.filled !== 0 && !looksLikeData(other);
  const isTitle = isApart && !headsFigures(header, rows) && (other.line < header.line + 4 || headsFigures(other, rows));
  return isTitle
    ? `line ${header.line} is read as the header. If it is a title, add --header-line ${other.line}.`
    : undefined;
}
