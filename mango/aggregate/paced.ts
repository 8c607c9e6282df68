/** Loops over rows that are all in memory, which give way to the event loop now and then. */
import type { Task } from '../../base/index.js';
import { type Compare, mergeSort } from '../../collation/index.js';
import { STRIDE } from './sources/passing.js';

export function* mapPaced<T, U>(items: readonly T[], make: (item: T, index: number) => U): Task<U[]> {
  const made: U[] = [];
  for (let i = 0; i < items.length; i++) {
    made.push(make(items[i], i));
    if (i % STRIDE === STRIDE - 1) yield;
  }
  return made;
}

/** Ties keep their order. */
export function* sorted<T>(items: readonly T[], compare: Compare<T>): Task<T[]> {
  const order = yield* mergeSort(items.length, (a, b) => compare(items[a], items[b]));
  return Array.from(order, (position) => items[position]);
}
