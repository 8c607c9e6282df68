/** Cuts a table into rows of cells. After a quote that goes wrong, the parser starts again on the next line. */
import { CsvError, parse } from 'csv-parse/sync';
import { note } from '../output/terminal.js';
import type { InputOptions } from './types.js';
import type { Window } from './window.js';

export interface Row {
  readonly cells: readonly string[];
  readonly line: number;
  /** The cell whose quotes went wrong, counted from 1. */
  readonly brokenCell?: number;
}

const LINE_BREAK = /\r\n|\n|\r/;
const [LINE_FEED, RETURN] = Buffer.from('\n\r');
/** Enough to show whether the lines after an open quote are rows. */
const LOOK_AHEAD_BYTES = 1 << 16;

export class RowCutter {
  private line = 1;
  private hasRemarked = false;
  /** TSV has no quoting, though spreadsheets and data frames write it with CSV's. */
  private readonly isTsv: boolean;

  /** `table` is what a sample has shown. It is not given while that sample itself is cut. */
  constructor(
    private readonly separator: string,
    private readonly options: InputOptions,
    private readonly table?: { readonly file: string; readonly width: number },
  ) {
    this.isTsv = separator === '\t' && options.input !== 'csv';
  }

  async *rowsOf(window: Window): AsyncGenerator<Row[], void> {
    for (; ; await window.more()) {
      const rows: Row[] = [];
      window.at += this.cut(window.bytes.subarray(window.at, window.endOfLines()), window.ended, rows);
      yield rows;
      if (window.ended) return;
    }
  }

  /** Adds the rows of `bytes`, up to `limit`. Gives the bytes used, which leave out a quoted cell that is still open. */
  cut(bytes: Buffer, isLast: boolean, rows: Row[], limit = Number.POSITIVE_INFINITY): number {
    if (this.options.noQuotes || !bytes.includes('"')) {
      // For speed: with no quotes, each line is a row.
      const lines =
        bytes.length > 0
          ? bytes
              .toString()
              .replace(/(\r\n?|\n)$/, '')
              .split(LINE_BREAK)
          : [];
      for (const line of lines.slice(0, limit)) rows.push({ cells: this.cellsOf(line), line: this.line++ });
      return bytes.length;
    }
    let at = 0;
    while (at < bytes.length && rows.length < limit) {
      const start = at;
      try {
        this.parse(bytes.subarray(start), limit - rows.length, (cells, used) => {
          const lines = countLines(bytes, at, start + used);
          if (lines > 1 || (this.isTsv && cells.length !== this.table?.width))
            this.checkQuoted(bytes.subarray(at, start + used), cells);
          rows.push({ cells, line: this.line });
          this.line += lines;
          at = start + used;
        });
        return bytes.length;
      } catch (thrown) {
        const { code, index } = thrown as CsvError;
        if (!code?.includes('QUOTE')) throw thrown;
        const ahead = bytes.toString('utf8', at, at + LOOK_AHEAD_BYTES).split(LINE_BREAK, 3);
        const isStray =
          (this.isTsv || this.options.skipBadLines) && ahead.length === 3 && this.areRows(ahead.slice(0, 2));
        if (code === 'CSV_QUOTE_NOT_CLOSED' && !isLast && !isStray) return at;
        const end = endOfLine(bytes, at);
        this.takeStray(bytes.toString('utf8', at, end), Number(index ?? 0) + 1, rows);
        at = end;
      }
    }
    return at;
  }

  private parse(bytes: Buffer, limit: number, take: (cells: string[], used: number) => void, isStrict = false): void {
    parse(bytes, {
      delimiter: this.separator,
      record_delimiter: ['\r\n', '\n', '\r'],
      relax_column_count: true,
      trim: true,
      // A quote inside a cell, as in 5" nail, is let pass.
      relax_quotes: !isStrict,
      to: Number.isFinite(limit) ? limit : null,
      on_record: (cells, { bytes: used }) => void take(cells, used),
    });
  }

  /** A quote that was left open swallows the cells and rows after it, up to the next quote. */
  private checkQuoted(bytes: Buffer, cells: readonly string[]): void {
    if (cells.some((cell) => cell.startsWith('"') && LINE_BREAK.test(cell))) this.parse(bytes, 1, () => {}, true);
    const lines = bytes.toString().split(LINE_BREAK).filter(Boolean);
    if (lines.length === 0 || !this.areRows(lines, this.table?.width ?? cells.length)) return;
    if (this.isTsv && (this.table || lines.length > 1)) throw new CsvError('INVALID_OPENING_QUOTE', 'It joins rows.');
    this.remark('a quoted cell holds lines that look like rows. If they are, add --no-quotes.');
  }

  /** Whether each line is a whole row, if quotes mean nothing. */
  private areRows(lines: readonly string[], width = this.table?.width ?? 0): boolean {
    return width > 1 && lines.every((line) => line.split(this.separator).length === width);
  }

  private cellsOf(line: string): string[] {
    return line.split(this.separator).map((cell) => cell.trim());
  }

  private takeStray(text: string, column: number, rows: Row[]): void {
    rows.push({ cells: this.cellsOf(text), line: this.line, brokenCell: this.isTsv ? undefined : column });
    if (this.isTsv)
      this.remark('a quote here encloses no cell, so it is kept as text. To keep every quote, add --no-quotes.');
    this.line++;
  }

  private remark(text: string): void {
    if (this.table && !this.hasRemarked) note(`${this.table.file}, line ${this.line}: ${text}`);
    this.hasRemarked = true;
  }
}

/** The lines from `start` to `end`, of which the last may have no line break. */
function countLines(bytes: Buffer, start: number, end: number): number {
  let lines = 0;
  for (let at = start; at < end; at = endOfLine(bytes, at)) lines++;
  return lines;
}

function endOfLine(bytes: Buffer, at: number): number {
  while (at < bytes.length && bytes[at] !== LINE_FEED && bytes[at] !== RETURN) at++;
  return Math.min(bytes.length, bytes[at] === RETURN && bytes[at + 1] === LINE_FEED ? at + 2 : at + 1);
}
