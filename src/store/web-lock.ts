import { clock, QueryError } from '../../base/index.js';
import { storeError, storeLocked } from './errors.js';

/** A page that is reloading may hold its lock a moment longer. */
const LOCK_WAIT_MS = 1000;

/**
 * Takes a Web Lock, and returns a function that gives it back. The browser does so when the page goes.
 * `name` is how errors name the store that the lock guards.
 */
export function takeWebLock(lock: string, mode: LockMode, name: string): Promise<() => Promise<unknown>> {
  const locks = globalThis.navigator?.locks;
  if (!locks) {
    const reason = `${name} needs the Web Locks API. Serve the page over HTTPS or from localhost, or leave out path.`;
    throw new QueryError(500, 'store_error', reason);
  }
  return new Promise((resolve, reject) => {
    const waiting = new AbortController();
    const { signal } = waiting;
    const cancel = clock.setTimer(() => waiting.abort(), LOCK_WAIT_MS);
    const hold = (): Promise<void> =>
      new Promise((release) => {
        cancel();
        resolve(() => {
          release();
          return released;
        });
      });
    const released = locks.request(lock, { mode, signal }, hold).catch((thrown) => {
      reject(signal.aborted ? storeLocked(name, 'another tab or open database') : storeError(name, 'locked', thrown));
    });
  });
}
