/**
 * A stable sort by JSON keys that compares each distinct value only against other distinct values.
 *
 * Keys are read as columns: the key itself, then the members of array keys. Each column's distinct
 * values are sorted and ranked, and one counting pass per column, last first, orders the items.
 */

import { HASHED_LENGTH, isArray, type Json, type Work } from '../../base/index.js';
import type { Compare } from '../collate.js';
import { inSteps } from '../steps.js';
import { countsToStarts } from './radix.js';
import { rankValues } from './rank.js';

/** Members past this many are compared together, as one last column. */
const MAX_COLUMNS = 8;
/** Stands for every array key in the first column. */
const ANY_ARRAY: Json = [];

/**
 * Sorts positions in `keys`, by default all of them, by their keys. Equal keys keep the order given. `isGreater` gets
 * a 1 for each place in the result whose key is above the one before.
 */
export function* sortedPositions(
  keys: readonly Json[],
  compare: Compare<Json>,
  order: Uint32Array = new Uint32Array(keys.length).map((_, i) => i),
  isGreater?: Uint8Array,
): Work<Uint32Array> {
  const columns: Column[] = [];
  const passes: { codes: Uint32Array; ranks: Uint32Array }[] = [];
  yield* inSteps(keys.length, (from, to) => encode(keys, from, to, columns));
  for (const { codes, values } of columns.reverse()) {
    if (values.length === 2 && !codes.includes(0)) continue;
    const ranks = yield* rankValues(values, compare);
    order = yield* countingSort(order, codes, ranks);
    passes.push({ codes, ranks });
  }
  if (!isGreater) return order;
  for (const { codes, ranks } of passes) {
    yield* inSteps(order.length, (from, to) => {
      for (let i = from || 1; i < to; i++) if (ranks[codes[order[i]]] !== ranks[codes[order[i - 1]]]) isGreater[i] = 1;
    });
  }
  return order;
}

/** A table of distinct values is cheap while it fits the processor's cache. */
const MAX_KNOWN = 2 ** 16;

class Column {
  /** The first is `undefined`, which stands for a key too short to reach this column, and sorts first. */
  readonly values: (Json | undefined)[] = [undefined];
  /** For each key, where its value is in `values`. */
  readonly codes: Uint32Array;
  private known: Map<Json, number> | undefined = new Map();

  constructor(keyCount: number) {
    this.codes = new Uint32Array(keyCount);
  }

  set(position: number, value: Json): void {
    const known = typeof value === 'string' && value.length > HASHED_LENGTH ? undefined : this.known;
    let code = known?.get(value);
    if (code === undefined) {
      code = this.values.push(value) - 1;
      if (code < MAX_KNOWN) known?.set(value, code);
    }
    this.codes[position] = code;
  }

  /** A table of known values pays only while values repeat. Once it is given up, every value counts as a new one. */
  review(keysSeen: number): void {
    if (this.values.length > keysSeen * 0.8) this.known = undefined;
  }
}

/** Fills every column in one pass, since fetching a key from memory costs more than reading its members. */
function encode(keys: readonly Json[], from: number, to: number, columns: Column[]): void {
  for (let i = from; i < to; i++) {
    const key = keys[i];
    const width = isArray(key) ? Math.min(key.length, MAX_COLUMNS) : 0;
    while (columns.length <= width) columns.push(new Column(keys.length));
    columns[0].set(i, isArray(key) ? ANY_ARRAY : key);
    for (let column = 1; column <= width; column++) {
      const members = key as readonly Json[];
      columns[column].set(i, column === MAX_COLUMNS ? members.slice(column - 1) : members[column - 1]);
    }
  }
  for (const column of columns) column.review(to);
}

/** Sorts `order` stably by the rank of each position's code. */
function* countingSort(order: Uint32Array, codes: Uint32Array, ranks: Uint32Array): Work<Uint32Array> {
  const starts = new Uint32Array(ranks.length);
  const ranked = new Uint32Array(order.length);
  const sorted = new Uint32Array(order.length);
  yield* inSteps(order.length, (from, to) => {
    for (let i = from; i < to; i++) {
      ranked[i] = ranks[codes[order[i]]];
      starts[ranked[i]]++;
    }
  });
  countsToStarts(starts);
  yield* inSteps(order.length, (from, to) => {
    for (let i = from; i < to; i++) sorted[starts[ranked[i]]++] = order[i];
  });
  return sorted;
}
