/** As in CouchDB, indexes see a document's `_conflicts`, but an answer shows it only if the request has `conflicts`. */
import type { Doc } from '../../../base/index.js';
import { type Database, isView, type Methods } from '../database.js';

type Row = { readonly doc?: Doc | null };
type Found = { readonly docs: readonly Doc[] };

const asks = (request: unknown): boolean => (request as { conflicts?: unknown } | undefined)?.conflicts === true;

function withoutConflicts(doc: Doc): Doc {
  if (doc._conflicts === undefined) return doc;
  const { _conflicts, ...rest } = doc;
  return Object.freeze(rest) as Doc;
}

export const rowsWithoutConflicts = <R extends Row>(rows: readonly R[]): R[] =>
  rows.map((row) => (row.doc?._conflicts ? { ...row, doc: withoutConflicts(row.doc) } : row));

const foundWithoutConflicts = (found: Found): Found => ({ ...found, docs: found.docs.map(withoutConflicts) });

/** The rows of a view are not seen to here, but where its answer is made. */
export function hidingConflicts(methods: Methods): Methods {
  const db = methods as Record<keyof Database, (...args: unknown[]) => never>;
  const isHidden = (request: unknown): boolean => !asks(request) && !isView(request) && !Array.isArray(request);
  return {
    ...methods,
    get: async (id: unknown) => withoutConflicts(await db.get(id)),
    find: async (request: unknown, call: unknown) =>
      asks(request) ? db.find(request, call) : foundWithoutConflicts(await db.find(request, call)),
    stream(request: unknown, ...rest: unknown[]) {
      const docs: AsyncIterableIterator<Doc> = db.stream(request, ...rest);
      if (!isHidden(request)) return docs;
      const next = docs.next.bind(docs);
      docs.next = () =>
        next().then((step) => (step.done ? step : { done: false, value: withoutConflicts(step.value) }));
      return docs;
    },
    watch(request: unknown, listener: unknown, ...rest: unknown[]) {
      if (!isHidden(request) || typeof listener !== 'function') return db.watch(request, listener, ...rest);
      return db.watch(request, (found: Found) => listener(foundWithoutConflicts(found)));
    },
  };
}
