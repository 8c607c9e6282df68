/** A watched view. Only mapping a write shows what it does, so the index catches up, and tells which keys changed. */
import { type Doc, isObject, type Json, onAbort } from '../../../base/index.js';
import type { Compare } from '../../../collation/index.js';
import type { Result } from '../../../mango/index.js';
import type { Query, ViewResponse } from '../../../mapreduce/index.js';
import { type LiveQuery, resultOf } from '../api/watches.js';
import type { Core } from '../core/core.js';
import type { View } from './indexes.js';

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

/** `find` gives the view that has the watched name now. */
export function liveView(
  query: Query,
  run: (signal: AbortSignal) => Promise<Response>,
  find: () => View | undefined,
  core: Core,
): LiveQuery<Response> {
  /** The view that the last answer came from, and whether a row within its reach has changed since. */
  let view: View | undefined;
  let isTouched = false;
  let reaches = (_: Json): boolean => true;
  /** The documents that rows link to. A write to one of those changes no row. */
  let linked = new Set<unknown>();

  function observe(rows: readonly { readonly key: Json }[]): void {
    isTouched ||= rows.some(({ key }) => reaches(key));
  }
  const stopObserving = (): void => void view?.index.observers.delete(observe);
  const isUnchanged = (): boolean => !isTouched && view !== undefined && find() === view;

  async function ask(signal: AbortSignal): Promise<Result<Response>> {
    stopObserving();
    view = find();
    if (!signal.aborted) view?.index.observers.add(observe);
    const compare = view?.collation.compare ?? (() => 0);
    isTouched = false;
    reaches = reachOf(query, compare);
    const answer = await run(signal);
    reaches = reachOf(query, compare, answer.rows);
    if (query.includeDocs) linked = new Set(answer.rows.map(({ value }) => isObject(value) && value._id));
    return resultOf(answer, answer.rows);
  }

  return async (signal) => {
    onAbort(signal, stopObserving);
    let last = await ask(signal);
    return {
      apply(id) {
        isTouched ||= linked.has(id);
        return 'applied';
      },
      async read() {
        if (isUnchanged())
          await core.read({ signal }, () => ({ indexes: view && isUnchanged() ? [view.index] : [], answer() {} }));
        if (!isUnchanged()) last = await ask(signal);
        return last;
      },
    };
  };
}
