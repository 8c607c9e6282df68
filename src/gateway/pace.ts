const TICK_MS = 5000;
/** A database that takes this many writes through the gateway in one tick is busy. */
const BUSY_WRITES = 500;
const MAX_TICKS = 12;

/**
 * Calls `catchUp` at each tick, or only once a minute while `writes` grows fast, since reading each write back slows
 * a busy server. Each query catches up for itself. It gives a function that stops it.
 */
export function nowAndThen(catchUp: () => void, writes: () => number): () => void {
  let before = writes();
  let ticks = 0;
  const timer = setInterval(() => {
    const isBusy = writes() - before >= BUSY_WRITES;
    before = writes();
    if (isBusy && ++ticks < MAX_TICKS) return;
    ticks = 0;
    catchUp();
  }, TICK_MS);
  return () => clearInterval(timer);
}
