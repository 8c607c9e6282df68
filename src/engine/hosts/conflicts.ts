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

const rowWithoutConflicts = <R extends Row>(row: R): R =>
  row.doc?._conflicts ? { ...row, doc: withoutConflicts(row.doc) } : row;

export const rowsWithoutConflicts = <R extends Row>(rows: readonly R[]): R[] => rows.map(rowWithoutConflicts);

/** It is the same iterator, so ending it before its first read still lets go of what it holds. */
function changing<T>(items: AsyncIterableIterator<T>, change: (item: T) => T): AsyncIterableIterator<T> {
  const next = items.next.bind(items);
  items.next = () => next().then((step) => (step.done ? step : { done: false, value: change(step.value) }));
  return items;
}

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
      return isHidden(request) ? changing(docs, withoutConflicts) : docs;
    },
    async changes(options: unknown, call: unknown) {
      const page: { results: Row[] } = await db.changes(options, call);
      return asks(options) ? page : { ...page, results: rowsWithoutConflicts(page.results) };
    },
    follow(options: unknown, call: unknown) {
      const rows: AsyncIterableIterator<Row> = db.follow(options, call);
      return asks(options) ? rows : changing(rows, rowWithoutConflicts);
    },
    async search(name: unknown, options: unknown, call: unknown) {
      const found: { hits: Row[] } = await db.search(name, options, call);
      return { ...found, hits: rowsWithoutConflicts(found.hits) };
    },
    watch(request: unknown, listener: unknown, ...rest: unknown[]) {
      if (!isHidden(request) || typeof listener !== 'function') return db.watch(request, listener, ...rest);
      return db.watch(request, (found: Found) => listener(foundWithoutConflicts(found)));
    },
  };
}
