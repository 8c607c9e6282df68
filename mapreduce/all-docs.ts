import { andThen, type Doc, type Json, type MaybePromise, Pacer } from '../base/index.js';
import { idsIn, type Row, type Rows, retry } from '../btree/index.js';
import { compareByCodePoint } from '../collation/index.js';
import { type Answer, answerListing, type Listing } from './answer.js';
import type { Query } from './options.js';
import type { ViewRow } from './types.js';

/** The documents at one instant. The engine supplies it. */
export interface Documents {
  readonly byId: Rows<Row<unknown>>;
  /** The most documents to read at once. */
  readonly batchSize: number;
  read(rows: readonly Row<unknown>[], isScan: boolean): MaybePromise<(Doc | undefined)[]>;
  get(ids: readonly string[]): MaybePromise<(Doc | undefined)[]>;
}

/** A bound that is not a string lies before every id. */
const compareIds = (id: Json, bound: Json): number =>
  typeof bound === 'string' ? compareByCodePoint(id as string, bound) : 1;

function rowOf(id: string, doc: Doc | undefined, includeDocs: boolean): ViewRow<Doc> {
  const value = doc?._rev === undefined ? {} : { rev: doc._rev };
  return includeDocs ? { id, key: id, value, doc: doc ?? null } : { id, key: id, value };
}

export function allDocs(documents: Documents, query: Query, signal?: AbortSignal): MaybePromise<Answer<Doc>> {
  const { byId, batchSize } = documents;
  if (query.keys)
    return { head: { total_rows: byId.size, offset: null }, pages: lookUp(documents, query.keys, query, signal) };
  const listing: Listing<Row<unknown>, Doc> = {
    rows: byId,
    batchSize,
    compareKeys: compareIds,
    compareToId: () => 0,
    present: (rows, includeDocs, isScan) =>
      andThen(documents.read(rows, isScan), (docs) => rows.map(({ id }, i) => rowOf(id, docs[i], includeDocs))),
  };
  // Here the key is the id, so an id bound stands in for a key that is missing.
  const { startId, endId, startKey = startId, endKey = endId } = query;
  const range = { ...query, startKey, endKey };
  const { partition } = query;
  if (partition === undefined) return answerListing(listing, range, signal);
  return andThen(
    retry(() => idsIn(byId, partition)),
    (rows) => answerListing({ ...listing, rows }, range, signal),
  );
}

async function* lookUp(
  documents: Documents,
  keys: readonly Json[],
  { descending, skip, limit, includeDocs }: Query,
  signal?: AbortSignal,
): AsyncGenerator<ViewRow<Doc>[]> {
  const pacer = new Pacer(signal);
  const { batchSize } = documents;
  const wanted = (descending ? [...keys].reverse() : keys).slice(skip, skip + limit);
  for (let from = 0; from < wanted.length; from += batchSize) {
    const page = wanted.slice(from, from + batchSize);
    const docs = await documents.get(page.filter((key) => typeof key === 'string'));
    let next = 0;
    yield page.map((key) => {
      const doc = typeof key === 'string' ? docs[next++] : undefined;
      return doc ? rowOf(key as string, doc, includeDocs) : ({ key, error: 'not_found' } as ViewRow<Doc>);
    });
    if (pacer.isDue) await pacer.pause();
  }
}
