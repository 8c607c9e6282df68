/**
 * A stable sort by JSON keys that compares each distinct value only against other distinct values.
 *
 * Keys are read as columns: the key itself, then the members of array keys. Each column's distinct
 * values are sorted and ranked, and one counting pass per column, last first, orders the items.
 */
import { isArray, type Json } from '../base/json.js';
import type { Work } from '../base/work.js';
import type { Compare } from './collate.js';

/** Members past this many are compared together, as one last column. */
const MAX_COLUMNS = 8;
/** Items handled between two chances to pause. */
const STEP = 4096;
/** Stands for every array key in the first column. */
const ANY_ARRAY: Json = [];

/** The positions of `keys`, in key order. Equal keys keep their order. */
export function* sortedPositions(keys: readonly Json[], compare: Compare<Json>): Work<Uint32Array> {
  let order: Uint32Array = new Uint32Array(keys.length);
  let width = 0;
  for (let i = 0; i < keys.length; i++) {
    const key = keys[i];
    order[i] = i;
    if (isArray(key) && key.length > width) width = Math.min(key.length, MAX_COLUMNS);
  }
  for (let column = width; column >= 0; column--) {
    const { codes, values } = yield* encodeColumn(keys, column);
    if (values.length < 2) continue;
    const ranks = yield* rankValues(values, compare);
    yield;
    order = countingSort(order, codes, ranks);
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
  const known = new Map<Json | undefined, number>();
  for (let from = 0; from < keys.length; from += STEP) {
    encodeRun(keys, column, from, known, encoded);
    yield;
  }
  return encoded;
}

/** A table of distinct values is cheap while it fits the processor's cache. Later values just repeat in `values`. */
const MAX_KNOWN = 2 ** 15;

function encodeRun(keys: readonly Json[], column: number, from: number, known: Map<unknown, number>, to: Column): void {
  const end = Math.min(from + STEP, keys.length);
  for (let i = from; i < end; i++) {
    const value = cellOf(keys[i], column);
    let code = known.get(value);
    if (code === undefined) {
      code = to.values.push(value) - 1;
      if (code < MAX_KNOWN) known.set(value, code);
    }
    to.codes[i] = code;
  }
}

/** For each value, a number that orders it. Values that are one key share a number. */
function* rankValues(values: readonly (Json | undefined)[], compare: Compare<Json>): Work<Uint32Array> {
  const compareCodes: Compare<number> = (x, y) => {
    const a = values[x];
    const b = values[y];
    return a === undefined || b === undefined ? Number(b === undefined) - Number(a === undefined) : compare(a, b);
  };
  const sorted = yield* mergeSort(values.length, compareCodes);
  const ranks = new Uint32Array(values.length);
  for (let i = 1, rank = 0; i < sorted.length; i++) {
    if (compareCodes(sorted[i - 1], sorted[i]) !== 0) rank++;
    ranks[sorted[i]] = rank;
    if (i % STEP === 0) yield;
  }
  return ranks;
}

function countingSort(order: Uint32Array, codes: Uint32Array, ranks: Uint32Array): Uint32Array {
  const starts = new Uint32Array(ranks.length + 1);
  for (let i = 0; i < codes.length; i++) starts[ranks[codes[i]] + 1]++;
  for (let rank = 1; rank < starts.length; rank++) starts[rank] += starts[rank - 1];
  const sorted = new Uint32Array(order.length);
  for (let i = 0; i < order.length; i++) sorted[starts[ranks[codes[order[i]]]]++] = order[i];
  return sorted;
}

/** The numbers below `count` in the order of `compare`, stably. Unlike the built-in sort, it can pause. */
export function* mergeSort(count: number, compare: Compare<number>): Work<Uint32Array> {
  const items = new Uint32Array(count);
  for (let i = 0; i < count; i++) items[i] = i;
  const spare = items.slice();

  // Both sorts leave `into[from..to)` in order, and use the same part of `other` as scratch.
  function sortSmall(into: Uint32Array, other: Uint32Array, from: number, to: number): void {
    if (to - from < 2) return;
    const middle = (from + to) >>> 1;
    sortSmall(other, into, from, middle);
    sortSmall(other, into, middle, to);
    merge(into, other, from, middle, middle, to, from, to);
  }

  function* sortLarge(into: Uint32Array, other: Uint32Array, from: number, to: number): Work<void> {
    if (to - from <= STEP) return sortSmall(into, other, from, to);
    const middle = (from + to) >>> 1;
    yield* sortLarge(other, into, from, middle);
    yield* sortLarge(other, into, middle, to);
    for (let at = from, left = from; at < to; at += STEP) {
      yield;
      left = merge(into, other, left, middle, middle + at - left, to, at, Math.min(at + STEP, to));
    }
  }

  /** Fills `into[at..end)` from two ordered runs of `runs`, and returns how far it read the left one. */
  function merge(
    into: Uint32Array,
    runs: Uint32Array,
    left: number,
    leftEnd: number,
    right: number,
    rightEnd: number,
    at: number,
    end: number,
  ): number {
    for (; at < end; at++) {
      const takeLeft = left < leftEnd && (right === rightEnd || compare(runs[left], runs[right]) <= 0);
      into[at] = takeLeft ? runs[left++] : runs[right++];
    }
    return left;
  }

  yield* sortLarge(items, spare, 0, count);
  return items;
}
