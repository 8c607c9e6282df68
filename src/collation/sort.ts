/**
 * A stable sort by JSON keys that compares each distinct value only against other distinct values.
 *
 * Keys are read as columns: the key itself, then the members of array keys. Each column's distinct
 * values are sorted and ranked, and one counting pass per column, last first, orders the items.
 */
import { isArray, type Json } from '../base/json.js';
import type { Work } from '../base/work.js';
import type { Compare } from './collate.js';
import { countsToStarts, inSteps } from './radix.js';
import { rankValues } from './rank.js';

export { mergeSort } from './merge-sort.js';

/** Members past this many are compared together, as one last column. */
const MAX_COLUMNS = 8;
/** Stands for every array key in the first column. */
const ANY_ARRAY: Json = [];

/** The positions of `keys`, in key order. Equal keys keep their order. */
export function* sortedPositions(keys: readonly Json[], compare: Compare<Json>): Work<Uint32Array> {
  let order: Uint32Array = new Uint32Array(keys.length);
  let width = 0;
  yield* inSteps(keys.length, (from, to) => {
    for (let i = from; i < to; i++) {
      const key = keys[i];
      order[i] = i;
      if (isArray(key) && key.length > width) width = Math.min(key.length, MAX_COLUMNS);
    }
  });
  for (let column = width; column >= 0; column--) {
    const { codes, values } = yield* encodeColumn(keys, column);
    if (values.length < 2) continue;
    const ranks = yield* rankValues(values, compare);
    order = yield* countingSort(order, codes, ranks);
  }
  return order;
}

/** The value of one column. `undefined`, for a key that is too short, sorts first. */
function cellOf(key: Json, column: number): Json | undefined {
  if (!isArray(key)) return column === 0 ? key : undefined;
  if (column === 0) return ANY_ARRAY;
  if (column > key.length) return undefined;
  return column === MAX_COLUMNS ? key.slice(column - 1) : key[column - 1];
}

interface Column {
  readonly values: (Json | undefined)[];
  /** For each key, where its value is in `values`. */
  readonly codes: Uint32Array;
}

function* encodeColumn(keys: readonly Json[], column: number): Work<Column> {
  const encoded: Column = { values: [], codes: new Uint32Array(keys.length) };
  const known = new Map<unknown, number>();
  yield* inSteps(keys.length, (from, to) => {
    // Looking values up pays only while they repeat. Those that are not looked up are just listed again.
    const repeats = encoded.values.length <= from * 0.8;
    encodeRun(keys, column, from, to, repeats ? known : undefined, encoded);
  });
  return encoded;
}

/** A table of distinct values is cheap while it fits the processor's cache. */
const MAX_KNOWN = 2 ** 16;

function encodeRun(
  keys: readonly Json[],
  column: number,
  from: number,
  to: number,
  known: Map<unknown, number> | undefined,
  { values, codes }: Column,
): void {
  for (let i = from; i < to; i++) {
    const value = cellOf(keys[i], column);
    let code = known?.get(value);
    if (code === undefined) {
      code = values.push(value) - 1;
      if (code < MAX_KNOWN) known?.set(value, code);
    }
    codes[i] = code;
  }
}

/** Sorts `order` stably by rank. It overwrites each code with its rank. */
function* countingSort(order: Uint32Array, codes: Uint32Array, ranks: Uint32Array): Work<Uint32Array> {
  const starts = new Uint32Array(ranks.length);
  const sorted = new Uint32Array(order.length);
  yield* inSteps(codes.length, (from, to) => countRanks(codes, ranks, starts, from, to));
  countsToStarts(starts);
  yield* inSteps(order.length, (from, to) => place(order.subarray(from, to), codes, starts, sorted));
  return sorted;
}

function countRanks(codes: Uint32Array, ranks: Uint32Array, counts: Uint32Array, from: number, to: number): void {
  for (let i = from; i < to; i++) {
    codes[i] = ranks[codes[i]];
    counts[codes[i]]++;
  }
}

function place(positions: Uint32Array, ranks: Uint32Array, starts: Uint32Array, into: Uint32Array): void {
  for (let i = 0; i < positions.length; i++) into[starts[ranks[positions[i]]]++] = positions[i];
}
