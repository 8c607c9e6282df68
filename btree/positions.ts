/** The positions of many rows in each order, found with few comparisons. Equal rows stay as they came. */
import { type Json, partitionOf, type Work } from '../base/index.js';
import { type Compare, compareAsId, compareByCodePoint, inSteps, STEP, sortedPositions } from '../collation/index.js';
import type { IndexRow, Rows } from './rows.js';

/** Fewer rows are sorted at once, by comparing. */
export const FEW = 512;

type AnyRow = IndexRow<unknown>;

function* pluck<T>(rows: readonly AnyRow[], read: (row: AnyRow) => T): Work<T[]> {
  const values = new Array<T>(rows.length);
  yield* inSteps(rows.length, (from, to) => {
    for (let i = from; i < to; i++) values[i] = read(rows[i]);
  });
  return values;
}

const idOf = (row: AnyRow): string => row.id;
const seqOf = (row: AnyRow): number => row.seq;
const keyOf = (row: AnyRow): Json => row.key;

/** Ids often come in rising order, and any other order shows within a few rows. */
export function* isSorted(rows: readonly AnyRow[], compare: Compare<AnyRow>): Work<boolean> {
  let isRising = true;
  yield* inSteps(rows.length, (from, to) => {
    for (let i = from || 1; i < to && isRising; i++) isRising = compare(rows[i - 1], rows[i]) <= 0;
  });
  return isRising;
}

export const compareIds: Compare<AnyRow> = (a, b) => compareByCodePoint(a.id, b.id);

export function* positionsById(rows: readonly AnyRow[]): Work<Uint32Array> {
  return yield* sortedPositions(yield* pluck(rows, idOf), compareAsId);
}

/** `within` finds the order that the rows of each partition keep. */
export function* positionsByPartition(rows: readonly AnyRow[], within: Work<Uint32Array>): Work<Uint32Array> {
  const order = yield* within;
  return yield* sortedPositions(yield* pluck(rows, ({ id }) => partitionOf(id)), compareAsId, order);
}

export function* positionsByKey(
  rows: readonly AnyRow[],
  compare: Compare<Json>,
  documents: Rows<AnyRow> | undefined,
): Work<Uint32Array> {
  const isById = yield* isSorted(rows, compareIds);
  const byId = isById ? undefined : yield* inOrderOf(documents, rows);
  const isGreater = isById || byId ? undefined : new Uint8Array(rows.length);
  const order = yield* sortedPositions(yield* pluck(rows, keyOf), compare, byId, isGreater);
  if (isGreater) yield* sortTies(order, isGreater, yield* pluck(rows, idOf));
  return order;
}

/** Ties up to this many are sorted by insertion. */
const FEW_TIES = 24;

/** Puts the positions of each key in order of id, stably. That is less work than to sort all the ids. */
function* sortTies(order: Uint32Array, isGreater: Uint8Array, ids: readonly string[]): Work<void> {
  for (let from = 0, to = 0, paused = 0; from < order.length; from = to) {
    do to++;
    while (to < order.length && !isGreater[to]);
    if (to - from <= FEW_TIES) insertionSort(order, from, to, ids);
    else if (to - from <= FEW) order.subarray(from, to).sort((a, b) => compareByCodePoint(ids[a], ids[b]) || a - b);
    else {
      const ties = order.slice(from, to);
      const byId = yield* sortedPositions(
        Array.from(ties, (at) => ids[at]),
        compareAsId,
      );
      order.set(
        byId.map((at) => ties[at]),
        from,
      );
    }
    if (to - paused < STEP) continue;
    paused = to;
    yield;
  }
}

function insertionSort(order: Uint32Array, from: number, to: number, ids: readonly string[]): void {
  for (let i = from + 1; i < to; i++) {
    const position = order[i];
    let place = i;
    for (; place > from && compareByCodePoint(ids[order[place - 1]], ids[position]) > 0; place--)
      order[place] = order[place - 1];
    order[place] = position;
  }
}

/** Reading the order off the documents pays only if there are at most this many of them, and of seqs, for each row. */
const MAX_SPARSENESS = 4;

/** The positions of `rows` in the order of `documents`. It gives none if a row's document is missing, or the seqs ever fall. */
function* inOrderOf(documents: Rows<AnyRow> | undefined, rows: readonly AnyRow[]): Work<Uint32Array | undefined> {
  const first = rows[0].seq;
  const span = rows[rows.length - 1].seq - first + 1;
  if (!documents || span < 1 || Math.max(span, documents.size) > MAX_SPARSENESS * rows.length) return undefined;
  // The rows of a seq lie from its start to the next one's.
  const starts = new Uint32Array(span + 1).fill(rows.length);
  let [next, isRising] = [0, true];
  yield* inSteps(rows.length, (from, to) => {
    for (let i = from; i < to && isRising; i++) {
      const at = rows[i].seq - first;
      isRising = at >= next - 1 && at < span;
      while (isRising && next <= at) starts[next++] = i;
    }
  });
  if (!isRising) return undefined;
  const order = new Uint32Array(rows.length);
  let count = 0;
  yield* inSteps(documents.size, (from, to) => {
    // The rows lie all over memory. A loop that does nothing else lets the processor fetch many at once.
    const seqs = documents.slice(from, to).map(seqOf);
    for (let j = 0; j < seqs.length; j++) {
      const at = seqs[j] - first;
      if (at >= 0 && at < span) for (let i = starts[at]; i < starts[at + 1]; i++) order[count++] = i;
    }
  });
  return count === rows.length ? order : undefined;
}
