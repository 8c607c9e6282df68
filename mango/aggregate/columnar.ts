/**
 * This file exists only for speed. It fills the groups of a pipeline from columns, with no documents and no rows, where
 * the pipeline starts with a group that ignores order. One plain `$unwind` or `$project` may come before that group.
 */
import type { Task } from '../../base/index.js';
import type { ColumnBatch } from '../columns/scan.js';
import { NUMBER, type Vector } from '../columns/vector.js';
import { Sum } from './accumulators.js';
import { type Dictionary, elementsOf, unwindToCodes } from './elements.js';
import type { Expression } from './expressions/scope.js';
import type { Filter } from './filter.js';
import { type Group, type Grouping, type Groups, ignoresOrder } from './grouping.js';
import { UNCOUNTED } from './memory.js';
import { outermost, type Path, readerOf, startsWith, withValue } from './paths.js';
import { STRIDE } from './sources/passing.js';
import type { Source } from './sources/source.js';
import type { Stage } from './stages/stage.js';
import { CodeSums } from './sums.js';
import type { Row } from './values.js';

/** The rows of a batch. Row `i` is from the document at `positions[i]`, and has `element(i)` if it was unwound. */
interface Rows {
  readonly columns: readonly Vector[];
  readonly positions: ArrayLike<number>;
  element(i: number): unknown;
  /** Rows with the same code, unless it is negative, are in the same group. `known` has those groups, once found. */
  readonly codes?: ArrayLike<number>;
  readonly known: (Group | undefined)[];
}

/** Gives the value of something in row `i`. */
type Read = (rows: Rows, i: number) => unknown;

/** An output that is more than a count. It has a `column` if it is the sum or the average of just that column. */
interface Input {
  readonly at: number;
  readonly read: Read;
  readonly column: number | undefined;
}

export class ColumnarGroup {
  /** The columns that it needs. The one to unwind comes first. */
  private readonly paths: Path[] = [];
  private readonly readKey: Read;
  /** The column on whose value alone the key depends, if there is one. */
  private readonly keyColumn: number | undefined;
  private readonly inputs: readonly Input[];
  /** Whether the key is the unwound element itself. */
  private readonly isByElement: boolean;
  /** The dictionary of the last batch, with the groups of its codes. */
  private last: { readonly dictionary: Dictionary; readonly known: Group[] } | undefined;
  /** The values of the last key column that was summed by code, with the group of each. */
  private coded: { readonly values: Vector['values']; readonly found: Group[] } | undefined;
  /** The code of every row where no column gives one: 0 if the key is a constant. */
  private readonly fixedCode: number;
  private readonly sums = new CodeSums();
  private isPossible = true;
  /** Rows between two chances to give way. */
  private stride = 4096;

  /** `before` is the stage before the group, and `rest` are those after it. */
  private constructor(
    readonly grouping: Grouping,
    private readonly before: Stage | undefined,
    readonly rest: readonly Stage[],
  ) {
    const { key, outputs } = grouping;
    const unwound = before?.unwinds;
    if (unwound) this.columnOf(unwound);
    this.readKey = this.reader(key);
    const [only, second] = outermost(key.paths ?? []);
    this.keyColumn = only && !second && !(unwound && startsWith(only, unwound)) ? this.columnOf(only) : undefined;
    this.fixedCode = only ? -1 : 0;
    this.isByElement = unwound !== undefined && key.path?.join('.') === unwound.join('.');
    this.inputs = outputs.flatMap(({ input, isCount, create }, at) => {
      const column =
        input.path && !unwound && create(UNCOUNTED, null) instanceof Sum ? this.columnOf(input.path) : undefined;
      return isCount ? [] : { at, read: this.reader(input), column };
    });
  }

  static of(stages: readonly Stage[]): ColumnarGroup | undefined {
    const before = stages[0]?.unwinds || stages[0]?.originOf ? stages[0] : undefined;
    const [{ grouping } = { grouping: undefined }, ...rest] = stages.slice(before ? 1 : 0);
    const group = grouping && ignoresOrder(grouping) ? new ColumnarGroup(grouping, before, rest) : undefined;
    return group?.isPossible ? group : undefined;
  }

  /** Gives false, and has then added nothing, if the source cannot give columns. */
  *fill(groups: Groups, filter: Filter, source: Source): Task<boolean> {
    const { paths, inputs, grouping, before } = this;
    if (paths.length > 0 || inputs.length > 0 || before) {
      return (
        source.scanColumns !== undefined &&
        (yield* source.scanColumns({ filter, paths }, (batch) => this.add(batch, groups)))
      );
    }
    const count = source.count && (yield* source.count(filter));
    if (count) groups.at(grouping.key.evaluate({})).size = count;
    return count !== undefined;
  }

  private *add(batch: ColumnBatch, groups: Groups): Task<void> {
    if (this.addByCode(batch, groups)) return;
    const rows = this.rowsOf(batch);
    for (let from = 0; from < rows.positions.length; from += this.stride) {
      yield this.addRows(rows, from, Math.min(from + this.stride, rows.positions.length), groups);
    }
  }

  /** Counts and sums a whole batch in a plain loop for each column, where the key has few values and no numbers. */
  private addByCode({ columns, positions }: ColumnBatch, groups: Groups): boolean {
    const { sums, inputs } = this;
    const keys = this.keyColumn === undefined || this.before?.unwinds ? undefined : columns[this.keyColumn];
    if (!keys || keys.numbers.length > 0 || keys.values.length > positions.length / 4) return false;
    if (inputs.some(({ column }) => column === undefined)) return false;
    const rows: Rows = { columns, positions, element: () => undefined, known: [] };
    sums.count(keys, positions);
    // Neighbouring vectors share their list of values where it is short.
    if (this.coded?.values !== keys.values) this.coded = { values: keys.values, found: new Array(keys.values.length) };
    const { found } = this.coded;
    for (const code of sums.used) {
      found[code] ??= groups.at(this.readKey(rows, sums.rowOf(code)) ?? null);
      found[code].size += sums.sizeOf(code);
    }
    for (const { at, column } of inputs) {
      sums.add(columns[column as number], keys, positions, (code) => found[code].accumulators[at] as Sum);
    }
    return true;
  }

  private rowsOf(batch: ColumnBatch): Rows {
    const { columns } = batch;
    if (this.isByElement) {
      const { positions, codes, dictionary } = unwindToCodes(batch, this.last?.dictionary);
      if (this.last?.dictionary !== dictionary) this.last = { dictionary, known: new Array(dictionary.values.length) };
      return { columns, positions, element: (i) => dictionary.values[codes[i]], codes, known: this.last.known };
    }
    const { positions, elements } = this.before?.unwinds ? unwind(batch) : { positions: batch.positions, elements: [] };
    const keys = this.keyColumn === undefined ? undefined : columns[this.keyColumn];
    const known = new Array<Group | undefined>(keys?.values.length ?? 0);
    return { columns, positions, element: (i) => elements[i], codes: keys && codesAt(keys, positions), known };
  }

  private addRows(rows: Rows, from: number, to: number, groups: Groups): void {
    const { readKey, inputs } = this;
    const { codes, known } = rows;
    for (let i = from; i < to; i++) {
      const code = codes ? codes[i] : this.fixedCode;
      let group = code < 0 ? undefined : known[code];
      if (!group) {
        group = groups.at(readKey(rows, i) ?? null);
        if (code >= 0) known[code] = group;
      }
      group.size++;
      for (let k = 0; k < inputs.length; k++) group.accumulators[inputs[k].at].add(inputs[k].read(rows, i));
    }
  }

  private reader({ evaluate, paths, path }: Expression): Read {
    if (path) return this.pathReader(path);
    if (!paths) this.isPossible = false;
    const unwound = this.before?.unwinds;
    const parts = outermost((paths ?? []).map((it) => (unwound && startsWith(it, unwound) ? unwound : it))).map(
      (it) => ({
        path: it,
        read: this.pathReader(it),
      }),
    );
    if (parts.length > 0) this.stride = STRIDE;
    return (rows, i) => {
      let row: Row = {};
      for (const { path, read } of parts) {
        const value = read(rows, i);
        if (value !== undefined) row = withValue(row, path, value);
      }
      return evaluate(row);
    };
  }

  private pathReader(path: Path): Read {
    const unwound = this.before?.unwinds;
    if (unwound && startsWith(path, unwound)) {
      const read = readerOf(path.slice(unwound.length));
      return (rows, i) => read(rows.element(i));
    }
    if (unwound && startsWith(unwound, path)) this.isPossible = false;
    const column = this.columnOf(path);
    return ({ columns, positions }, i) => columns[column].at(positions[i]);
  }

  /** `wanted` is a path as the group sees it, after any `$project`. */
  private columnOf(wanted: Path): number {
    const path = this.before?.originOf ? this.before.originOf(wanted) : wanted;
    if (!path) this.isPossible = false;
    const column = this.paths.findIndex((it) => it.join('.') === path?.join('.'));
    return column >= 0 || !path ? column : this.paths.push(path) - 1;
  }
}

/** Numbers have no codes of their own. */
function codesAt({ codes }: Vector, positions: ArrayLike<number>): number[] {
  const found = new Array<number>(positions.length);
  for (let i = 0; i < positions.length; i++) found[i] = codes[positions[i]] === NUMBER ? -1 : codes[positions[i]];
  return found;
}

function unwind({ columns, positions: matches }: ColumnBatch): { positions: number[]; elements: unknown[] } {
  const positions: number[] = [];
  const elements: unknown[] = [];
  for (let i = 0; i < matches.length; i++) {
    const list = elementsOf(columns[0].at(matches[i]));
    for (let k = 0; k < list.length; k++) {
      positions.push(matches[i]);
      elements.push(list[k]);
    }
  }
  return { positions, elements };
}
