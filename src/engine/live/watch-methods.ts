/** The way in to a database's watchers, whose code loads with the first one. */
import { asQueryError } from '../../../base/index.js';
import type { Collection } from '../collection.js';
import type { Settings } from '../options.js';
import { live } from '../parts.js';
import { checkedListener, type LiveQuery } from './query.js';
import type { Watches } from './watches.js';

export class WatchMethods {
  /** There are none until the first watch. */
  watches: Watches | undefined;

  constructor(
    private readonly collection: Collection,
    private readonly settings: Settings,
  ) {}

  /** Gives a function that stops the watch. */
  add(queryOf: (code: typeof live.loaded) => LiveQuery<unknown>, listener: unknown): () => void {
    const { collection, settings } = this;
    checkedListener(listener);
    let stop: (() => void) | undefined;
    let isStopped = false;
    const start = (code: typeof live.loaded): void => {
      if (isStopped || collection.closed.aborted) return;
      this.watches ??= code.watchesOf(collection, settings);
      stop = this.watches.add(queryOf(code), listener);
    };
    if (live.value) start(live.value);
    else {
      // Later writes wait, or the listener would miss the answer from before them.
      const starting = collection.betweenWrites(() => live.load().then(start));
      starting.catch((thrown) => settings.onError(asQueryError(thrown, 'watch_error', 'A watch could not start')));
    }
    return () => {
      isStopped = true;
      stop?.();
    };
  }
}
