/** The orders that trees keep their rows in. */
import type { Json, Work } from '../base/index.js';
import {
  type Collation,
  type Compare,
  compareAsId,
  compareByCodePoint,
  inSteps,
  mergeSort,
  sortedPositions,
} from '../collation/index.js';
import type { IndexRow } from './rows.js';

type AnyRow = IndexRow<unknown>;

export interface Order {
  readonly compare: Compare<AnyRow>;
  /** The positions of many rows in sorted order, with equal ones as they came. By default, a merge sort. */
  positions?(rows: readonly AnyRow[]): Work<Uint32Array>;
  /** Whether no two edits that wait together are equal, which spares a merge from comparing them. */
  readonly isDistinct?: boolean;
}

/** Fewer rows are sorted at once, by comparing. */
const FEW = 512;

/** A stable sort. It may reorder `rows` itself. */
export function* sorted<R extends AnyRow>(rows: R[], { compare, positions }: Order): Work<R[]> {
  if (rows.length <= FEW) return rows.sort(compare);
  const order = yield* positions?.(rows) ?? mergeSort(rows.length, (a, b) => compare(rows[a], rows[b]));
  const result = new Array<R>(rows.length);
  yield* inSteps(rows.length, (from, to) => {
    for (let i = from; i < to; i++) result[i] = rows[order[i]];
  });
  return result;
}

export function* pluck<T>(rows: readonly AnyRow[], read: (row: AnyRow) => T): Work<T[]> {
  const values = new Array<T>(rows.length);
  yield* inSteps(rows.length, (from, to) => {
    for (let i = from; i < to; i++) values[i] = read(rows[i]);
  });
  return values;
}

const idOf = (row: AnyRow): string => row.id;
const keyOf = (row: AnyRow): Json => row.key;

export const BY_ID: Order = {
  compare: (a, b) => compareByCodePoint(a.id, b.id),
  *positions(rows) {
    return yield* sortedPositions(yield* pluck(rows, idOf), compareAsId);
  },
};

export const BY_SEQ: Order = { compare: (a, b) => a.seq - b.seq || a.nth - b.nth, isDistinct: true };

/** By key, and then by document. The edits for one id must be made in order of `seq` and `nth`, to sort rightly. */
export function byKey({ compare }: Collation): Required<Order> {
  return {
    compare: (a, b) => compare(a.key, b.key) || compareByCodePoint(a.id, b.id) || a.seq - b.seq || a.nth - b.nth,
    *positions(rows) {
      const byId = yield* sortedPositions(yield* pluck(rows, idOf), compareAsId);
      return yield* sortedPositions(yield* pluck(rows, keyOf), compare, byId);
    },
    isDistinct: true,
  };
}
