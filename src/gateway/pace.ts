/** When a follower catches up unasked. Each query catches up for itself, so this only shortens the next one's wait. */

export const TICK_MS = 5000;
/** A server that is passed this many requests in one tick has better things to do than to serve its feed. */
export const BUSY_REQUESTS = 500;
export const MAX_TICKS = 12;

/** Calls `catchUp` at each tick, or less often while the server is busy. It gives a function that stops it. */
export function nowAndThen(catchUp: () => void, passedOn: () => number): () => void {
  let before = passedOn();
  let ticks = 0;
  const timer = setInterval(() => {
    const isBusy = passedOn() - before >= BUSY_REQUESTS;
    before = passedOn();
    if (++ticks < MAX_TICKS && isBusy) return;
    ticks = 0;
    catchUp();
  }, TICK_MS);
  return () => clearInterval(timer);
}
