import type { Work } from '../../base/index.js';
import type { Compare } from '../collate.js';

/** Comparisons between two chances to pause. One by ICU can take a microsecond. */
const STEP = 1024;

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
