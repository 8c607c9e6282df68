/** Time, timers and chance. The engine gets them only from here, so the simulation can drive them all from one seed. */
export interface Clock {
  /** Milliseconds since some fixed moment. It never goes back. */
  now(): number;
  /** Resolves once the event loop has had a turn. */
  nextTurn(): Promise<void>;
  /** Calls `ring` after `ms`, and returns a function that cancels it. An `isIdle` timer keeps no process alive. */
  setTimer(ring: () => void, ms: number, isIdle?: boolean): () => void;
  /** From 0 up to 1. Not for secrets. */
  random(): number;
}

export const clock: Clock = {
  now: () => performance.now(),
  nextTurn: () =>
    new Promise((resolve) => {
      // React Native has no MessageChannel, and its setImmediate is a microtask, which would give no turn.
      if (typeof MessageChannel !== 'function') return void setTimeout(resolve);
      if (typeof setImmediate === 'function') return void setImmediate(resolve);
      // Browsers slow timers down, above all in hidden tabs, but not messages.
      const { port1, port2 } = new MessageChannel();
      port1.onmessage = () => {
        port1.close();
        resolve();
      };
      port2.postMessage(null);
    }),
  setTimer(ring, ms, isIdle = false) {
    const timer = setTimeout(ring, ms);
    if (isIdle) timer.unref?.();
    return () => clearTimeout(timer);
  },
  random: () => Math.random(),
};
