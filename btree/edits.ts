/** What sorted edits do to sorted rows. */
import { countLeading } from '../base/index.js';
import type { Order } from './order.js';
import type { IndexRow } from './rows.js';

/** A row to put or, with no value, to remove. */
export type Edit<V> = IndexRow<V | undefined>;

export const isRemoval = (edit: Edit<unknown>): boolean => edit.value === undefined;

export const removalOf = ({ key, id, nth, seq }: IndexRow<unknown>): Edit<never> => ({
  key,
  id,
  value: undefined,
  nth,
  seq,
});

/** A page's rows after some edits. */
export interface Change<V> {
  readonly rows: readonly IndexRow<V>[];
  readonly added: readonly IndexRow<V>[];
  readonly removed: readonly IndexRow<V>[];
}

/** A copy with `added` in place of `count` items, and no room to spare. */
export function spliced<T>(items: readonly T[], at: number, count: number, added: readonly T[]): T[] {
  const copy = new Array<T>(items.length - count + added.length);
  let to = 0;
  for (let i = 0; i < at; i++) copy[to++] = items[i];
  for (let i = 0; i < added.length; i++) copy[to++] = added[i];
  for (let i = at + count; i < items.length; i++) copy[to++] = items[i];
  return copy;
}

/** Where the rows up to `last` end, looking from `from` on. The end is often near, so the search doubles its step. */
export function endOfRun(
  rows: readonly IndexRow<unknown>[],
  from: number,
  { compare }: Order,
  last: IndexRow<unknown>,
): number {
  if (from === rows.length) return from;
  let step = 1;
  while (from + step <= rows.length && compare(rows[from + step - 1], last) <= 0) step *= 2;
  const high = Math.min(from + step - 1, rows.length);
  return countLeading(rows, (row) => compare(row, last) <= 0, from + (step >> 1), high);
}

/** This exists only for speed. A build adds all of its rows at the end, and need not look at any. */
export function appended<V>(old: readonly IndexRow<V>[], added: IndexRow<V>[]): Change<V> {
  return { rows: old.length > 0 ? spliced(old, old.length, 0, added) : added, added, removed: [] };
}

/** What the `edits` from `from` to `to` do to the rows of a page, or `undefined` if they change nothing. */
export function merged<V>(
  old: readonly IndexRow<V>[],
  edits: readonly Edit<V>[],
  from: number,
  to: number,
  order: Order,
): Change<V> | undefined {
  const { compare, isDistinct } = order;
  const first = countLeading(old, (row) => compare(row, edits[from]) < 0);
  // These take the place of the old rows from `first` up to `kept`.
  const rows: IndexRow<V>[] = [];
  const added: IndexRow<V>[] = [];
  const removed: IndexRow<V>[] = [];
  let kept = first;
  for (let i = from; i < to; i++) {
    const edit = edits[i];
    const end = endOfRun(old, kept, order, edit);
    const mayEqual = end > kept || (!isDistinct && rows.length > 0);
    while (kept < end) rows.push(old[kept++]);
    if (mayEqual && compare(rows[rows.length - 1], edit) === 0) removed.push(rows.pop() as IndexRow<V>);
    if (isRemoval(edit)) continue;
    rows.push(edit as IndexRow<V>);
    added.push(edit as IndexRow<V>);
  }
  if (added.length + removed.length === 0) return undefined;
  return { rows: spliced(old, first, kept - first, rows), added, removed };
}
