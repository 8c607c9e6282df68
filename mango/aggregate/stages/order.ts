/** Stages that pick rows, and put them in order. */
import { show, type Task } from '../../../base/index.js';
import { type Compare, mergeSort, Top } from '../../../collation/index.js';

import { BY_ELEMENTS, parseSortOrder } from '../sort-keys.js';
import { integerFrom, named, type Row } from '../values.js';
import { emit, finish, guardFor, type Stage } from './stage.js';

/** Ties keep their order. */
export function* sorted<T>(items: readonly T[], compare: Compare<T>): Task<T[]> {
  const order = yield* mergeSort(items.length, (a, b) => compare(items[a], items[b]));
  return Array.from(order, (position) => items[position]);
}

function firstBy<K>(count: number, detail: string, keyOf: (row: Row) => K, compare: Compare<K>): Stage {
  return {
    kind: 'sort',
    describe: () => (Number.isFinite(count) ? `${detail}, first ${count}` : detail),
    open(next) {
      const top = new Top<{ key: K; row: Row }>(count, (a, b) => compare(a.key, b.key));
      const checkHeap = guardFor('The input of $sort');
      return {
        *push(rows): Task<boolean> {
          for (const row of rows) top.add({ key: keyOf(row), row });
          if (top.isCrowded) yield* top.trim();
          checkHeap();
          return true;
        },
        *end(): Task<void> {
          const rows = (yield* top.trim()).map(({ row }) => row);
          yield* finish(rows, next);
        },
      };
    },
  };
}

/** It holds only the `wanted` rows that later stages can use. */
export function $sort(spec: unknown, wanted: number): Stage {
  const { keysOf, compare } = parseSortOrder('$sort', spec, BY_ELEMENTS);
  return firstBy(wanted, `by ${show(spec)}`, keysOf, compare);
}

export function $sample(spec: unknown): Stage {
  const size = integerFrom(0, 'size of $sample', named('$sample', spec, ['size']).size);
  return firstBy(size, 'at random', Math.random, (a, b) => a - b);
}

function slice(detail: string, from: number, to: number): Stage {
  return {
    kind: 'page',
    describe: () => detail,
    open(next) {
      let seen = 0;
      return {
        *push(rows): Task<boolean> {
          const kept = rows.slice(Math.max(from - seen, 0), Math.max(to - seen, 0));
          seen += rows.length;
          return (yield* emit(kept, next)) && seen < to;
        },
        end: () => next.end(),
      };
    },
  };
}

export const $skip = (count: unknown): Stage => slice(`skip ${count}`, integerFrom(0, '$skip', count), Infinity);

export const $limit = (count: unknown): Stage => slice(`limit ${count}`, 0, integerFrom(0, '$limit', count));
