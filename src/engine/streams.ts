/** Streams that hold a snapshot for as long as they are open. */
import { throwIfAborted } from '../../base/index.js';
import { DamagedIndex } from '../store/index.js';

/** Batches to read, and what to release once they are. */
export interface Opened<T> {
  readonly batches: AsyncIterable<readonly T[]>;
  release(): void;
}

/** A program may drop a stream without ending it. */
const abandoned = new FinalizationRegistry<() => void>((release) => release());

/**
 * The items of some batches. `open` is called now if `isEager`, and otherwise at the first read. It is called again
 * if an index turns out to be damaged before any item was given.
 */
export function streamOf<T>(
  open: () => Promise<Opened<T>>,
  signals: readonly (AbortSignal | undefined)[],
  isEager: boolean,
): AsyncIterableIterator<T> {
  let opening = isEager ? open() : undefined;
  // The reader gets the failure. A stream that nobody reads must not end the process with it.
  opening?.catch(() => {});
  const release = (): void => {
    opening?.then((opened) => opened.release()).catch(() => {});
  };

  async function* items(): AsyncGenerator<T> {
    for (let hasGiven = false; ; opening = undefined) {
      opening ??= open();
      try {
        const iterator = (await opening).batches;
        for (const signal of signals) throwIfAborted(signal);
        for await (const batch of iterator) {
          for (const item of batch) {
            hasGiven = true;
            yield item;
            for (const signal of signals) throwIfAborted(signal);
          }
        }
        return;
      } catch (thrown) {
        for (const signal of signals) throwIfAborted(signal);
        if (hasGiven || !(thrown instanceof DamagedIndex)) throw thrown;
      } finally {
        release();
      }
    }
  }

  return releasing(items(), release);
}

/** A generator that is ended before its first read never reaches its `finally`. */
function releasing<T>(items: AsyncGenerator<T>, release: () => void): AsyncIterableIterator<T> {
  const end = items.return;
  abandoned.register(items, release);
  return Object.assign(items, {
    return: (value?: unknown) => end.call(items, value).finally(release),
  });
}

/**
 * An endless stream, whose `signal` aborts when the given one does, or when the stream is ended.
 * A generator alone would not end while it waits for its next item.
 */
export function endingWith<T>(
  given: AbortSignal | undefined,
  items: (signal: AbortSignal) => AsyncGenerator<T>,
): AsyncIterableIterator<T> {
  const stop = new AbortController();
  const abort = (): void => stop.abort(given?.reason);
  let isEnded = false;
  async function* guarded(): AsyncGenerator<T> {
    throwIfAborted(given);
    given?.addEventListener('abort', abort);
    try {
      yield* items(stop.signal);
    } catch (thrown) {
      if (!isEnded) throw thrown;
    } finally {
      given?.removeEventListener('abort', abort);
    }
  }
  const stream = guarded();
  const end = stream.return;
  return Object.assign(stream, {
    return(value?: unknown) {
      isEnded = true;
      stop.abort();
      return end.call(stream, value);
    },
  });
}
