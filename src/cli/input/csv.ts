import { badRequest, type Json, type JsonObject, show } from '../../../base/index.js';
import { put } from '../../../mango/index.js';
import { note, plural } from '../output/terminal.js';
import type { BadLines } from './bad-lines.js';
import { converterFor } from './convert.js';
import { Column } from './csv-column.js';
import { findLayout } from './csv-layout.js';
import { type Row, RowCutter } from './csv-rows.js';
import { BadValue, type Batch, type InputOptions, wholeBatch } from './types.js';
import { inputError, type Window } from './window.js';

const SAMPLE_BYTES = 1 << 16;
const BROKEN_QUOTE = 'a quoted cell is not closed properly. Write a quote inside one as "", or add --no-quotes.';

/** Reads CSV or TSV: each row is a document, and an empty cell is a missing field. */
export async function* readCsv(window: Window, options: InputOptions, bad: BadLines): AsyncGenerator<Batch, void> {
  const file = window.name;
  if (options.at || options.keyed) {
    throw badRequest(
      'bad_request',
      `${file} is a table, and --${options.at ? 'at' : 'keyed'} is for JSON. Leave it out.`,
    );
  }
  await window.fill(SAMPLE_BYTES);
  if (window.text(0, 3) === '```') throw window.error(0, 'remove the Markdown code fence.');
  const { separator, firstLine, width, remark } = findLayout(
    file,
    window.bytes.subarray(0, window.end),
    window.ended,
    options,
  );
  if (remark) note(remark);
  const cutter = new RowCutter(separator, options, { file, width });
  const numbered = Array.from({ length: width }, (_, i) => `column_${i + 1}`);
  let table = options.noHeader ? new Table(file, numbered, options, bad) : undefined;
  try {
    for await (const rows of cutter.rowsOf(window)) {
      const docs: JsonObject[] = [];
      for (const row of rows) {
        if (row.line < firstLine || row.cells.every((cell) => cell === '')) continue;
        if (row.brokenCell) {
          const error = inputError(file, row.line, row.brokenCell, BROKEN_QUOTE);
          if (!table) throw error;
          bad.add(error);
          continue;
        }
        const doc = table?.read(row);
        if (doc) docs.push(doc);
        table ??= new Table(file, row.cells, options, bad);
      }
      if (docs.length > 0) yield wholeBatch(docs);
    }
    if (!table && options.headerLine) throw badRequest('bad_input', `${file} ends before --header-line ${firstLine}.`);
  } finally {
    table?.remark();
  }
}

class Table {
  private readonly columns: Column[];
  /** Rows may stop short of columns that have no name, as when only the header ends in a separator. */
  private readonly minimum: number;
  /** Where each column goes in a document. */
  private readonly paths: string[][];
  private readonly convert;
  private last: Row | undefined;

  constructor(
    private readonly file: string,
    cells: readonly string[],
    private readonly options: InputOptions,
    private readonly bad: BadLines,
  ) {
    const names = new Set<string>();
    for (const [i, cell] of cells.entries()) {
      const base = cell.trim() || `column_${i + 1}`;
      let name = base;
      for (let copy = 2; names.has(name) || (name !== base && cells.includes(name)); copy++) name = `${base}_${copy}`;
      if (name !== base) note(`${file}: the header repeats ${show(base)}, so column ${i + 1} is named ${show(name)}.`);
      names.add(name);
    }
    for (const option of ['text', 'number', 'date'] as const) {
      const unknown = options[option]?.find((name) => name !== '*' && !names.has(name.replaceAll('\\', '')));
      if (unknown) note(`${file} has no column ${show(unknown)} for --${option}. It has: ${[...names].join(', ')}.`);
    }
    this.convert = converterFor({ ...options, null: undefined, extendedJson: false });
    this.columns = [...names].map((name) => new Column(name, options));
    this.paths = [...names].map((name) => pathOf(name, names));
    this.minimum = cells.findLastIndex((cell) => cell !== '') + 1;
  }

  /** Gives nothing for a row that is skipped. */
  read(row: Row): JsonObject | undefined {
    const { cells, line } = row;
    const { columns } = this;
    if (cells.length < this.minimum || cells.findLastIndex((cell) => cell !== '') >= columns.length) {
      const cure =
        cells.length < this.minimum ? 'Complete or remove the row.' : 'Quote any cell that holds the separator.';
      const problem = `this row has ${plural(cells.length, 'cell')}, but the ${this.options.noHeader ? 'first' : 'header'} has ${columns.length}. ${cure}`;
      return void this.bad.add(inputError(this.file, line, Math.min(cells.length, columns.length) + 1, problem));
    }
    const doc: Record<string, Json> = {};
    for (let i = 0; i < cells.length; i++) {
      if (cells[i] !== '' && !this.options.null?.includes(cells[i]))
        put(doc, this.paths[i], columns[i].read(cells[i], line));
    }
    this.last = row;
    try {
      return this.convert ? this.convert(doc) : doc;
    } catch (thrown) {
      if (!(thrown instanceof BadValue)) throw thrown;
      return void this.bad.add({ reason: `${this.file}, line ${line}: ${thrown.problem}` });
    }
  }

  remark(): void {
    const remarks = new Set(this.columns.flatMap((column) => column.remark(this.file) ?? []));
    for (const remark of [...remarks].slice(0, 3)) note(remark);
    if (remarks.size > 3) note(`${this.file}: the like holds for ${plural(remarks.size - 3, 'more column')}.`);
    if (this.last && /^(grand )?totals?:?$/i.test(this.last.cells.find((cell) => cell !== '') ?? '')) {
      note(`${this.file}, line ${this.last.line} looks like a row of totals, and is read as a document like the rest.`);
    }
  }
}

/** A name such as `address.city` is a field inside an object, as in a selector, but `No.` and `pm2.5` are not. */
function pathOf(name: string, names: ReadonlySet<string>): string[] {
  const keys = name.split('.');
  const clashes = keys.some((_, length) => names.has(keys.slice(0, length).join('.')));
  return clashes || keys.some((key) => /^(\d*$|\s)/.test(key)) ? [name] : keys;
}
