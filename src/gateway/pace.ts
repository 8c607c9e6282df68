const TICK_MS = 5000;
/** A database that takes this many writes through the gateway in one tick is busy. */
const BUSY_WRITES = 500;

/**
 * Calls `catchUp` at each tick, unless `writes` has grown fast, since to read each write back would slow a busy
 * server. Each query catches up for itself. It gives a function that stops it.
 */
export function nowAndThen(catchUp: () => void, writes: () => number): () => void {
  let before = writes();
  const timer = setInterval(() => {
    const isBusy = writes() - before >= BUSY_WRITES;
    before = writes();
    if (!isBusy) catchUp();
  }, TICK_MS);
  return () => clearInterval(timer);
}
