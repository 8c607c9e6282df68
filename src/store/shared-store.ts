/** An IndexedDB database that passes from tab to tab, even when the tab that has it is frozen and cannot let go. */
import { clock, throwIfAborted } from '../../base/index.js';
import { storeError } from './errors.js';
import { IndexedDbStore } from './indexed-db.js';
import type { LevelStore } from './level.js';
import { takeWebLock } from './web-lock.js';

/** Each new holder fences out the earlier ones, whose every read and write then fails. */
export interface SharedStore {
  readonly level: LevelStore;
  /** Aborts once this holder finds that it is fenced out, or that the database was deleted. */
  readonly lost: AbortSignal;
  /** Resolves only if no other holder had begun to use the store by the time of the call. */
  confirm(): Promise<void>;
  release(): Promise<void>;
}

/**
 * A holder that has just used the store may take it to be its own for this long, which saves a transaction for most
 * queries. In return, a holder that fences out another waits as long before it begins.
 */
const LEASE_MS = 500;

/** Once `signal` has aborted, as when a tab wakes to find that its turn has passed, it disturbs no other holder. */
export async function holdShared(path: string, signal: AbortSignal): Promise<SharedStore> {
  const name = `The IndexedDB database ${JSON.stringify(path)}`;
  const [id, prefix] = [crypto.randomUUID(), `mangrove-holder:${JSON.stringify(path)}:`];
  // This keeps out only a database that is opened without `shared`, which takes the same lock exclusively.
  const unlocks = [await takeWebLock(`mangrove:${path}`, 'shared', name)];
  const level = new IndexedDbStore(path, name, id);
  async function release(): Promise<void> {
    level.close();
    await Promise.all(unlocks.map((unlock) => unlock()));
  }
  try {
    // Each holder has a lock of its own, by which later ones know that it may still be alive.
    unlocks.push(await takeWebLock(prefix + id, 'exclusive', name));
    const { held = [] } = await navigator.locks.query();
    const ids = held.flatMap((lock) => (lock.name?.startsWith(prefix) ? lock.name.slice(prefix.length) : []));
    const others = ids.filter((other) => other !== id);
    throwIfAborted(signal);
    if (others.length > 0) {
      await level.fenceOut(others);
      await new Promise<void>((resolve) => clock.setTimer(resolve, LEASE_MS));
    }
    await level.confirm();
  } catch (thrown) {
    // To lose the store this early is no different from losing it later, and the caller hears of it by `lost`.
    if (!level.lost.aborted) {
      await release();
      throw storeError(name, 'opened', thrown);
    }
  }
  const confirm = async (): Promise<void> => (clock.now() - level.confirmedAt < LEASE_MS ? undefined : level.confirm());
  return { level, lost: level.lost, confirm, release };
}
