/** The orders that trees keep their rows in. */
import { partitionOf, type Task, type Work } from '../base/index.js';
import { type Collation, type Compare, compareByCodePoint, inSteps, mergeSort } from '../collation/index.js';
import { compareIds, FEW, isSorted, positionsById, positionsByKey, positionsByPartition } from './positions.js';
import type { IndexRow, Rows } from './rows.js';

type AnyRow = IndexRow<unknown>;

export interface Order {
  readonly compare: Compare<AnyRow>;
  /** The positions of many rows in sorted order, with equal ones as they came. By default, a merge sort. */
  positions?(rows: readonly AnyRow[]): Work<Uint32Array>;
  /** Whether no two edits that wait together are equal, which spares a merge from comparing them. */
  readonly isDistinct?: boolean;
}

/** A stable sort. It may reorder `rows` itself. */
export function* sorted<R extends AnyRow>(rows: R[], { compare, positions }: Order): Task<R[]> {
  if (rows.length <= FEW) return rows.sort(compare);
  if (yield* isSorted(rows, compare)) return rows;
  const order = yield* positions ? positions(rows) : mergeSort(rows.length, (a, b) => compare(rows[a], rows[b]));
  const result = new Array<R>(rows.length);
  yield* inSteps(rows.length, (from, to) => {
    for (let i = from; i < to; i++) result[i] = rows[order[i]];
  });
  return result;
}

export const BY_ID: Order = { compare: compareIds, positions: positionsById };

export const BY_SEQ: Order = { compare: (a, b) => a.seq - b.seq || a.nth - b.nth, isDistinct: true };

/**
 * By key, and then by document. The edits for one id must be made in order of `seq` and `nth`, to sort rightly.
 * `documents` may give a row for each document, in id order and all in memory, which can spare sorting the ids.
 */
export function byKey({ compare }: Collation, documents?: () => Rows<AnyRow> | undefined): Required<Order> {
  return {
    compare: (a, b) =>
      (a.key === b.key ? 0 : compare(a.key, b.key)) || compareByCodePoint(a.id, b.id) || a.seq - b.seq || a.nth - b.nth,
    positions: (rows) => positionsByKey(rows, compare, documents?.()),
    isDistinct: true,
  };
}

/** By partition, and within each by `order`. */
export function byPartition(order: Required<Order>): Order {
  return {
    ...order,
    compare: (a, b) => compareByCodePoint(partitionOf(a.id), partitionOf(b.id)) || order.compare(a, b),
    positions: (rows) => positionsByPartition(rows, order.positions(rows)),
  };
}
