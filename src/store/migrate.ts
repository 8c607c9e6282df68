/**
 * Turns a store of format 1 into one of format 2, in bounded memory. Every document keeps its seq.
 * Indexes are not carried over: each is built again by the first query that needs it.
 *
 * 1. The new records are written beside the old ones, which stay as they are.
 * 2. One write of the identity switches over. A run that is cut short before it starts again from nothing.
 * 3. The old records are then deleted. A run that is cut short after it only finishes that.
 */
import { type Doc, finishPaced, isDesignId, Pacer } from '../../base/index.js';
import { BY_SEQ } from '../../btree/index.js';
import { put } from './checksum.js';
import { FORMAT, isDamage } from './errors.js';
import { OLD_RANGES, type OldDocuments, oldDocuments, oldIds } from './format-1.js';
import type { IndexFile } from './index-file.js';
import { startingWith } from './level.js';
import { LOCAL_PREFIX, LogFile, localKeyOf } from './log-file.js';
import type { Records } from './records.js';
import { clearDerived, IDENTITY, type Identity, identityFor, Storage, type StorageOptions } from './storage.js';

/** What `onProgress` is told in place of an index's name. */
const PROGRESS_NAME = '_migration';

export async function migrate(records: Records, old: Identity, options: StorageOptions): Promise<Identity> {
  const identity =
    old.format < FORMAT ? identityFor(old.mode, records, options.tuning) : { ...old, hasRemains: undefined };
  if (old.format < FORMAT) {
    const clearCopy = (): Promise<void> => clearDerived(records).then(() => records.clear(startingWith(LOCAL_PREFIX)));
    await clearCopy();
    const storage = new Storage(records, identity, options);
    try {
      await new Migration(storage, options).run();
    } catch (thrown) {
      if (isDamage(thrown)) await clearCopy();
      throw thrown;
    } finally {
      options.cache.clear();
    }
    await records.write([put(IDENTITY, { ...identity, hasRemains: true })]);
  }
  await records.held.markMigrated?.();
  for (const range of OLD_RANGES) await records.clear(range);
  await records.write([put(IDENTITY, identity)]);
  return identity;
}

class Migration {
  /** Holds the tree that sorts. */
  private readonly scratch: IndexFile;
  private readonly pacer = new Pacer();
  private done = 0;
  private total = 0;

  constructor(
    private readonly storage: Storage,
    private readonly options: StorageOptions,
  ) {
    this.scratch = storage.openTransient();
  }

  async run(): Promise<void> {
    const { records, identity } = this.storage;
    const documents = await (identity.mode === 'hosted' ? oldIds(records) : oldDocuments(records));
    this.total = 2 * documents.count;
    await this.copyDocuments(documents);
    this.advance(this.total - this.done);
    await this.scratch.remove();
  }

  /** Sorts the documents by seq, and writes them as the log. */
  private async copyDocuments({ position, batches }: OldDocuments): Promise<void> {
    const { records, log } = this.storage;
    const bySeq = this.scratch.openTree<string>('bySeq', { order: BY_SEQ });
    const designs: Doc[] = [];
    for await (const entries of batches) {
      for (const [seq, doc] of entries) {
        if (seq === 0) await records.write([put(localKeyOf(doc._id), doc)]);
        else bySeq.put({ key: '', id: '', value: JSON.stringify(doc), nth: 0, seq });
        if (isDesignId(doc._id)) designs.push(doc);
      }
      await finishPaced(bySeq.makeRoom(), this.pacer);
      if (this.pacer.isDue) await this.pacer.pause();
      this.advance(entries.length);
    }

    await records.write(LogFile.start());
    const advance = (count: number): void => this.advance(count);
    await finishPaced(
      bySeq.flush(function* (rows) {
        for (const { seq, value } of rows) log.add(seq, value as string);
        const reached = { ...position, seq: rows[rows.length - 1].seq };
        yield* log.append({ entries: [], locals: [], designs: undefined, position: reached });
        yield log.flush();
        advance(rows.length);
      }),
    );
    // Format 1 kept no tombstones, so the feed can tell of no deletion so far.
    log.end = { ...log.end, horizon: position.lastDeletion };
    await finishPaced(log.append({ entries: [], locals: [], designs, position }));
    await log.flush();
  }

  private advance(count: number): void {
    const isNews = Math.floor(this.done / 1000) < Math.floor((this.done + count) / 1000);
    this.done += count;
    if (count > 0 && (isNews || this.done === this.total)) {
      this.options.onProgress?.({ index: PROGRESS_NAME, done: this.done, total: this.total });
    }
  }
}
