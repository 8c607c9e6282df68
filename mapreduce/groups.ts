import { isArray, type Json } from '../base/index.js';
import { countLeading, type Row, type Span } from '../btree/index.js';
import type { Compare } from '../collation/index.js';
import type { Query } from './options.js';
import { ascending, type Ordered, spanOf, walk } from './ranges.js';

/** Rows that are reduced together, counted from the lowest key. */
export interface Group extends Span {
  readonly key: Json;
}

/** Small groups are told apart within this many rows read ahead. A larger one costs a search of the tree. */
const WINDOW = 64;

/** The groups of a query, in the order of its answer. None is empty. */
export function* groupsOf<R extends Row<unknown>>(table: Ordered<R>, query: Query): Generator<Group> {
  // With a reduction, CouchDB keeps the order of `keys` even when descending.
  if (query.keys) for (const key of query.keys) yield* split(table, spanOf(table, query, key, key), query);
  else yield* split(table, spanOf(table, query, query.startKey, query.endKey), query);
}

function* split<R extends Row<unknown>>(table: Ordered<R>, span: Span, query: Query): Generator<Group> {
  const { rows, compareKeys } = table;
  const { descending, groupLevel } = query;
  let window: R[] = [];
  let windowFrom = span.from;
  for (let at = span.from; at < span.to; ) {
    if (at >= windowFrom + window.length) {
      windowFrom = at;
      window = walk(rows, { from: at, to: Math.min(at + WINDOW, span.to) }, descending);
    }
    const first = window[at - windowFrom].key;
    const key = groupLevel === 0 ? null : cut(first, groupLevel);
    const order = (row: R): number => compareCut(row.key, key, groupLevel, compareKeys);
    const isReached = (row: R): boolean => (descending ? order(row) >= 0 : order(row) <= 0);
    const next: R | undefined = window[at - windowFrom + 1];
    let end: number;
    if (groupLevel === 0) end = span.to;
    else if (next && !isReached(next)) end = at + 1;
    else if (!isReached(window[window.length - 1])) end = windowFrom + countLeading(window, isReached);
    else end = Math.min(span.to, descending ? rows.size - rows.rank((row) => !isReached(row)) : rows.rank(isReached));
    const { from, to } = ascending({ from: at, to: end }, rows.size, descending);
    yield { key, from, to };
    at = end;
  }
}

const cut = (key: Json, level: number): Json => (isArray(key) && key.length > level ? key.slice(0, level) : key);

/** Compares `cut(key, level)` with a group's key, without making it. */
function compareCut(key: Json, group: Json, level: number, compare: Compare<Json>): number {
  if (!isArray(key) || key.length <= level || !isArray(group)) return compare(key, group);
  for (let i = 0; i < group.length; i++) {
    const order = key[i] === group[i] ? 0 : compare(key[i], group[i]);
    if (order !== 0) return order;
  }
  return level - group.length;
}
