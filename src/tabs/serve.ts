/** The leader's end of one follower's link. */
import { BATCH_BYTES, clock, weightOf } from '../../base/index.js';
import type { Channel } from './browser.js';
import { LeaderGone, type Link } from './link.js';
import { type Reply, type Request, toFailure } from './messages.js';
import { Pipe } from './pipe.js';

const BATCH_SIZE = 500;
/** A live feed may never fill a batch. */
const BATCH_MS = 10;
/** Past this many answers that a follower has not acknowledged, as when it is frozen, a watch keeps only its latest. */
const WATCH_WINDOW = 8;

interface Work {
  readonly stop: () => void;
  readonly more?: () => void;
}

export interface Served {
  probe(): void;
  /** Ends the follower's work, with no further reply. */
  stop(): void;
}

export function serve(link: Link, channel: Channel): Served {
  const works = new Map<number, Work>();
  /** By watch, what sends the answer that it is holding back. */
  const heldBack = new Map<number, () => void>();

  const pipe = new Pipe<Reply, Request>(channel, (request) => {
    const { id } = request;
    try {
      if ('method' in request) works.set(id, begin(request));
      else if (request.kind === 'more') works.get(id)?.more?.();
      else stop(id);
    } catch (thrown) {
      pipe.send({ id, failure: toFailure(thrown) });
    }
  });

  async function answer(id: number, result: Promise<unknown>): Promise<void> {
    try {
      const value = await result;
      // A follower's watchers hear of its write before the write resolves.
      for (const send of heldBack.values()) send();
      if (works.has(id)) pipe.send({ id, value });
    } catch (thrown) {
      // The follower hears that the term has ended, and asks the next leader.
      if (works.has(id) && !(thrown instanceof LeaderGone)) pipe.send({ id, failure: toFailure(thrown) });
    }
  }

  function begin({ kind, id, method, args: given, hasSignal }: Extract<Request, { method: string }>): Work {
    const aborter = new AbortController();
    const args = hasSignal ? [...given.slice(0, -1), { ...Object(given.at(-1)), signal: aborter.signal }] : given;
    switch (kind) {
      case 'call':
        void answer(id, link.call(method, args));
        return { stop: () => aborter.abort() };
      case 'watch':
        return watch(id, method, args);
      case 'iterate': {
        const items = link.iterate(method, args);
        const nextBatch = batcherOf(items, aborter.signal);
        const more = (): void => void answer(id, nextBatch());
        more();
        const stop = (): void => {
          aborter.abort();
          items.return?.().catch(() => {});
        };
        return { stop, more };
      }
    }
  }

  function watch(id: number, method: string, args: readonly unknown[]): Work {
    let unacknowledged = 0;
    function tell(reply: Reply): void {
      const send = (): void => {
        heldBack.delete(id);
        unacknowledged++;
        pipe.send(reply);
      };
      if (unacknowledged < WATCH_WINDOW) send();
      else heldBack.set(id, send);
    }
    const stop = link.watch(method, args, {
      next: (value) => tell({ id, value }),
      error: (error) => tell({ id, failure: toFailure(error) }),
    });
    const more = (): void => {
      unacknowledged--;
      heldBack.get(id)?.();
    };
    return { stop, more };
  }

  function stop(id: number): void {
    works.get(id)?.stop();
    works.delete(id);
    heldBack.delete(id);
  }

  return {
    probe: () => pipe.probe(),
    stop() {
      for (const id of works.keys()) stop(id);
      pipe.close();
    },
  };
}

/** Each call gives the next items, and none at the end. */
function batcherOf(items: AsyncIterator<unknown>, stopped: AbortSignal): () => Promise<unknown[]> {
  let next: Promise<IteratorResult<unknown>> | undefined;
  let cancelTimer = (): void => {};
  stopped.addEventListener('abort', () => cancelTimer());
  return async () => {
    const batch: unknown[] = [];
    let timeUp: Promise<undefined> | undefined;
    for (let bytes = 0; batch.length < BATCH_SIZE && bytes < BATCH_BYTES; ) {
      next ??= items.next();
      // A failure is kept for the next call, so that the items before it arrive.
      const step = await (timeUp ? Promise.race([next.catch(() => undefined), timeUp]) : next);
      if (!step || step.done || stopped.aborted) break;
      timeUp ??= new Promise((resolve) => (cancelTimer = clock.setTimer(() => resolve(undefined), BATCH_MS)));
      batch.push(step.value);
      bytes += weightOf(step.value);
      next = undefined;
    }
    cancelTimer();
    return batch;
  };
}
