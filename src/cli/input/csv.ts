import { type CsvError, Parser } from 'csv-parse';
import { parse } from 'csv-parse/sync';
import { badRequest, type Json, type JsonObject, setOwn, show } from '../../../base/index.js';
import { note, plural } from '../output/terminal.js';
import { Column } from './csv-column.js';
import { findLayout, linesIn, PARSER_OPTIONS } from './csv-layout.js';
import { type Batch, type InputOptions, wholeBatch } from './types.js';
import { inputError, type Window } from './window.js';

interface Row {
  readonly cells: readonly string[];
  readonly line: number;
}

const SAMPLE_BYTES = 1 << 16;

/** Reads CSV or TSV: each row is a document, and an empty cell is a missing field. */
export async function* readCsv(window: Window, options: InputOptions): AsyncGenerator<Batch, void> {
  const file = window.name;
  if (options.at) throw badRequest('bad_request', `${file} is a table, and --at is for JSON. Leave it out.`);
  await window.fill(SAMPLE_BYTES);
  if (window.text(0, 3) === '```') throw window.error(0, 'remove the Markdown code fence.');
  const { separator, headerLine, title } = findLayout(file, window.text(0, window.end), options);
  if (title !== undefined) {
    note(
      `${file}: the header is line ${headerLine}, so ${show(title)} above it is left out. If not, add --header-line N.`,
    );
  }
  let table: Table | undefined;
  try {
    for await (const rows of readRows(window, separator)) {
      const docs: JsonObject[] = [];
      for (const row of rows) {
        if (row.line < headerLine || row.cells.every((cell) => cell === '')) continue;
        if (table) docs.push(table.read(row));
        else table = new Table(file, row, options);
      }
      if (docs.length > 0) yield wholeBatch(docs);
    }
    if (!table && options.headerLine) throw badRequest('bad_input', `${file} ends before --header-line ${headerLine}.`);
  } finally {
    table?.remark();
  }
}

async function* readRows(window: Window, delimiter: string): AsyncGenerator<Row[], void> {
  const rows: Row[] = [];
  let line = 1;
  const onRecord = ({ record: cells, raw }: { record: string[]; raw: string }): null => {
    const lines = linesIn(raw);
    // A stray quote, as in 5" nail, is let pass. But one that was left open must not swallow the rows after it.
    if (cells.some((cell) => cell.startsWith('"') && linesIn(cell) > 0)) parse(raw, { ...PARSER_OPTIONS, delimiter });
    rows.push({ cells, line });
    line += lines;
    return null;
  };
  const parser = new Parser({ ...PARSER_OPTIONS, delimiter, relax_quotes: true, on_record: onRecord as never });
  parser.on('error', () => {});
  for (; ; await window.more()) {
    const chunk = Buffer.from(window.bytes.subarray(window.at, window.end));
    window.at = window.end;
    const failure = await new Promise((done) =>
      window.ended ? parser.end(chunk, done as () => void) : parser.write(chunk, done),
    );
    yield rows.splice(0);
    if (failure) {
      const { code, index, message } = failure as CsvError;
      const problem = code?.includes('QUOTE')
        ? 'a quoted cell is not closed properly. Write a quote inside one as "".'
        : message;
      throw inputError(window.name, line, Number(index ?? 0) + 1, problem);
    }
    if (window.ended) return;
  }
}

class Table {
  private readonly columns: Column[];
  /** Rows may stop short of columns that have no name, as when only the header ends in a separator. */
  private readonly minimum: number;
  /** Where each column goes in a document. */
  private readonly paths: string[][];
  private last: Row | undefined;

  constructor(
    private readonly file: string,
    { cells, line }: Row,
    options: InputOptions,
  ) {
    const names = new Set<string>();
    for (const [i, cell] of cells.entries()) {
      const base = cell.trim() || `column_${i + 1}`;
      let name = base;
      for (let copy = 2; names.has(name) || (name !== base && cells.includes(name)); copy++) name = `${base}_${copy}`;
      if (name !== base) note(`${file}: the header repeats ${show(base)}, so column ${i + 1} is named ${show(name)}.`);
      names.add(name);
    }
    if (cells.some((cell) => /^-?\d*\.\d+$/.test(cell)) || cells.every((cell) => /^\d+$/.test(cell))) {
      note(`${file}: line ${line} is read as the header, though it holds numbers. If it is data, put names above it.`);
    }
    const unknown = options.text?.find((name) => name !== '*' && !names.has(name));
    if (unknown) note(`${file} has no column ${show(unknown)} for --text. It has: ${[...names].join(', ')}.`);
    this.columns = [...names].map((name) => new Column(name, options));
    this.paths = [...names].map((name) => pathOf(name, names));
    this.minimum = cells.findLastIndex((cell) => cell !== '') + 1;
  }

  read(row: Row): JsonObject {
    const { cells, line } = row;
    const { columns } = this;
    if (cells.length < this.minimum || cells.findLastIndex((cell) => cell !== '') >= columns.length) {
      const cure =
        cells.length < this.minimum ? 'Complete or remove the row.' : 'Quote any cell that holds the separator.';
      const problem = `this row has ${plural(cells.length, 'cell')}, but the header has ${columns.length}. ${cure}`;
      throw inputError(this.file, line, Math.min(cells.length, columns.length) + 1, problem);
    }
    const doc: Record<string, Json> = {};
    for (let i = 0; i < cells.length; i++) {
      if (cells[i] !== '') put(doc, this.paths[i], columns[i].read(cells[i], line));
    }
    this.last = row;
    return doc;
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

function put(target: Record<string, Json>, path: readonly string[], value: Json): void {
  for (let i = 0; i < path.length - 1; i++) {
    if (!Object.hasOwn(target, path[i])) setOwn(target, path[i], {});
    target = target[path[i]] as Record<string, Json>;
  }
  setOwn(target, path[path.length - 1], value);
}
