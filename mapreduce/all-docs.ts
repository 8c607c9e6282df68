import type { Doc, Json, MaybePromise } from '../base/index.js';
import { Pacer } from '../base/index.js';
import type { Change, DocumentSnapshot } from '../btree/index.js';
import { compareByCodePoint } from '../collation/index.js';
import { answerListing, collect, type Listing, PAGE } from './answer.js';
import { Query } from './options.js';
import type { ViewResponse, ViewRow } from './types.js';

/** A bound that is not a string lies before every id. */
const compareIds = (id: Json, bound: Json): number =>
  typeof bound === 'string' ? compareByCodePoint(id as string, bound) : 1;

function rowOf(id: string, doc: Doc | undefined, includeDocs: boolean): ViewRow<Doc> {
  const value = doc?._rev === undefined ? {} : { rev: doc._rev };
  return includeDocs ? { id, key: id, value, doc: doc ?? null } : { id, key: id, value };
}

export function allDocs(
  documents: DocumentSnapshot,
  query: Query,
  signal?: AbortSignal,
): MaybePromise<ViewResponse<Doc>> {
  const total_rows = documents.byId.size;
  if (query.keys) {
    return collect(lookUp(documents, query.keys, query, signal)).then((rows) => ({ total_rows, offset: null, rows }));
  }
  const listing: Listing<Change, Doc> = {
    rows: documents.byId,
    compareKeys: compareIds,
    compareToId: () => 0,
    present(changes, includeDocs) {
      if (!documents.hosted) return changes.map(({ id, value }) => rowOf(id, value, includeDocs));
      return Promise.resolve(documents.fetch(changes.map(({ id }) => id))).then((docs) =>
        changes.map(({ id }, i) => rowOf(id, docs[i], includeDocs)),
      );
    },
  };
  // Here the key is the id, so an id bound stands in for a key that is missing.
  const { startId, endId, startKey = startId, endKey = endId } = query;
  return answerListing(listing, Object.assign(new Query(), query, { startKey, endKey }), signal);
}

async function* lookUp(
  documents: DocumentSnapshot,
  keys: readonly Json[],
  { descending, skip, limit, includeDocs }: Query,
  signal?: AbortSignal,
): AsyncGenerator<ViewRow<Doc>[]> {
  const pacer = new Pacer(signal);
  const wanted = (descending ? [...keys].reverse() : keys).slice(skip, skip + limit);
  for (let from = 0; from < wanted.length; from += PAGE) {
    const page = wanted.slice(from, from + PAGE);
    const docs = await documents.fetch(page.filter((key) => typeof key === 'string'));
    let next = 0;
    yield page.map((key) => {
      const doc = typeof key === 'string' ? docs[next++] : undefined;
      return doc ? rowOf(key as string, doc, includeDocs) : ({ key, error: 'not_found' } as ViewRow<Doc>);
    });
    if (pacer.isDue) await pacer.pause();
  }
}
