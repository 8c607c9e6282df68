import type { Doc, Task } from '../../../base/index.js';
import type { Storage, Write } from '../../store/index.js';

/** Reads that are under way at once. */
const READS = 64;

/**
 * Local documents are in no snapshot, and are read straight from the store. The store may already have a commit that
 * is not yet shown, or that was reported as failed, so readers get what such a commit replaces from memory.
 */
export class StoredLocals {
  /** The local documents that such a commit writes, as they were before it. */
  private readonly former = new Map<string, Promise<Doc | undefined>>();

  constructor(private readonly storage: Storage) {}

  async get(id: string): Promise<Doc | undefined> {
    const stored = await this.storage.local(id);
    return this.former.get(id) ?? stored;
  }

  /** In batches. No commit may be under way. */
  async *all(): AsyncGenerator<Doc[]> {
    for await (const batch of this.storage.locals()) yield batch.filter(({ _id }) => !this.former.has(_id));
    if (this.former.size > 0) yield (await Promise.all(this.former.values())).filter((doc) => doc !== undefined);
  }

  /** Keeps readers from seeing `writes`, which are about to be stored, until `show`. */
  *hide(writes: readonly Write[]): Task<void> {
    for (let from = 0; from < writes.length; from += READS) {
      const reads = writes.slice(from, from + READS).map(({ id }) => {
        const former = this.storage.local(id);
        this.former.set(id, former);
        return former;
      });
      // A local document that is damaged can still be written over.
      yield Promise.allSettled(reads);
    }
  }

  show(): void {
    this.former.clear();
  }
}
