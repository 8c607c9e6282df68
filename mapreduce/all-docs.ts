import {
  andThen,
  type Doc,
  type Json,
  type MaybePromise,
  Pacer,
  partitionOf,
  run,
  type Task,
  wait,
} from '../base/index.js';
import { type IndexRow, idsIn, type Rows, retry } from '../btree/index.js';
import { compareByCodePoint } from '../collation/index.js';
import { type Answer, answerListing, type Listing } from './answer.js';
import type { Query } from './options.js';
import type { ViewRow } from './types.js';

/** The documents at one instant, as the engine supplies them. */
export interface Documents {
  readonly byId: Rows<IndexRow>;
  /** The deletions that are still remembered, by id. */
  readonly tombstones?: Rows<IndexRow>;
  /** The most documents to read at once. It is small enough to bound their bytes. */
  readonly batchSize: number;
  /** Whether every document is on the heap anyway, so that an answer which holds them takes no more. */
  readonly isInMemory?: boolean;
  read(rows: readonly IndexRow[], isScan: boolean): MaybePromise<(Doc | undefined)[]>;
  /** Like `read`, for tombstones too, but only `_rev` is sure to be there, and no host is asked. */
  readStubs?(rows: readonly IndexRow[], isScan: boolean): MaybePromise<(Doc | undefined)[]>;
}

/** A bound that is not a string lies before every id. */
const compareIds = (id: Json, bound: Json): number =>
  typeof bound === 'string' ? compareByCodePoint(id as string, bound) : 1;

export function allDocs(documents: Documents, query: Query, signal?: AbortSignal): MaybePromise<Answer<Doc>> {
  const { byId } = documents;
  const partition = query.keys && query.hasCouchRules ? undefined : query.partition;
  const inScope = partition === undefined ? byId : retry(() => idsIn(byId, partition));
  return andThen(inScope, (rows) => {
    if (!query.keys) return answerRange(documents, rows, query, signal);
    const pages = pagesOfKeys(documents, query.keys, { ...query, partition }, signal);
    return { head: { total_rows: rows.size, offset: null }, pages, isInMemory: documents.isInMemory };
  });
}

function answerRange(
  documents: Documents,
  rows: Rows<IndexRow>,
  query: Query,
  signal?: AbortSignal,
): MaybePromise<Answer<Doc>> {
  const { batchSize, isInMemory } = documents;
  const listing: Listing<IndexRow, Doc> = {
    rows,
    batchSize,
    readsDocuments: true,
    isInMemory,
    compareKeys: compareIds,
    compareToId: () => 0,
    present: (rows, includeDocs, isScan) => present(documents, rows, includeDocs, isScan),
  };
  // Here the key is the id, so an id bound stands in for a key that is missing.
  const { startId, endId, startKey = startId, endKey = endId } = query;
  return answerListing(listing, { ...query, startKey, endKey }, signal);
}

function present(
  documents: Documents,
  rows: readonly IndexRow[],
  includeDocs: boolean,
  isScan: boolean,
): MaybePromise<ViewRow<Doc>[]> {
  const reading =
    includeDocs || !documents.readStubs ? documents.read(rows, isScan) : documents.readStubs(rows, isScan);
  return andThen(reading, (docs) =>
    Array.from(docs, (doc, i) => {
      const { id } = rows[i];
      const value = doc?._rev === undefined ? {} : { rev: doc._rev };
      return includeDocs ? { id, key: id, value, doc: doc ?? null } : { id, key: id, value };
    }),
  );
}

async function* pagesOfKeys(
  documents: Documents,
  keys: readonly Json[],
  { descending, skip, limit, includeDocs, partition }: Query,
  signal?: AbortSignal,
): AsyncGenerator<ViewRow<Doc>[]> {
  const pacer = new Pacer(signal);
  const size = documents.batchSize;
  const isInScope = (key: Json): boolean =>
    partition === undefined || (typeof key === 'string' && partitionOf(key) === partition);
  const wanted = (descending ? [...keys].reverse() : keys).slice(skip, skip + limit);
  for (let from = 0; from < wanted.length; from += size) {
    const some = wanted.slice(from, from + size);
    const rows = await run(lookUp(documents.byId, some), pacer);
    const found = await present(
      documents,
      rows.filter((row) => row !== undefined),
      includeDocs,
      false,
    );
    const page: ViewRow<Doc>[] = [];
    let next = 0;
    for (const [i, key] of some.entries()) {
      const row = rows[i] && found[next++];
      // A host may have deleted a document since the snapshot.
      const isThere = row && row.doc !== null;
      if (!isInScope(key)) page.push(notFound(key));
      else page.push(isThere ? row : await run(absentRow(documents, key, includeDocs)));
    }
    yield page;
    if (pacer.isDue) await pacer.pause();
  }
}

function* lookUp(among: Rows<IndexRow>, keys: readonly Json[]): Task<(IndexRow | undefined)[]> {
  const rows: (IndexRow | undefined)[] = [];
  for (const key of keys) {
    const seeking = retry(() => among.seek((row) => compareIds(row.id, key) < 0));
    const row = seeking instanceof Promise ? yield* wait(seeking) : seeking;
    rows.push(row?.id === key ? row : undefined);
  }
  return rows;
}

const notFound = (key: Json): ViewRow<Doc> => ({ key, error: 'not_found' }) as ViewRow<Doc>;

/** The row of a key that names no document. As in CouchDB, a deletion shows its revision, if it has one. */
function* absentRow(documents: Documents, key: Json, includeDocs: boolean): Task<ViewRow<Doc>> {
  const [tombstone] = documents.tombstones ? yield* lookUp(documents.tombstones, [key]) : [];
  const [stub] = tombstone && documents.readStubs ? yield* wait(documents.readStubs([tombstone], false)) : [];
  if (stub?._rev === undefined) return notFound(key);
  return { id: key as string, key, value: { rev: stub._rev, deleted: true }, ...(includeDocs && { doc: null }) };
}
