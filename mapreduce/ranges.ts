/** Turns a query's bounds into positions. A position counts rows in the direction of the walk. */
import { type Json, type Task, wait } from '../base/index.js';
import { type Node, type Row, type Rows, retry, type Span } from '../btree/index.js';
import type { Compare } from '../collation/index.js';
import type { Query } from './options.js';

export interface Ordered<R> {
  readonly rows: Rows<R>;
  readonly compareKeys: Compare<Json>;
  /** Orders a row against a `startkey_docid` or `endkey_docid`. */
  compareToId(row: R, id: string | number): number;
}

/** The rows from `startKey` to `endKey`, with the query's direction, id bounds and `inclusive_end`. */
export function spanOf<R extends Row<unknown>>(
  table: Ordered<R>,
  query: Query,
  startKey: Json | undefined,
  endKey: Json | undefined,
): Span {
  const { descending } = query;
  const from = startKey === undefined ? 0 : positionOf(table, startKey, query.startId, descending, false);
  if (endKey === undefined) return { from, to: table.rows.size };
  return { from, to: Math.max(from, positionOf(table, endKey, query.endId, descending, query.inclusiveEnd)) };
}

/** The first and last key of each range that a query asks for. */
export const boundsOf = ({ keys, startKey, endKey }: Query): (Json | undefined)[][] =>
  keys?.map((key) => [key, key]) ?? [[startKey, endKey]];

/** Where the walk reaches a bound or, if `isPast`, leaves it behind. */
function positionOf<R extends Row<unknown>>(
  { rows, compareKeys, compareToId }: Ordered<R>,
  key: Json,
  id: string | number | undefined,
  descending: boolean,
  isPast: boolean,
): number {
  const countsEqual = isPast !== descending;
  const below = rows.rank((row) => {
    const order = compareKeys(row.key, key) || (id === undefined ? 0 : compareToId(row, id));
    return order < 0 || (order === 0 && countsEqual);
  });
  return descending ? rows.size - below : below;
}

/** The same rows, counted from the lowest key. */
export function ascending(span: Span, size: number, descending: boolean): Span {
  return descending ? { from: size - span.to, to: size - span.from } : span;
}

/** The rows of `span`, in the order of the walk. */
function walk<R>(rows: Rows<R>, span: Span, descending: boolean): R[] {
  const { from, to } = ascending(span, rows.size, descending);
  const slice = rows.slice(from, to, span.isScan);
  return descending ? slice.reverse() : slice;
}

/** Like `walk`, but it stops at the end of the first page of a stored tree. A page's bytes are bounded, and a span's are not. */
export function walkOnePage<R>(rows: Rows<R>, { from, to, isScan }: Span, descending: boolean): R[] {
  let position = rows.before + (descending ? rows.size - 1 - from : from);
  let node: Node<R> = rows.root;
  while (node.children) {
    const child = node.childAt(position);
    position -= node.starts[child];
    node = node.children[child];
  }
  const left = descending ? position + 1 : node.size - position;
  return walk(rows, { from, to: node.store ? Math.min(to, from + left) : to, isScan }, descending);
}

export interface Selection {
  /** In the order of the answer, after `skip` and `limit`. None is empty. */
  readonly spans: readonly Span[];
  readonly count: number;
  readonly offset: number;
}

/** The rows that a query without a reduction answers with. */
export function* select<R extends Row<unknown>>(table: Ordered<R>, query: Query): Task<Selection> {
  const ranges: Span[] = [];
  for (const [startKey, endKey] of boundsOf(query)) {
    const range = retry(() => spanOf(table, query, startKey, endKey));
    if (ranges.push(range instanceof Promise ? yield* wait(range) : range) % 64 === 0) yield;
  }
  if (query.descending) ranges.reverse();
  const start = ranges.find(({ from, to }) => to > from) ?? ranges.at(-1);
  const spans: Span[] = [];
  let { skip } = query;
  let count = 0;
  for (const range of ranges) {
    const from = Math.min(range.from + skip, range.to);
    const to = Math.min(from + query.limit - count, range.to);
    skip -= from - range.from;
    count += to - from;
    if (to > from) spans.push({ from, to });
  }
  return { spans, count, offset: Math.min((start?.from ?? 0) + query.skip, table.rows.size) };
}
