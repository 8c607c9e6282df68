/** Answers a checked query from one snapshot of a view. */
import { deepFreeze, finishPaced, isObject, type Json, type MaybePromise, Pacer } from '../base/index.js';
import type { IndexRow, Row } from '../btree/index.js';
import type { Compare } from '../collation/index.js';
import { mergeSort } from '../collation/index.js';
import { type Group, groupsOf } from './groups.js';
import type { Query } from './options.js';
import { ascending, type Ordered, pagesOf, type Selection, select, spanOf, walk } from './ranges.js';
import type { ViewReducer } from './reducers.js';
import type { ViewResponse, ViewRow } from './types.js';

export type Emitted = IndexRow<Json>;

/** Rows that can be listed: a view's, or the documents themselves. */
export interface Listing<R, T> extends Ordered<R> {
  present(rows: readonly R[], includeDocs: boolean): MaybePromise<ViewRow<T>[]>;
}

export interface ViewTable<T> extends Listing<Emitted, T> {
  readonly reducer: ViewReducer | undefined;
  /** Orders reduced values. */
  readonly compareValues: Compare<Json>;
}

/** Rows or groups handled between two chances to pause. */
export const PAGE = 1024;

export function toViewRow<T>({ id, key, value }: Emitted, doc?: T | null): ViewRow<T> {
  // Keys and values are frozen as they are handed out. Most never are, so a build does not pay for it.
  deepFreeze(key);
  deepFreeze(value);
  return doc === undefined ? { id, key, value } : { id, key, value, doc };
}

/** The id of the document that `include_docs` adds: the row's own, unless its value names another. */
export function linkOf({ id, value }: Emitted): Json {
  return isObject(value) && value._id !== undefined ? value._id : id;
}

/** Gives a promise only when there is something to wait for, or too much to do at once. */
export function answer<T>(table: ViewTable<T>, query: Query, signal?: AbortSignal): MaybePromise<ViewResponse<T>> {
  const { reducer, rows } = table;
  if (!reducer || query.reduce === false) return answerListing(table, query, signal);
  if (query.groupLevel === 0 && query.skip === 0 && query.limit > 0) {
    const span = ascending(spanOf(table, query, query.startKey, query.endKey), rows.size, query.descending);
    if (span.from === span.to) return { rows: [] };
    const value = reducer.quickly?.(rows, span);
    if (value !== undefined) return { rows: [{ key: null, value: deepFreeze(value) }] };
  }
  return collect(answerPages(table, query, signal)).then((rows) => ({ rows }));
}

export function answerListing<R extends Row<unknown>, T>(
  table: Listing<R, T>,
  query: Query,
  signal?: AbortSignal,
): MaybePromise<ViewResponse<T>> {
  const selection = select(table, query);
  const { spans, count, offset } = selection;
  const total_rows = table.rows.size;
  const rows =
    spans.length === 1 && count <= PAGE
      ? table.present(walk(table.rows, spans[0], query.descending), query.includeDocs)
      : collect(listingPages(table, selection, query, signal));
  return Array.isArray(rows) ? { total_rows, offset, rows } : rows.then((rows) => ({ total_rows, offset, rows }));
}

/** The rows of an answer, a page at a time. */
export function answerPages<T>(table: ViewTable<T>, query: Query, signal?: AbortSignal): AsyncIterable<ViewRow<T>[]> {
  const { reducer } = table;
  if (!reducer || query.reduce === false) return listingPages(table, select(table, query), query, signal);
  return (query.rank ? rankedPages : reducedPages)(table, reducer, query, signal);
}

export async function collect<T>(pages: AsyncIterable<readonly T[]>): Promise<T[]> {
  const all: T[] = [];
  for await (const page of pages) for (const item of page) all.push(item);
  return all;
}

async function* listingPages<R, T>(
  table: Listing<R, T>,
  { spans }: Selection,
  query: Query,
  signal?: AbortSignal,
): AsyncGenerator<ViewRow<T>[]> {
  const pacer = new Pacer(signal);
  for (const page of pagesOf(table.rows, spans, query.descending, PAGE)) {
    yield table.present(page, query.includeDocs);
    if (pacer.isDue) await pacer.pause();
  }
}

async function* reducedPages<T>(
  table: ViewTable<T>,
  reducer: ViewReducer,
  query: Query,
  signal?: AbortSignal,
): AsyncGenerator<ViewRow<T>[]> {
  const pacer = new Pacer(signal);
  const groups = groupsOf(table, query);
  // Ranking needs every group, and does its own skipping.
  let skip = query.rank ? 0 : query.skip;
  let left = query.rank ? Number.POSITIVE_INFINITY : query.limit;
  while (left > 0) {
    const page: Group[] = [];
    for (let seen = 0; seen < PAGE && left > 0; seen++) {
      const { done, value: group } = groups.next();
      if (done) left = 0;
      else if (skip > 0) skip--;
      else {
        page.push(group);
        left--;
      }
    }
    if (page.length > 0) {
      const values = await reducer.all(table.rows, page, pacer, signal);
      yield page.map(({ key }, i) => ({ key: deepFreeze(key), value: deepFreeze(values[i]) }));
    }
    if (pacer.isDue) await pacer.pause();
  }
}

/** Holds no more than about twice `skip + limit` groups. Groups that tie stay in the order of the walk. */
async function* rankedPages<T>(
  table: ViewTable<T>,
  reducer: ViewReducer,
  query: Query,
  signal?: AbortSignal,
): AsyncGenerator<ViewRow<T>[]> {
  const wanted = query.skip + query.limit;
  const path = query.rankBy?.split('.') ?? [];
  const sign = query.rank === 'asc' ? 1 : -1;
  const scoreOf = (row: ViewRow<T>): Json => path.reduce(memberOf, row.value);
  let best: ViewRow<T>[] = [];

  async function keepBest(): Promise<void> {
    const scores = best.map(scoreOf);
    const sorting = mergeSort(best.length, (a, b) => sign * table.compareValues(scores[a], scores[b]));
    const order = await finishPaced(sorting, new Pacer(signal));
    best = Array.from(order.subarray(0, Math.min(wanted, order.length)), (position) => best[position]);
  }

  if (query.limit === 0) return;
  for await (const page of reducedPages(table, reducer, query, signal)) {
    best.push(...page);
    if (best.length >= 2 * wanted) await keepBest();
  }
  await keepBest();
  yield best.slice(query.skip);
}

function memberOf(value: Json, name: string): Json {
  const has = typeof value === 'object' && value !== null && Object.hasOwn(value, name);
  return has ? (value as Record<string, Json>)[name] : null;
}
