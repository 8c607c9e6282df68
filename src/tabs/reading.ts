/** The reads that last: streams, the live feed and watches, and what each does when its leader goes. */
import { andThen, asQueryError, QueryError } from '../../base/index.js';
import { type ChangeRow, type ChangesResponse, endingWith, type FollowOptions } from '../engine/index.js';
import { LeaderGone, type LeaderLink, type Link, type Listener, signalOf } from './link.js';
import type { OwnViews } from './own-views.js';
import type { Tab } from './tab.js';

interface Begun {
  readonly items: AsyncIterator<unknown>;
  readonly first: IteratorResult<unknown>;
}

async function begin(link: Link, method: string, args: readonly unknown[]): Promise<Begun> {
  const items = link.iterate(method, args);
  return { items, first: await items.next() };
}

async function* itemsOf(tab: Tab, beginning: Promise<Begun>): AsyncGenerator<unknown> {
  const { items, first } = await beginning;
  try {
    for (let step = first; !step.done; step = await items.next()) {
      tab.throwIfClosed();
      yield step.value;
    }
  } finally {
    await items.return?.();
  }
}

/** A program may drop a stream without ending it, and the leader would keep its snapshot. */
const abandoned = new FinalizationRegistry<() => void>((release) => release());

/** The leader takes the snapshot at once, and so before it has any later write of this tab's. */
export function stream(tab: Tab, views: OwnViews, args: readonly unknown[]): AsyncIterableIterator<unknown> {
  const { writeCount } = tab;
  const isOwn = views.owns(args[0]);
  const start = (): Promise<Begun> =>
    tab.use(async (leader, isAgain) => {
      // A new leader's snapshot will do for one that was lost unread, unless it may show writes called since.
      if (isAgain && !isOwn && tab.writeCount > writeCount)
        throw new QueryError(503, 'leader_gone', new LeaderGone().reason);
      return andThen(views.linkFor(leader, args[0]), (link) => begin(link, 'stream', args));
    }, signalOf(args));
  // A follower's own engine reads from the leader as it builds the view, so later writes must wait for that.
  const beginning = isOwn ? tab.write(start) : start();
  const release = (): void => void beginning.then(({ items }) => items.return?.()).catch(() => {});
  beginning.catch(() => {});
  return releasing(itemsOf(tab, beginning), release);
}

/** A generator that is ended before its first read never reaches its `finally`. */
function releasing<T>(items: AsyncGenerator<T>, release: () => void): AsyncIterableIterator<T> {
  const end = items.return;
  abandoned.register(items, release);
  return Object.assign(items, { return: (value?: unknown) => end.call(items, value).finally(release) });
}

export function follow(tab: Tab, options: FollowOptions, signal?: AbortSignal): AsyncIterableIterator<unknown> {
  let { since } = options;
  /** The database whose seq `since` is. */
  let database: string | undefined;

  async function readNow(link: LeaderLink): Promise<void> {
    since = ((await link.call('changes', [{ since: 'now' }])) as ChangesResponse).last_seq;
    ({ database } = link);
  }

  function resume(link: LeaderLink, signal: AbortSignal): Promise<Begun> {
    if (since && database && database !== link.database) {
      const reason = 'The database was deleted while it was followed. Start again from 0, and drop what you had read.';
      throw new QueryError(410, 'since_expired', reason);
    }
    ({ database } = link);
    return begin(link, 'follow', [{ ...options, since }, { signal }]);
  }

  const ready = since === 'now' ? tab.use(readNow) : undefined;
  ready?.catch(() => {});
  return endingWith(signal, async function* (signal) {
    while (!tab.closed.aborted) {
      try {
        await ready;
        const beginning = tab.use((link) => resume(link, signal), signal);
        for await (const row of itemsOf(tab, beginning) as AsyncIterable<ChangeRow>) {
          since = row.seq;
          yield row;
        }
      } catch (thrown) {
        if (!(thrown instanceof LeaderGone || tab.closed.aborted)) throw thrown;
      }
    }
  });
}

export function watch(
  tab: Tab,
  views: OwnViews,
  args: readonly unknown[],
  listener: Listener,
  onError: (error: QueryError) => void,
): () => void {
  let [isStopped, last]: [boolean, string?] = [false];
  // Each leader begins with the answer as it stands, which is no news if it is the last one.
  async function hear(answer: unknown, isFirst: boolean): Promise<void> {
    const [before, { docs, rows }] = [last, Object(answer)];
    last = JSON.stringify(docs ?? rows ?? answer);
    if (!isStopped && !tab.closed.aborted && !(isFirst && last === before)) await listener(answer);
  }
  const report = (thrown: unknown): void => onError(asQueryError(thrown, 'listener_error', 'A watch listener threw'));
  const stop = tab.watch(async (leader) => {
    let heard = 0;
    const listen: Listener = (answer) => hear(answer, heard++ === 0).catch(report);
    return andThen(views.linkFor(leader, args[0]), (link) => link.watch('watch', args, listen));
  });
  return () => {
    isStopped = true;
    stop();
  };
}
