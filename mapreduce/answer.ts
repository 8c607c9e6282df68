/** Answers a checked query from one snapshot of a view. */
import type { Json, MaybePromise, Task } from '../base/index.js';
import { andThen, deepFreeze, finishPaced, HeapGuard, isObject, Pacer, run, wait } from '../base/index.js';
import { type IndexRow, type Row, retry } from '../btree/index.js';
import { type Compare, Top } from '../collation/index.js';
import { type Group, groupCursor } from './groups.js';
import type { Query } from './options.js';
import { ascending, type Ordered, pagesOf, type Selection, select, spanOf, walk } from './ranges.js';
import type { ViewReducer } from './reducers.js';
import type { ViewResponse, ViewRow } from './types.js';

export type Emitted = IndexRow<Json>;

/** Rows that can be listed: a view's, or the documents themselves. */
export interface Listing<R, T> extends Ordered<R> {
  /** `isScan` says that these are some of many. */
  present(rows: readonly R[], includeDocs: boolean, isScan: boolean): MaybePromise<ViewRow<T>[]>;
  /** The most rows to present at once, if it is fewer than a page. */
  readonly batchSize?: number;
}

export interface ViewTable<T> extends Listing<Emitted, T> {
  readonly reducer: ViewReducer | undefined;
  /** Orders reduced values. */
  readonly compareValues: Compare<Json>;
}

/** An answer whose rows are here already if they are few, and otherwise come a page at a time. */
export interface Answer<T> {
  readonly head: Omit<ViewResponse<T>, 'rows'>;
  readonly pages: [ViewRow<T>[]] | AsyncIterable<ViewRow<T>[]>;
}

/** Rows or groups handled between two chances to pause. */
export const PAGE = 1000;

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

export function answer<T>(table: ViewTable<T>, query: Query, signal?: AbortSignal): MaybePromise<Answer<T>> {
  const { reducer, rows } = table;
  if (!reducer || query.reduce === false) return answerListing(table, query, signal);
  const inPages = (): Answer<T> => ({
    head: {},
    pages: (query.rank ? rankedPages : reducedPages)(table, reducer, query, signal),
  });
  if (query.groupLevel > 0 || query.skip > 0 || query.limit === 0) return inPages();
  // This case exists only for speed.
  return retry(() => {
    const span = ascending(spanOf(table, query, query.startKey, query.endKey), rows.size, query.descending);
    if (span.from === span.to) return { head: {}, pages: [[]] };
    const value = reducer.quickly?.(rows, span);
    return value === undefined ? inPages() : { head: {}, pages: [[{ key: null, value: deepFreeze(value) }]] };
  });
}

export function answerListing<R extends Row<unknown>, T>(
  table: Listing<R, T>,
  query: Query,
  signal?: AbortSignal,
): MaybePromise<Answer<T>> {
  return andThen(run(select(table, query)), (selection): MaybePromise<Answer<T>> => {
    const { spans, count, offset } = selection;
    // As in CouchDB, these two count the other partitions too.
    const { before, size, after } = table.rows;
    const head = { total_rows: before + size + after, offset: offset + (query.descending ? after : before) };
    if (spans.length !== 1 || count > (table.batchSize ?? PAGE)) {
      return { head, pages: listingPages(table, selection, query, signal) };
    }
    return andThen(
      retry(() => walk(table.rows, spans[0], query.descending)),
      (rows) => andThen(table.present(rows, query.includeDocs, false), (page) => ({ head, pages: [page] })),
    );
  });
}

/** The whole of an answer. `guard` may be shared by several that are held together. */
export function collect<T>({ head, pages }: Answer<T>, guard?: HeapGuard): MaybePromise<ViewResponse<T>> {
  if (Array.isArray(pages)) return Object.assign(head, { rows: pages[0] });
  return (async () => {
    const rows: ViewRow<T>[] = [];
    for await (const page of pages) {
      for (const row of page) rows.push(row);
      guard ??= answerGuard();
      guard.check();
    }
    return { ...head, rows };
  })();
}

export const answerGuard = (): HeapGuard =>
  new HeapGuard('The answer', 'Give the query a limit, or read it with stream.');

async function* listingPages<R, T>(
  table: Listing<R, T>,
  { spans, count }: Selection,
  { descending, includeDocs }: Query,
  signal?: AbortSignal,
): AsyncGenerator<ViewRow<T>[]> {
  const pacer = new Pacer(signal);
  for (const page of pagesOf(spans, table.batchSize ?? PAGE)) {
    const reading = function* (): Task<R[]> {
      const rows: R[] = [];
      for (const span of page) rows.push(...(yield* wait(retry(() => walk(table.rows, span, descending)))));
      return rows;
    };
    yield table.present(await run(reading()), includeDocs, count > PAGE);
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
  const nextGroup = groupCursor(table, query);
  // Ranking needs every group, and does its own skipping.
  let skip = query.rank ? 0 : query.skip;
  let left = query.rank ? Number.POSITIVE_INFINITY : query.limit;
  while (left > 0) {
    const page: Group[] = [];
    for (let seen = 0; seen < PAGE && left > 0; seen++) {
      const next = retry(nextGroup);
      const group = next instanceof Promise ? await next : next;
      if (!group) left = 0;
      else if (group.from === group.to) continue;
      else if (skip > 0) skip--;
      else {
        page.push(group);
        left--;
      }
      if (seen % 16 === 15 && pacer.isDue) await pacer.pause();
    }
    if (page.length > 0) {
      const values = await reducer.all(table.rows, page, pacer, signal);
      yield page.map(({ key }, i) => ({ key: deepFreeze(key), value: deepFreeze(values[i]) }));
    }
    if (pacer.isDue) await pacer.pause();
  }
}

/** Groups that tie stay in the order of the walk. */
async function* rankedPages<T>(
  table: ViewTable<T>,
  reducer: ViewReducer,
  query: Query,
  signal?: AbortSignal,
): AsyncGenerator<ViewRow<T>[]> {
  if (query.limit === 0) return;
  const path = query.rankBy?.split('.') ?? [];
  const sign = query.rank === 'asc' ? 1 : -1;
  type Scored = { row: ViewRow<T>; score: Json };
  const best = new Top<Scored>(query.skip + query.limit, (a, b) => sign * table.compareValues(a.score, b.score));
  const [pacer, guard] = [new Pacer(signal), answerGuard()];
  for await (const page of reducedPages(table, reducer, query, signal)) {
    for (const row of page) best.add({ row, score: path.reduce(memberOf, row.value) });
    if (best.isCrowded) await finishPaced(best.trim(), pacer);
    guard.check();
  }
  yield (await finishPaced(best.trim(), pacer)).slice(query.skip).map(({ row }) => row);
}

function memberOf(value: Json, name: string): Json {
  const has = typeof value === 'object' && value !== null && Object.hasOwn(value, name);
  return has ? (value as Record<string, Json>)[name] : null;
}
