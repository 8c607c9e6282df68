import { QueryError } from '../base/errors.js';
import { storeError, storeLocked } from './errors.js';
import type { HeldStore, LevelStore } from './level.js';

/** A page that is reloading may hold its lock a moment longer. */
const LOCK_WAIT_MS = 1000;

/** Opens the IndexedDB database named `path`, and creates it if need be. */
export async function holdPath(path: string): Promise<HeldStore> {
  const name = `The IndexedDB database ${JSON.stringify(path)}`;
  const unlock = await lock(path, name);
  try {
    const { Level } = await import('level');
    const level = new Level(path, { prefix: '' });
    await level.open();
    return { level: level as LevelStore, name, release: () => level.close().finally(unlock) };
  } catch (thrown) {
    await unlock();
    throw storeError(name, 'opened', thrown);
  }
}

/** Takes the Web Lock, and returns a function that gives it back. The browser does so when the page goes. */
function lock(path: string, name: string): Promise<() => Promise<unknown>> {
  const locks = globalThis.navigator?.locks;
  if (!locks) {
    const reason = `${name} needs the Web Locks API. Serve the page over HTTPS or from localhost, or leave out path.`;
    throw new QueryError(500, 'store_error', reason);
  }
  return new Promise((resolve, reject) => {
    const signal = AbortSignal.timeout(LOCK_WAIT_MS);
    const hold = (): Promise<void> =>
      new Promise((release) =>
        resolve(() => {
          release();
          return released;
        }),
      );
    const released = locks.request(`mangrove:${path}`, { signal }, hold).catch((thrown) => {
      reject(signal.aborted ? storeLocked(name, 'another tab or open database') : storeError(name, 'locked', thrown));
    });
  });
}
