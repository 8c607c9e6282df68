const callbacksOf = new WeakMap<AbortSignal, Set<() => void>>();

/**
 * Calls `callback` when `closed` aborts, unless the function that this gives is called first. Every live feed and every
 * call of a source waits for the close. They share one listener, since past ten Node would warn of a leak.
 */
export function onClose(closed: AbortSignal, callback: () => void): () => void {
  const callbacks = callbacksOf.get(closed) ?? new Set();
  if (!callbacksOf.has(closed)) {
    callbacksOf.set(closed, callbacks);
    closed.addEventListener('abort', () => {
      for (const each of callbacks) each();
    });
  }
  callbacks.add(callback);
  return () => void callbacks.delete(callback);
}
