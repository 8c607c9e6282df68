/** What `watch` makes of a find request, a pipeline or a view, and how it hears of the database's writes. */
import { maintainFind, mayServe, type Query } from '../../../mango/index.js';
import type { ViewResponse } from '../../../mapreduce/index.js';
import type { Collection } from '../collection.js';
import type { Finder } from '../mango/finder.js';
import type { Settings } from '../options.js';
import { type LiveQuery, repeated, Watches } from './watches.js';

export function watchesOf(collection: Collection, { onError }: Settings): Watches {
  const subscribe = (): (() => void) => collection.onCommit((writes) => watches.hear(writes));
  const watches = new Watches(subscribe, onError);
  collection.closed.addEventListener('abort', () => watches.stop());
  return watches;
}

export function liveFind(given: Query, finder: Finder): LiveQuery<unknown> {
  // Later writes are applied to this run, so it must have all the earlier ones.
  const query = { ...given, isStale: false };
  return (signal) => finder.run(query, { signal }, mayServe(query), (context) => maintainFind(query, context));
}

export const liveView = (run: () => Promise<ViewResponse<unknown>>): LiveQuery<unknown> =>
  repeated(run, ({ rows }) => rows);
