/** The async iterators that `stream` and `follow` give. */
import { abortWith, onAbort, throwIfAborted } from '../../../base/index.js';

/** A program may drop a stream without ending it. Not every runtime can tell. */
const abandoned = globalThis.FinalizationRegistry && new FinalizationRegistry<() => void>((end) => end());

/**
 * The items of some batches. The first batch is asked for now, so that a generator takes its snapshot at the call.
 * The generator is ended when the stream is, or when a signal aborts, even if nothing is being read.
 */
export function streamOf<T>(
  batches: AsyncGenerator<readonly T[]>,
  signals: readonly (AbortSignal | undefined)[],
): AsyncIterableIterator<T> {
  const first = batches.next();
  // The reader gets the failure. A stream that nobody reads must not end the process with it.
  first.catch(() => {});
  function end(): void {
    for (const ignore of listening) ignore?.();
    batches.return(undefined).catch(() => {});
  }
  const listening = signals.map((signal) => signal && onAbort(signal, end));
  const throwIfStopped = (): void => {
    for (const signal of signals) throwIfAborted(signal);
  };

  async function* items(): AsyncGenerator<T> {
    try {
      for (let step = await first; !step.done; step = await batches.next()) {
        throwIfStopped();
        for (const item of step.value) {
          yield item;
          throwIfStopped();
        }
      }
    } catch (thrown) {
      throwIfStopped();
      throw thrown;
    } finally {
      end();
    }
  }

  const stream = items();
  abandoned?.register(stream, end);
  return onReturn(stream, end);
}

/** An endless stream, whose `signal` aborts when the given one does, or when the stream is ended. */
export function endingWith<T>(
  given: AbortSignal | undefined,
  items: (signal: AbortSignal) => AsyncGenerator<T>,
): AsyncIterableIterator<T> {
  const stop = new AbortController();
  let isEnded = false;
  async function* guarded(): AsyncGenerator<T> {
    throwIfAborted(given);
    const ignoreAbort = given && onAbort(given, () => abortWith(stop, given.reason));
    try {
      yield* items(stop.signal);
    } catch (thrown) {
      if (!isEnded) throw thrown;
    } finally {
      ignoreAbort?.();
    }
  }
  return onReturn(guarded(), () => {
    isEnded = true;
    stop.abort();
  });
}

/** A generator does not hear of `return` before its first read, or while it waits for an item. `hear` does. */
function onReturn<T>(stream: AsyncGenerator<T>, hear: () => void): AsyncIterableIterator<T> {
  const end = stream.return;
  return Object.assign(stream, {
    return(this: AsyncGenerator<T>, value?: unknown) {
      hear();
      return end.call(this, value);
    },
  });
}

/** Changes each item of a stream. It gives the same iterator, so ending it still lets go of what it holds. */
export function mapStream<T>(items: AsyncIterableIterator<T>, change: (item: T) => T): AsyncIterableIterator<T> {
  const next = items.next.bind(items);
  items.next = () => next().then((step) => (step.done ? step : { done: false, value: change(step.value) }));
  return items;
}
