/** The reads that last: streams, the live feed and watches, and what each does when its leader goes. */
import { andThen, asQueryError, type Doc, QueryError } from '../../base/index.js';
import type { ChangeRow, ChangesResponse, FollowOptions, Observer } from '../engine/index.js';
import { endingWith, streamOf } from '../engine/index.js';
import { LeaderGone, type LeaderLink, type Link } from './link.js';
import type { OwnViews } from './own-views.js';
import type { Tab } from './tab.js';

/** An iterator whose first step has been read. Up to then, a leader that goes can be replaced by the next. */
interface Begun {
  readonly items: AsyncIterator<unknown>;
  readonly first: IteratorResult<unknown>;
}

async function begin(link: Link, method: string, args: readonly unknown[]): Promise<Begun> {
  const items = link.iterate(method, args);
  return { items, first: await items.next() };
}

/** Each item, as a batch of one. */
async function* itemsOf(beginning: Promise<Begun>): AsyncGenerator<[unknown]> {
  const { items, first } = await beginning;
  try {
    for (let step = first; !step.done; step = await items.next()) yield [step.value];
  } finally {
    await items.return?.();
  }
}

/** The leader takes the snapshot at once, and so before it has any later write of this tab's. */
export function stream(
  tab: Tab,
  views: OwnViews,
  args: readonly unknown[],
  signal: AbortSignal | undefined,
): AsyncIterableIterator<unknown> {
  const { writeCount } = tab;
  const isOwn = views.owns(args[0]);
  const start = (): Promise<Begun> =>
    tab.use(async (leader, isAgain) => {
      // A new leader's snapshot will do for one that was lost unread, unless it may show writes called since.
      if (isAgain && !isOwn && tab.writeCount > writeCount) {
        throw new QueryError(503, 'leader_gone', new LeaderGone().reason);
      }
      return andThen(views.linkFor(leader, args[0]), (link) => begin(link, 'stream', [...args, { signal }]));
    }, signal);
  // A follower's own engine reads from the leader as it builds the view, so later writes must wait for that.
  return streamOf(itemsOf(isOwn ? tab.write(start) : start()), [tab.closed, signal]);
}

export function follow(tab: Tab, options: FollowOptions, signal?: AbortSignal): AsyncIterableIterator<ChangeRow<Doc>> {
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
        for await (const [row] of itemsOf(beginning) as AsyncIterable<[ChangeRow<Doc>]>) {
          if (tab.closed.aborted) return;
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
  { next, error }: Observer<unknown>,
  onError: (error: QueryError) => void,
): () => void {
  let isStopped = false;
  /** The rows of the last answer as JSON, unless a failure came after it. */
  let last: string | undefined;

  async function tell<T>(hear: (news: T) => unknown, news: T): Promise<void> {
    try {
      if (!isStopped && !tab.closed.aborted) await hear(news);
    } catch (thrown) {
      onError(asQueryError(thrown, 'listener_error', 'A watch listener threw'));
    }
  }

  function fail(failure: QueryError): void {
    last = undefined;
    void tell(error ?? onError, failure);
  }

  const stop = tab.watch(async (leader) => {
    let isFirst = true;
    function hear(answer: unknown): void {
      const [before, { docs, rows }] = [last, Object(answer)];
      last = JSON.stringify(docs ?? rows ?? answer);
      // Each leader begins with the answer as it stands, which is no news if it is the last one.
      if (!isFirst || last !== before) void tell(next, answer);
      isFirst = false;
    }
    return andThen(views.linkFor(leader, args[0]), (link) => link.watch('watch', args, { next: hear, error: fail }));
  }, fail);
  return () => {
    isStopped = true;
    stop();
  };
}
