import { storeError } from './errors.js';
import { deleteIndexedDb, IndexedDbStore } from './indexed-db.js';
import type { HeldStore } from './level.js';
import { takeWebLock } from './web-lock.js';

/** Opens the IndexedDB database named `path`, and creates it if need be. */
export async function holdPath(path: string): Promise<HeldStore> {
  const name = `The IndexedDB database ${JSON.stringify(path)}`;
  const unlock = await takeWebLock(`mangrove:${path}`, 'exclusive', name);
  const level = new IndexedDbStore(path, name);
  async function release(): Promise<void> {
    level.close();
    await unlock();
  }
  try {
    await level.confirm();
    return { level, name, lost: level.lost, release, destroy: () => destroy(path, name) };
  } catch (thrown) {
    await release();
    throw storeError(name, 'opened', thrown);
  }
}

async function destroy(path: string, name: string): Promise<void> {
  const unlock = await takeWebLock(`mangrove:${path}`, 'exclusive', name);
  await deleteIndexedDb(path).finally(unlock);
}

/** IndexedDB cannot rename a database, so a copy is built in place. */
export const buildAside = <T>(path: string, build: (draft: string, scratch: string) => Promise<T>): Promise<T> =>
  build(path, path);

/** IndexedDB has no files to repair, so what is left of it is read in place. */
export const holdRepairedCopy = (path: string, _scratch: string): Promise<HeldStore> => holdPath(path);
