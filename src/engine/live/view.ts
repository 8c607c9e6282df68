/** A watched view. Only mapping a write shows what it does, so the index catches up, and tells which keys changed. */
import { type Doc, isObject, type Json } from '../../../base/index.js';
import type { Compare } from '../../../collation/index.js';
import type { Query, ViewResponse } from '../../../mapreduce/index.js';
import type { Collection } from '../collection.js';
import type { ViewCatalog } from '../views/view-catalog.js';
import { type LiveQuery, resultOf } from './query.js';

type Response = ViewResponse<Doc>;

/** Past this, testing each changed row would cost more than the query. */
const MAX_KEYS = 100;

/** Whether a row with some key can matter to a query. A full page of `rows` ends its range early. */
function reachOf(query: Query, compare: Compare<Json>, rows?: Response['rows']): (key: Json) => boolean {
  const { keys, startKey, endKey, descending, limit } = query;
  if (keys) return (key) => keys.length > MAX_KEYS || keys.some((it) => compare(it, key) === 0);
  const last = rows?.length === limit ? rows.at(-1) : undefined;
  // A reduced row has no id, and its key may be only the start of its rows' keys.
  const end = last?.id === undefined ? endKey : (last.key as Json);
  const [low, high] = descending ? [end, startKey] : [startKey, end];
  return (key) => (low === undefined || compare(key, low) >= 0) && (high === undefined || compare(key, high) <= 0);
}

export function followView(
  name: string,
  query: Query,
  run: () => Promise<Response>,
  catalog: ViewCatalog,
  collection: Collection,
): LiveQuery<Response> {
  let stopObserving: (() => void) | undefined;

  return async (signal) => {
    if (!stopObserving) signal.addEventListener('abort', () => stopObserving?.());
    stopObserving?.();
    const view = catalog.find(name);
    let isTouched = false;
    let reaches = (_: Json): boolean => true;
    /** The documents that rows link to. A write to one of those changes no row. */
    let linked = new Set<unknown>();
    const observe = (rows: readonly { readonly key: Json }[]): void => {
      isTouched ||= rows.some(({ key }) => reaches(key));
    };
    if (!signal.aborted) view?.stored.observers.add(observe);
    stopObserving = () => view?.stored.observers.delete(observe);

    async function ask() {
      const compare = view?.collation.compare ?? (() => 0);
      isTouched = false;
      reaches = reachOf(query, compare);
      // A rebuilt index does not tell of the rows that it has lost.
      const contents = view?.stored.index.contents;
      const answer = await run();
      reaches = reachOf(query, compare, answer.rows);
      if (query.includeDocs) linked = new Set(answer.rows.map(({ value }) => isObject(value) && value._id));
      return { contents, result: resultOf(answer, answer.rows) };
    }

    let last = await ask();
    return {
      apply(id) {
        isTouched ||= linked.has(id);
        return 'applied';
      },
      async read() {
        const isCurrent = (): boolean => !isTouched && view !== undefined && catalog.find(name) === view;
        if (isCurrent())
          await collection.read({ select: () => (view && isCurrent() ? [view.stored.index] : []), signal }, () => {});
        if (!isCurrent() || view?.stored.index.contents !== last.contents) last = await ask();
        return last.result;
      },
    };
  };
}
