/** Stages that pick rows, and put them in order. */
import { clock, show, type Task } from '../../../base/index.js';
import { type Compare, compareByCodePoint, Top } from '../../../collation/index.js';
import type { Scope } from '../expressions/scope.js';
import { ENTRY_BYTES, Holding } from '../memory.js';
import { parseSortOrder } from '../sort-keys.js';
import { integerFrom, named, type Row } from '../values.js';
import { finish, type Stage } from './stage.js';

interface Keyed<K> {
  readonly key: K;
  readonly row: Row;
  bytes: number;
}

/** It holds only the first `count` rows, and as many more between two sorts. */
function firstBy<K>(
  count: number,
  detail: string,
  scope: Scope,
  keyOf: (row: Row) => K,
  compare: Compare<Keyed<K>>,
): Stage {
  const { memory } = scope.environment;
  return {
    kind: 'sort',
    detail: Number.isFinite(count) ? `${detail}, first ${count}` : detail,
    open(next) {
      const top = new Top(count, compare);
      const holding = new Holding(memory);
      function add(rows: readonly Row[]): void {
        for (const row of rows) {
          const item = { key: keyOf(row), row, bytes: 0 };
          if (top.cutoff && compare(item, top.cutoff) >= 0) continue;
          item.bytes = ENTRY_BYTES + memory.weigh(row);
          holding.charge(item.bytes);
          top.add(item);
        }
      }
      function* trim(): Task<Keyed<K>[]> {
        const kept = yield* top.trim();
        holding.release(kept.reduce((left, { bytes }) => left - bytes, holding.bytes));
        return kept;
      }
      return {
        *push(rows): Task<boolean> {
          add(rows);
          if (top.isCrowded) yield* trim();
          return true;
        },
        *end(): Task<void> {
          const rows = (yield* trim()).splice(0).map(({ row }) => row);
          yield* finish(rows, holding, next);
        },
      };
    },
  };
}

/**
 * Later stages use only the `wanted` first rows. Ties keep their order. The documents of a database are in the order of
 * their ids, so a sort that breaks ties `byId` gives the same, and lets the source give them in any order.
 */
export function $sort(spec: unknown, scope: Scope, wanted: number, byId: boolean = false): Stage {
  const order = parseSortOrder('$sort', spec);
  const compare: Compare<Keyed<unknown[]>> = byId
    ? (a, b) => order.compare(a.key, b.key) || compareByCodePoint(a.row._id as string, b.row._id as string)
    : (a, b) => order.compare(a.key, b.key);
  return { ...firstBy(wanted, `by ${show(spec)}`, scope, order.keysOf, compare), order };
}

export function $sample(spec: unknown, scope: Scope): Stage {
  const size = integerFrom(1, 'size of $sample', named('$sample', spec, ['size']).size);
  return firstBy(
    size,
    'at random',
    scope,
    () => clock.random(),
    (a, b) => a.key - b.key,
  );
}

function slice(detail: string, from: number, to: number): Stage {
  return {
    kind: 'page',
    detail,
    slice: { from, to },
    open(next) {
      let seen = 0;
      return {
        *push(rows): Task<boolean> {
          const kept = rows.slice(Math.max(from - seen, 0), Math.max(to - seen, 0));
          seen += rows.length;
          return (kept.length === 0 || (yield* next.push(kept))) && seen < to;
        },
        end: () => next.end(),
      };
    },
  };
}

export const $skip = (count: unknown): Stage => slice(`skip ${count}`, integerFrom(0, '$skip', count), Infinity);

export const $limit = (count: unknown): Stage => slice(`limit ${count}`, 0, integerFrom(1, '$limit', count));
