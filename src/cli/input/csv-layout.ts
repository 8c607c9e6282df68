import { badRequest, show } from '../../../base/index.js';
import { type Row, RowCutter } from './csv-rows.js';
import type { InputOptions } from './types.js';

export interface CsvLayout {
  readonly separator: string;
  /** The table's first line, which is its header if it has one. */
  readonly firstLine: number;
  readonly width: number;
  /** What was assumed, and the option that changes it. */
  readonly remark?: string;
}

interface SampleRow extends Row {
  readonly filled: number;
}

const SEPARATORS = [',', '\t', ';', '|'];
const SAMPLE_ROWS = 100;
const MAX_TITLE_ROWS = 20;
const YEAR = /^(19|20)\d\d$/;

/** Works out the separator and the header's line from the start of a file. */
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
    const header: Row | undefined = options.headerLine ? rows[0] : options.noHeader ? filled[0] : findHeader(rows);
    const { cells = [], line = top } = header ?? {};
    const agreeing = filled.filter((row) => row.line >= line && row.cells.length === cells.length);
    return { separator, rows, header: { cells, line }, score: cells.length > 1 ? agreeing.length / filled.length : 0 };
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
  const remark = options.headerLine || options.noHeader ? undefined : doubtAbout(header, rows);
  return { separator, firstLine: header.line, width: header.cells.length, remark: remark && `${file}: ${remark}` };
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

/** Whether a word in `row` stands over nothing but figures, as a column's name does. */
function headsFigures(row: Row, rows: readonly Row[]): boolean {
  return row.cells.some((cell, i) => {
    const under = cellsUnder(row, i, rows);
    const isName = /^\p{L}/u.test(cell) && !/^(n\/?a|nan|null|none|unknown)$/i.test(cell);
    return isName && under.length > 0 && under.every((figure) => /^[-\p{Sc}]?\.?\d/u.test(figure));
  });
}

/** Whether a cell of `row` is like those under it: one of them, or with its digits in the same places. */
function resemblesData(row: Row, rows: readonly Row[]): boolean {
  const form = (cell: string): string =>
    YEAR.test(cell) ? 'year' : cell.replace(/-?[\d.]*\d/g, '0').replace(/.+@/, '@');
  const isAlike = (cell: string, i: number): boolean => cellsUnder(row, i, rows).map(form).includes(form(cell));
  return !headsFigures(row, rows) && (looksLikeData(row) || row.cells.some(isAlike));
}

function doubtAbout(header: Row, rows: readonly SampleRow[]): string | undefined {
  const title = rows.find(({ line, filled }) => line < header.line && filled > 0)?.cells.find(Boolean);
  if (title !== undefined) {
    return `the header is line ${header.line}, so ${show(title)} above it is left out. If not, add --header-line N.`;
  }
  const subject = `line ${header.line} is read as the header`;
  // Blank lines mean nothing if they come after every row.
  const start = rows.slice(0, MAX_TITLE_ROWS);
  const other = start.find((row, i) => row.line > header.line && row.filled > 0 && start[i - 1].filled === 0);
  const isApart = other && rows[rows.indexOf(other) + 1]?.filled !== 0 && !looksLikeData(other);
  if (isApart && !headsFigures(header, rows) && (other.line < header.line + 4 || headsFigures(other, rows))) {
    return `${subject}. If it is a title, add --header-line ${other.line}.`;
  }
  if (resemblesData(header, rows)) return `${subject}, though it looks like data. If it is, add --no-header.`;
  return undefined;
}
