/** Answers a checked query from one snapshot of a view. */
import {
  andThen,
  BATCH_BYTES,
  Budget,
  deepFreeze,
  finishPaced,
  isObject,
  type Json,
  type MaybePromise,
  Pacer,
  run,
  weightOf,
} from '../base/index.js';
import { type IndexRow, type Row, retry } from '../btree/index.js';
import { type Compare, Top } from '../collation/index.js';
import { type Group, groupCursor } from './groups.js';
import type { Query } from './options.js';
import { ascending, type Ordered, select, spanOf } from './ranges.js';
import type { ViewReducer } from './reducers.js';
import { RowReader } from './row-reader.js';
import type { ViewResponse, ViewRow } from './types.js';
import { ROW_BYTES, weightOfRow } from './values.js';

export type Emitted = IndexRow<Json>;

/** Rows that can be listed: a view's, or the documents themselves. */
export interface Listing<R, T> extends Ordered<R> {
  /** The rows as an answer shows them. `isScan` says that these are some of many. */
  present(rows: readonly R[], includeDocs: boolean, isScan: boolean): MaybePromise<ViewRow<T>[]>;
  /** The most rows to present at once. It is small enough to bound the bytes of their documents. */
  readonly batchSize?: number;
  /** Whether `present` reads documents even without `include_docs`. */
  readonly readsDocuments?: boolean;
  /** Whether every row and document is on the heap anyway, so that an answer which holds them takes no more. */
  readonly isInMemory?: boolean;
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
  /** Whether its keys, values and documents are on the heap anyway. */
  readonly isInMemory?: boolean;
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
  return andThen(run(select(table, query)), ({ spans, count, offset }): MaybePromise<Answer<T>> => {
    const { rows, batchSize = PAGE, isInMemory } = table;
    // To CouchDB, `total_rows` and `offset` count the other partitions too.
    const [before, after] = query.hasCouchRules ? [rows.before, rows.after] : [0, 0];
    const head = { total_rows: before + rows.size + after, offset: offset + (query.descending ? after : before) };
    const isScan = count > PAGE;
    const reader = new RowReader(rows, spans, query.descending, isScan);
    const pageRows = query.includeDocs || table.readsDocuments ? batchSize : PAGE;
    const nextPage = (): MaybePromise<ViewRow<T>[]> =>
      andThen(run(reader.next(pageRows, isInMemory)), (batch) => table.present(batch, query.includeDocs, isScan));
    return andThen(nextPage(), (first) => ({
      head,
      pages: reader.isDone ? [first] : pagesFrom(first, nextPage, reader, signal),
      isInMemory,
    }));
  });
}

async function* pagesFrom<P>(
  first: P,
  next: () => MaybePromise<P>,
  reader: { readonly isDone: boolean },
  signal?: AbortSignal,
): AsyncGenerator<P> {
  const pacer = new Pacer(signal);
  yield first;
  while (!reader.isDone) {
    if (pacer.isDue) await pacer.pause();
    yield next();
  }
}

export const answerBudget = (): Budget => new Budget('The answer', 'Give the query a limit, or read it with stream.');

/** The whole of an answer. Several answers that are held together share one `budget`. */
export function collect<T>({ head, pages, isInMemory }: Answer<T>, budget?: Budget): MaybePromise<ViewResponse<T>> {
  if (Array.isArray(pages)) {
    // One page is bounded already, so it is weighed only if it is one of several answers.
    budget?.charge(weightOfPage(pages[0], isInMemory));
    return Object.assign(head, { rows: pages[0] });
  }
  return (async () => {
    const rows: ViewRow<T>[] = [];
    budget ??= answerBudget();
    for await (const page of pages) {
      budget.charge(weightOfPage(page, isInMemory));
      for (const row of page) rows.push(row);
    }
    return { ...head, rows };
  })();
}

function weightOfPage(page: readonly ViewRow<unknown>[], isInMemory = false): number {
  if (isInMemory) return ROW_BYTES * page.length;
  let bytes = 0;
  for (const row of page) bytes += weightOfRow(row) + weightOf(row.doc);
  return bytes;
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
    let page: Group[] = [];
    for (let seen = 0, bytes = 0; seen < PAGE && bytes < BATCH_BYTES && left > 0; seen++) {
      const next = retry(nextGroup);
      const group = next instanceof Promise ? await next : next;
      if (!group) left = 0;
      else if (group.from === group.to) continue;
      else if (skip > 0) skip--;
      else {
        page.push(group);
        bytes += weightOf(group.key);
        left--;
      }
      if (seen % 16 === 15 && pacer.isDue) await pacer.pause();
    }
    while (page.length > 0) {
      const values = await reducer.some(table.rows, page, pacer, signal);
      yield values.map((value, i) => ({ key: deepFreeze(page[i].key), value: deepFreeze(value) }));
      page = page.slice(values.length);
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
  const [pacer, budget] = [new Pacer(signal), answerBudget()];
  for await (const page of reducedPages(table, reducer, query, signal)) {
    const bytes = weightOfPage(page);
    if (best.isCrowded || !budget.fits(bytes)) {
      const kept = await finishPaced(best.trim(), pacer);
      budget.release(budget.bytes - weightOfPage(kept.map(({ row }) => row)));
    }
    budget.charge(bytes);
    for (const row of page) best.add({ row, score: path.reduce(memberOf, row.value) });
  }
  yield (await finishPaced(best.trim(), pacer)).slice(query.skip).map(({ row }) => row);
}

function memberOf(value: Json, name: string): Json {
  const has = typeof value === 'object' && value !== null && Object.hasOwn(value, name);
  return has ? (value as Record<string, Json>)[name] : null;
}
