/** Turns a query's bounds into positions. A position counts rows in the direction of the walk. */
import type { Json } from '../base/index.js';
import type { Row, Rows, Span } from '../btree/index.js';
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
export function walk<R>(rows: Rows<R>, span: Span, descending: boolean): R[] {
  const { from, to } = ascending(span, rows.size, descending);
  return descending ? rows.slice(from, to).reverse() : rows.slice(from, to);
}

export interface Selection {
  /** In the order of the answer, after `skip` and `limit`. None is empty. */
  readonly spans: readonly Span[];
  readonly count: number;
  readonly offset: number;
}

/** The rows that a query without a reduction answers with. */
export function select<R extends Row<unknown>>(table: Ordered<R>, query: Query): Selection {
  const ranges = query.keys?.map((key) => spanOf(table, query, key, key)) ?? [
    spanOf(table, query, query.startKey, query.endKey),
  ];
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

/** The rows of `spans`, at most `size` at a time. */
export function* pagesOf<R>(rows: Rows<R>, spans: readonly Span[], descending: boolean, size: number): Generator<R[]> {
  let page: R[] = [];
  for (const span of spans) {
    for (let { from } = span; from < span.to; ) {
      const to = Math.min(from + size - page.length, span.to);
      page.push(...walk(rows, { from, to }, descending));
      from = to;
      if (page.length < size) continue;
      yield page;
      page = [];
    }
  }
  if (page.length > 0) yield page;
}
