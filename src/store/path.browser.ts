import { QueryError } from '../../base/index.js';
import { storeError, storeLocked } from './errors.js';
import { IndexedDbStore } from './indexed-db.js';
import type { HeldStore } from './level.js';

/** A page that is reloading may hold its lock a moment longer. */
const LOCK_WAIT_MS = 1000;

/** Opens the IndexedDB database named `path`, and creates it if need be. */
export async function holdPath(path: string): Promise<HeldStore> {
  const name = `The IndexedDB database ${JSON.stringify(path)}`;
  const unlock = await lock(path, name);
  try {
    const level = await IndexedDbStore.open(path, name);
    const release = async (): Promise<void> => {
      level.close();
      await unlock();
    };
    return { level, name, release };
  } catch (thrown) {
    await unlock();
    throw storeError(name, 'opened', thrown);
  }
}

/** IndexedDB cannot rename a database, so a copy is built in place. */
export const buildAside = <T>(path: string, build: (draft: string, scratch: string) => Promise<T>): Promise<T> =>
  build(path, path);

/** IndexedDB has no files to repair, so what is left of it is read in place. */
export const holdRepairedCopy = (path: string, _scratch: string): Promise<HeldStore> => holdPath(path);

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
