/**
 * This file exists only for speed. It fills the groups of a pipeline from columns, with no documents and no rows,
 * where the pipeline starts with a group that ignores order, or with one plain `$unwind` and then such a group.
 */
import type { Task } from '../../base/index.js';
import type { ColumnBatch } from '../columns/scan.js';
import { CROSSES_ARRAY, NUMBER, type Vector } from '../columns/vector.js';
import type { Field } from '../field.js';
import { type Dictionary, elementsOf, unwindToCodes } from './elements.js';
import { fieldOf, type Path, readerOf, withValue } from './paths.js';
import { pathsIn } from './reads.js';
import { type Evaluate, pathIn } from './scope.js';
import { type FillingGroup, type Grouping, type Groups, ignoresOrder } from './stages/group.js';
import { STRIDE, type Stage } from './stages/stage.js';
import type { Row } from './values.js';

/** The rows of a batch. Row `i` is from the document at `positions[i]`, and has `element(i)` if it was unwound. */
interface Rows {
  readonly columns: readonly Vector[];
  readonly positions: ArrayLike<number>;
  element(i: number): unknown;
  /** Rows with the same code, unless it is negative, are in the same group. `known` has those groups, once found. */
  readonly codes?: ArrayLike<number>;
  readonly known: (FillingGroup | undefined)[];
}

/** Gives the value of something in row `i`. */
type Read = (rows: Rows, i: number) => unknown;

const startsWith = (path: Path, prefix: Path): boolean => prefix.every((key, i) => key === path[i]);

export class ColumnarGroup {
  /** The columns that it needs. The one to unwind comes first. */
  readonly fields: Field[] = [];
  private readonly readKey: Read;
  /** The column on whose value alone the key depends, if there is one. */
  private readonly keyColumn: number | undefined;
  /** The outputs that are more than a count, by position. */
  private readonly inputs: { readonly at: number; readonly read: Read }[];
  /** Whether the key is the unwound element itself. */
  private readonly isByElement: boolean;
  /** The dictionary of the last batch, with the groups of its codes. */
  private last: { readonly dictionary: Dictionary; readonly known: FillingGroup[] } | undefined;
  /** The code of every row where no column gives one: 0 if the key is a constant. */
  private readonly fixedCode: number;
  private isPossible = true;
  /** Rows between two chances to give way. */
  private stride = 4096;

  /** `rest` are the stages after the group. */
  private constructor(
    readonly grouping: Grouping,
    private readonly unwound: Path | undefined,
    readonly rest: readonly Stage[],
  ) {
    const { by, keyOf, outputs, isKeyPlain } = grouping;
    if (unwound) this.columnOf(unwound);
    this.readKey = this.reader(by, keyOf, isKeyPlain);
    const [only, second] = pathsIn(by) ?? [];
    this.keyColumn = only && !second && !(unwound && startsWith(only, unwound)) ? this.columnOf(only) : undefined;
    this.fixedCode = only ? -1 : 0;
    this.isByElement = unwound !== undefined && by === `$${unwound.join('.')}`;
    this.inputs = outputs.flatMap(({ argument, input, isCount }, at) =>
      isCount ? [] : { at, read: this.reader(argument, input, true) },
    );
  }

  static of(stages: readonly Stage[]): ColumnarGroup | undefined {
    const unwound = stages[0]?.unwinds;
    const [{ grouping } = { grouping: undefined }, ...rest] = stages.slice(unwound ? 1 : 0);
    const group = grouping && ignoresOrder(grouping) ? new ColumnarGroup(grouping, unwound, rest) : undefined;
    return group?.isPossible ? group : undefined;
  }

  /** Whether the number of matches is all that it needs. */
  get onlyCounts(): boolean {
    return this.fields.length === 0 && this.inputs.length === 0;
  }

  /** Gives false if a path runs into an array, where columns and MongoDB read it differently. */
  *add(batch: ColumnBatch, groups: Groups): Task<boolean> {
    if (this.fields.some(({ path }, i) => path.length > 1 && crossesArray(batch.columns[i], batch.positions)))
      return false;
    const rows = this.rowsOf(batch);
    for (let from = 0; from < rows.positions.length; from += this.stride) {
      this.addRows(rows, from, Math.min(from + this.stride, rows.positions.length), groups);
      yield;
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
    const { positions, elements } = this.unwound ? unwind(batch) : { positions: batch.positions, elements: [] };
    const keys = this.keyColumn === undefined ? undefined : columns[this.keyColumn];
    const known = new Array<FillingGroup | undefined>(keys?.values.length ?? 0);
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
      group.uncounted++;
      for (let k = 0; k < inputs.length; k++) group.accumulators[inputs[k].at].add(inputs[k].read(rows, i));
    }
  }

  /** If `isPlain` and the expression is a path, `evaluate` does no more than read it. */
  private reader(expression: unknown, evaluate: Evaluate, isPlain: boolean): Read {
    const paths = pathsIn(expression);
    if (!paths) this.isPossible = false;
    const { unwound } = this;
    const whole = (paths ?? []).map((path) =>
      unwound && !pathIn(expression) && startsWith(path, unwound) ? unwound : path,
    );
    const parts = [...new Set(whole)]
      .toSorted((a, b) => b.length - a.length)
      .map((path) => ({ path, read: this.pathReader(path) }));
    if (isPlain && pathIn(expression)) return parts[0].read;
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
    const { unwound } = this;
    if (unwound && startsWith(path, unwound)) {
      const read = readerOf(path.slice(unwound.length));
      return (rows, i) => read(rows.element(i));
    }
    if (unwound && startsWith(unwound, path)) this.isPossible = false;
    const column = this.columnOf(path);
    return ({ columns, positions }, i) => columns[column].at(positions[i]);
  }

  private columnOf(path: Path): number {
    const field = fieldOf(path);
    if (!field) this.isPossible = false;
    else if (!this.fields.some(({ name }) => name === field.name)) this.fields.push(field);
    return this.fields.findIndex(({ name }) => name === field?.name);
  }
}

function crossesArray({ codes }: Vector, positions: Uint16Array): boolean {
  for (let i = 0; i < positions.length; i++) if (codes[positions[i]] === CROSSES_ARRAY) return true;
  return false;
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
