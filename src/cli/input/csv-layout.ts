import { parse } from 'csv-parse/sync';
import { badRequest } from '../../../base/index.js';
import type { InputOptions } from './types.js';

export interface CsvLayout {
  readonly separator: string;
  readonly headerLine: number;
  /** The first of the lines above the header, unless they are all blank. */
  readonly title?: string;
}

interface Row {
  readonly cells: readonly string[];
  readonly filled: number;
  readonly line: number;
}

const LINE_BREAK = /\r\n|\n|\r/g;
export const PARSER_OPTIONS = {
  record_delimiter: ['\r\n', '\n', '\r'],
  relax_column_count: true,
  trim: true,
  raw: true,
};

const SEPARATORS = [',', '\t', ';', '|'];
const SAMPLE_ROWS = 100;
const MAX_TITLE_ROWS = 20;

/** The parser reports a record's text up to the first character of its line break. */
export function linesIn(raw: string): number {
  return raw.match(LINE_BREAK)?.length ?? 0;
}

/** Works out the separator and the header's line from the start of a file. */
export function findLayout(file: string, sample: string, options: InputOptions): CsvLayout {
  const declared = /^"?sep=(.)"?[\r\n]/i.exec(sample)?.[1];
  const given = options.separator ?? declared;
  const firstLine = options.headerLine ?? (declared ? 2 : 1);
  const separators = given ? [given] : options.input === 'tsv' ? ['\t', ...SEPARATORS] : SEPARATORS;
  const readings = separators.map((separator) => {
    const rows = sampleRows(sample, separator).filter(({ line }) => line >= firstLine);
    const header: Row | undefined = options.headerLine ? rows[0] : findHeader(rows);
    const { cells = [], line: headerLine = firstLine } = header ?? {};
    const filled = rows.filter((row) => row.filled > 0);
    const agreeing = filled.filter((row) => row.line >= headerLine && row.cells.length === cells.length);
    const title = filled.find((row) => row.line < headerLine)?.cells.find((cell) => cell !== '');
    return { separator, headerLine, title, score: cells.length > 1 ? agreeing.length / filled.length : 0 };
  });
  // The separator under which most rows are as wide as the header. Ties go to the more usual.
  const best = readings.reduce((a, b) => (b.score > a.score ? b : a));
  if (!options.input && !options.separator && best.score === 0) {
    throw badRequest(
      'bad_input',
      `${file}, line 1, column 1: this is neither JSON nor a table. For CSV of one column, add --input csv.`,
    );
  }
  return best;
}

function sampleRows(sample: string, delimiter: string): Row[] {
  const rows: Row[] = [];
  let line = 1;
  const onRecord = ({ record: cells, raw }: { record: string[]; raw: string }): null => {
    rows.push({ cells, filled: cells.filter((cell) => cell !== '').length, line });
    line += linesIn(raw);
    return null;
  };
  try {
    parse(sample, { ...PARSER_OPTIONS, delimiter, relax_quotes: true, to: SAMPLE_ROWS, on_record: onRecord as never });
  } catch {
    // The sample may end inside a quoted cell. A real fault is reported when the file is read.
  }
  return rows;
}

/** The first row that is about as full as the table, after any narrower block that a blank row sets apart. */
function findHeader(rows: readonly Row[]): Row {
  const isGap = (row: Row, i: number): boolean => {
    const next = rows[i + 1];
    return row.filled === 0 && next !== undefined && rows.slice(0, i).every(({ filled }) => filled < next.filled);
  };
  const gap = rows.slice(0, MAX_TITLE_ROWS).findLastIndex((row, i) => isGap(row, i) && !looksLikeData(rows[i + 1]));
  const table = rows.slice(gap + 1).filter(({ filled }) => filled > 0);
  const typical = table.map(({ filled }) => filled).sort((a, b) => a - b)[table.length >> 1];
  // A data frame's header leaves its first cell blank, whereas a title leaves all but its first.
  return table.find(({ cells, filled }) => filled + (cells[0] === '' ? 1 : 0) > typical / 2) ?? rows[0];
}

function looksLikeData({ cells }: Row): boolean {
  return cells.some((cell) => /^-?[\d.,]+$/.test(cell) && !/^(19|20)\d\d$/.test(cell));
}
