/** What `watch` makes of a find request or a search, and how it hears of the database's writes. */
import { maintainFind, mayServe, type Query } from '../../../mango/index.js';
import type { Collection } from '../collection.js';
import type { Finder } from '../mango/finder.js';
import type { Settings } from '../options.js';
import type { SearchMethods } from '../search/search-methods.js';
import { type LiveQuery, repeated } from './query.js';
import { Watches } from './watches.js';

export function watchesOf(collection: Collection, { onError }: Settings): Watches {
  const subscribe = (): (() => void) => collection.onCommit((writes) => watches.hear(writes));
  const watches = new Watches(subscribe, onError);
  collection.closed.addEventListener('abort', () => watches.stop());
  return watches;
}

export function liveFind(given: Query, finder: Finder): LiveQuery<unknown> {
  // Later writes are applied to this run, so it must have all the earlier ones.
  const query = { ...given, isStale: false };
  // Any write moves the scores of a text index, and so may move its matches.
  const again = repeated(
    (signal) => finder.find(query, { signal }),
    ({ docs }) => docs,
  );
  return (signal) =>
    finder.search.mayServe(query)
      ? again(signal)
      : finder.run(query, { signal }, mayServe(query), (context) => maintainFind(query, context));
}

/** Every write moves the scores a little, and that alone is no news. */
export const liveSearch = (name: unknown, options: object, search: SearchMethods): LiveQuery<unknown> =>
  repeated(
    (signal) => search.use((searches) => searches.prepare(name, options)(signal)),
    ({ hits, bookmark: _, ...totals }) => [totals, hits.map(({ score: _, order: __, ...hit }) => hit)],
  );
