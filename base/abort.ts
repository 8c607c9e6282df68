import { QueryError } from './errors.js';

/** As much of an `AbortSignal` as work needs that only looks now and then. A real one is costly to make. */
export type Stop = Pick<AbortSignal, 'aborted' | 'reason'>;

function abortError({ reason }: Stop): QueryError {
  if (reason instanceof QueryError) return reason;
  return new QueryError(499, 'aborted', 'The call was stopped by its AbortSignal.', { cause: reason });
}

export function throwIfAborted(signal: Stop | undefined): void {
  if (signal?.aborted) throw abortError(signal);
}

/** Aborts with an error for the calls that this stops. The signals of older React Native would drop it. */
export function abortWith(controller: AbortController, reason: unknown): void {
  if (!('reason' in controller.signal)) Object.assign(controller.signal, { reason });
  controller.abort(reason);
}

const callbacksOf = new WeakMap<AbortSignal, Set<() => void>>();

/**
 * Calls `callback` when `signal` aborts, and returns a function that cancels this. All the callbacks of one signal
 * share one listener, since past ten listeners Node warns of a leak.
 */
export function onAbort(signal: AbortSignal, callback: () => void): () => void {
  const callbacks = callbacksOf.get(signal) ?? new Set();
  if (!callbacksOf.has(signal)) {
    callbacksOf.set(signal, callbacks);
    signal.addEventListener('abort', () => {
      for (const each of callbacks) each();
    });
  }
  callbacks.add(callback);
  return () => void callbacks.delete(callback);
}

/** Rejects as soon as `signal` aborts, without waiting for `task` to notice. */
export function abortable<T>(task: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return task;
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(abortError(signal));
    if (signal.aborted) abort();
    task.then(resolve, reject).finally(onAbort(signal, abort));
  });
}
