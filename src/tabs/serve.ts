import type { Link } from './link.js';
import { type Reply, type Request, toFailure } from './messages.js';

const BATCH_SIZE = 500;
/** A live feed may never fill a batch. */
const BATCH_MS = 10;

interface Work {
  readonly stop: () => void;
  readonly more?: () => void;
}

/** Answers one follower from `link`. Returns a function that ends its work, with no further reply. */
export function serve(link: Link, channel: BroadcastChannel): () => void {
  const works = new Map<number, Work>();

  function reply(message: Reply): void {
    if (works.has(message.id)) channel.postMessage(message);
  }

  function answer(id: number, result: Promise<unknown>): void {
    result.then((value) => reply({ id, value })).catch((thrown) => reply({ id, failure: toFailure(thrown) }));
  }

  function begin({ kind, id, method, args: given, hasSignal }: Extract<Request, { method: string }>): Work {
    const aborter = new AbortController();
    const args = hasSignal ? [...given.slice(0, -1), { ...Object(given.at(-1)), signal: aborter.signal }] : given;
    switch (kind) {
      case 'call':
        answer(id, link.call(method, args));
        return { stop: () => aborter.abort() };
      case 'watch':
        return { stop: link.watch(method, args, (value) => reply({ id, value })) };
      case 'iterate': {
        const items = link.iterate(method, args)[Symbol.asyncIterator]();
        const nextBatch = batcherOf(items);
        const more = (): void => answer(id, nextBatch());
        more();
        const stop = (): void => {
          aborter.abort();
          items.return?.().catch(() => {});
        };
        return { stop, more };
      }
    }
  }

  function stop(id: number): void {
    works.get(id)?.stop();
    works.delete(id);
  }

  channel.onmessage = ({ data: request }: MessageEvent<Request>) => {
    const { id } = request;
    try {
      if ('method' in request) works.set(id, begin(request));
      else if (request.kind === 'more') works.get(id)?.more?.();
      else stop(id);
    } catch (thrown) {
      channel.postMessage({ id, failure: toFailure(thrown) });
    }
  };
  return () => {
    channel.close();
    for (const id of works.keys()) stop(id);
  };
}

/** Each call gives the next items, and none at the end. */
function batcherOf(items: AsyncIterator<unknown>): () => Promise<unknown[]> {
  let next: Promise<IteratorResult<unknown>> | undefined;
  return async () => {
    const batch: unknown[] = [];
    const timeUp = new Promise<undefined>((resolve) => setTimeout(resolve, BATCH_MS));
    while (batch.length < BATCH_SIZE) {
      next ??= items.next();
      // A failure is kept for the next call, so that the items before it arrive.
      const step = await (batch.length === 0 ? next : Promise.race([next.catch(() => undefined), timeUp]));
      if (!step || step.done) break;
      batch.push(step.value);
      next = undefined;
    }
    return batch;
  };
}
