import { badRequest, type Json, type JsonObject, type QueryError, show } from '../../../base/index.js';
import { joinPath, put, splitPath } from '../../../mango/index.js';
import type { Path } from '../fields.js';
import { note, plural } from '../output/terminal.js';
import type { BadLines } from './bad-lines.js';
import { type Cell, Column, withoutGuard } from './csv-column.js';
import { type CsvLayout, findLayout, fitsUnder } from './csv-layout.js';
import { COMMA, POINT } from './csv-readings.js';
import { type Row, RowCutter } from './csv-rows.js';
import { BadValue, type Batch, type ReadOptions, wholeBatch } from './types.js';
import { inputError, type Window } from './window.js';

/** The columns of earlier files, by name. */
export type ColumnTypes = Map<string, Column>;

const LAYOUT_BYTES = 2 ** 16;
/** Types are decided from so many characters of rows, or from up to four times as many while one is in doubt. */
const SAMPLE_CHARACTERS = 2 ** 20;
const BROKEN_QUOTE = 'a quoted cell is not closed properly. Write a quote inside one as "", or add --no-quotes.';
const TOTAL =
  /^(?:grand |sub-?)?(?:total[es]?|totaal|sum|summ?[ae]|soma|(?:ins)?gesamt(?:summe)?|razem|итого|всего|[合总][計计]|합계)(?:\P{L}+(.*))?$/iu;

/** Reads CSV or TSV: each row is a document, and an empty cell is a missing field. */
export async function* readCsv(
  window: Window,
  options: ReadOptions,
  bad: BadLines,
  types: ColumnTypes,
): AsyncGenerator<Batch, void> {
  const file = window.name;
  const forJson = (['at', 'keyed'] as const).find((option) => options[option]);
  if (forJson) throw badRequest('bad_request', `${file} is a table, and --${forJson} is for JSON. Leave it out.`);
  await window.fill(LAYOUT_BYTES);
  if (window.text(0, 3) === '```') throw window.error(0, 'remove the Markdown code fence.');
  const layout = findLayout(file, window.bytes.subarray(0, window.end), window.ended, options);
  const { separator, header } = layout;
  if (header.brokenCell) throw inputError(file, header.line, header.brokenCell, BROKEN_QUOTE);
  const table = new Table(file, layout, options, bad, types);
  // A row waits for the next, since totals are judged differently in the last row.
  let last: Row | undefined;
  for await (const rows of new RowCutter(separator, options, { file, width: header.cells.length }).rowsOf(window)) {
    for (const row of rows) {
      if (row.line < layout.firstLine || row.cells.every((cell) => cell === '')) continue;
      // Files that were joined end to end repeat their header.
      if (!options.noHeader && header.cells.length > 1 && header.cells.every((cell, i) => cell === row.cells[i]))
        continue;
      if (last) table.add(last, false);
      last = row;
    }
    if (table.isReady && !window.ended) yield table.take();
  }
  if (last) table.add(last, true);
  yield table.take();
}

/** Holds rows until the types of their columns are known, and then makes documents of them. */
class Table {
  private readonly columns: Column[];
  /** Where each column goes in a document. */
  private readonly paths: Path[];
  private rows: Row[] = [];
  private heldCharacters = 0;
  private count = 0;
  private hasNotedTotals = false;
  /** A fault in a column that the query does not look at. It stops the command only if a whole row is asked for. */
  private deferred: QueryError | undefined;

  constructor(
    private readonly file: string,
    private readonly layout: CsvLayout,
    private readonly options: ReadOptions,
    private readonly bad: BadLines,
    private readonly types: ColumnTypes,
  ) {
    const names = namesOf(file, layout.header.cells, options.noHeader);
    const flagged = new Map<string, 'text' | 'number' | 'date'>([['_id', 'text']]);
    for (const option of ['text', 'number', 'date'] as const) {
      for (const name of options[option]?.flatMap((it) => (it === '*' ? names : it)) ?? []) {
        const column = names.includes(name) ? name : name.replaceAll('\\', '');
        if (names.includes(column)) flagged.set(column, option);
        else note(`${file} has no column ${show(name)} for --${option}. It has: ${names.join(', ')}.`);
      }
    }
    this.paths = names.map((name) => pathOf(name, names));
    this.columns = names.map((name, i) => {
      const needs = options.needs?.filter(({ path }) => joinPath(path) === joinPath(this.paths[i])) ?? [];
      return new Column(
        name,
        needs.flatMap(({ need }) => need ?? []),
        flagged.get(name) ?? types.get(name),
      );
    });
  }

  get isReady(): boolean {
    const samples = this.columns.some((column) => column.wantsMore) ? 4 : Number(this.count === this.rows.length);
    return this.heldCharacters > samples * SAMPLE_CHARACTERS;
  }

  add(row: Row, isLast: boolean): undefined {
    const { file, columns, options } = this;
    const { line, brokenCell } = row;
    if (brokenCell) return void this.bad.add(inputError(file, line, brokenCell, BROKEN_QUOTE));
    if (this.isTotals(row, isLast)) return;
    if (!fitsUnder(this.layout.header, row)) {
      const { length } = row.cells;
      const cure = length < columns.length ? 'Complete or remove the row.' : 'Quote any cell that holds the separator.';
      const problem = `this row has ${plural(length, 'cell')}, but the ${options.noHeader ? 'first' : 'header'} has ${columns.length}. ${cure}`;
      return void this.bad.add(inputError(file, line, Math.min(length, columns.length) + 1, problem));
    }
    const cells = columns.map((_, i) => (options.null?.includes(row.cells[i]) ? '' : (row.cells[i] ?? '')));
    for (let i = 0; i < cells.length; i++) {
      columns[i].see(cells[i], line);
      this.heldCharacters += cells[i].length + 1;
    }
    this.rows.push({ cells, line });
    this.count++;
  }

  /** Whether a row is left out as totals. Unless an option says so, only a last row is, which has the right sums. */
  private isTotals({ cells, line }: Row, isLast: boolean): boolean {
    const { totals, needs } = this.options;
    if (totals === 'keep' || !(isLast || TOTAL.test(cells[0] || cells[1]))) return false;
    const sums = this.columns.flatMap((column, i) => column.addsUpTo(cells[i] ?? '') ?? []);
    const right = sums.filter(Boolean).length;
    const words = cells.filter((cell) => /^\p{L}/u.test(cell));
    const [label, moreWords] = TOTAL.exec(words[0] ?? '') ?? [];
    const isBlank = words.length === 0 && cells[0] === '' && this.count > 1;
    const addsUp = right > 0 && (label === cells.find(Boolean) || (right === sums.length && (!!label || isBlank)));
    const isLabelled = !!label && !moreWords && words.length === 1 && cells.some((cell) => /\d/.test(cell));
    if (totals === 'drop' && isLabelled) return true;
    const subject = `${this.file}, line ${line}`;
    if (isLast && addsUp) note(`${subject} holds the totals, so it is left out.`);
    else if (isLabelled) {
      const doubt = `${subject}: ${show(label)} may be a row of totals. Add --totals drop, or --totals keep.`;
      if (isLast || needs?.some(({ need }) => need === 'number')) throw badRequest('bad_input', doubt);
      if (!this.hasNotedTotals) note(doubt);
      this.hasNotedTotals = true;
    }
    return isLast && addsUp;
  }

  take(): Batch {
    const { file, columns, options } = this;
    const { only, decimalPoint, decimalComma, dateOrder } = options;
    const isWanted = this.paths.map(
      ([key]) => !only || !!options.skipBadLines || only.some(([first]) => first === key),
    );
    const given = [decimalPoint ? POINT : '', decimalComma ? COMMA : '', `--date-order ${dateOrder}`];
    const proven = columns.flatMap((column) => column.provenFlag ?? []);
    for (const [i, column] of columns.entries()) {
      const held = (): Cell[] => this.rows.map(({ cells, line }) => ({ text: cells[i], line }));
      const { cell, says, isError } = column.settle(held, given, proven, this.layout.separator) ?? {};
      this.types.set(column.name, column);
      if (!cell) continue;
      const message = `${file}, line ${cell.line}: ${show(cell.text)} in the column ${show(column.name)} ${says}`;
      if (isError && isWanted[i]) throw badRequest('bad_input', message);
      if (isError) this.deferred ??= badRequest('bad_input', message);
      else if (isWanted[i]) note(message);
    }
    const docs = this.rows
      .splice(0)
      .map((row) => this.documentOf(row, isWanted))
      .filter((doc) => doc !== undefined);
    this.heldCharacters = 0;
    const whole = (index: number): JsonObject => {
      if (this.deferred) throw this.deferred;
      return docs[index];
    };
    return wholeBatch(docs, whole);
  }

  /** Gives nothing for a row that is skipped. */
  private documentOf({ cells, line }: Row, isWanted: readonly boolean[]): JsonObject | undefined {
    const doc: Record<string, Json> = {};
    for (let i = 0; i < cells.length; i++) {
      try {
        if (cells[i] === '') continue;
        const value = this.deferred && !isWanted[i] ? cells[i] : this.columns[i].read(cells[i]);
        if (value !== undefined) put(doc, this.paths[i], value);
      } catch (thrown) {
        if (!(thrown instanceof BadValue)) throw thrown;
        const error = badRequest('bad_input', `${this.file}, line ${line}: ${thrown.problem}`);
        if (isWanted[i]) return void this.bad.add(error);
        this.deferred = error;
      }
    }
    return doc;
  }
}

function namesOf(file: string, cells: readonly string[], isData = false): string[] {
  const names = new Set<string>();
  for (const [i, cell] of cells.entries()) {
    const base = (!isData && withoutGuard(cell).trim().normalize()) || `column_${i + 1}`;
    let name = base;
    for (let copy = 2; names.has(name) || (name !== base && cells.includes(name)); copy++) name = `${base}_${copy}`;
    if (name !== base) note(`${file}: the header repeats ${show(base)}, so column ${i + 1} is named ${show(name)}.`);
    names.add(name);
  }
  return [...names];
}

/** A name such as `address.city` is a field inside an object, as in a selector, but `No.` and `pm2.5` are not. */
function pathOf(name: string, names: readonly string[]): string[] {
  const keys = splitPath(name);
  const clashes = keys.some((_, length) => names.includes(joinPath(keys.slice(0, length))));
  return clashes || joinPath(keys) !== name || keys.some((key) => /^(\d*$|\s)/.test(key)) ? [name] : keys;
}
