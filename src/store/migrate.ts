/**
 * Turns a store of format 1 into one of format 2, in bounded memory. Every document keeps its seq.
 *
 * 1. The new records are written beside the old ones, which stay as they are.
 * 2. One write of the identity switches over. A run that is cut short before it starts again from nothing.
 * 3. The old records are then deleted. A run that is cut short after it only finishes that.
 */
import { type Doc, finishPaced, isDesignId, type Json, Pacer, type Task, wait } from '../../base/index.js';
import { BY_ID, BY_SEQ, type IndexRow, RowIndex, type Rows, retry, type Tree } from '../../btree/index.js';
import { compareByCodePoint } from '../../collation/index.js';
import { put } from './checksum.js';
import { FORMAT, isDamage } from './errors.js';
import { OLD_RANGES, type OldDocuments, type OldIndex, oldDocuments, oldIds, oldIndexes } from './format-1.js';
import type { IndexFile } from './index-file.js';
import { startingWith } from './level.js';
import { LOCAL_PREFIX, LogFile, localKeyOf } from './log-file.js';
import type { Records } from './records.js';
import { collationOf, fromFormat1 } from './signature.js';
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
  /** Holds the trees that only sort. */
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
    const { records, identity, checkpoints } = this.storage;
    const documents = await (identity.mode === 'hosted' ? oldIds(records) : oldDocuments(records));
    const sound = await oldIndexes(records, () => checkpoints.reportRebuild(undefined, 'its manifest is damaged'));
    const indexes = sound.filter(({ header }) => header.seq <= documents.position.seq);
    this.total = documents.count * (2 + indexes.length);
    const ids = await this.copyDocuments(documents);
    for (const index of indexes) {
      const goal = this.done + documents.count;
      await this.copyIndex(index, ids);
      this.advance(goal - this.done);
    }
    this.advance(this.total - this.done);
    this.scratch.drop();
    await checkpoints.saveNow();
  }

  /** Writes the log, and gives the seq of each id. */
  private async copyDocuments({ position, batches }: OldDocuments): Promise<Rows<IndexRow>> {
    const { records, log } = this.storage;
    const bySeq = this.scratch.openTree<string>('bySeq', { order: BY_SEQ });
    const byId = this.scratch.openTree('byId', { order: BY_ID });
    const designs: Doc[] = [];
    for await (const entries of batches) {
      for (const [seq, doc] of entries) {
        if (seq === 0) await records.write([put(localKeyOf(doc._id), doc)]);
        else bySeq.put({ key: '', id: '', value: JSON.stringify(doc), nth: 0, seq });
        if (seq > 0) byId.put({ key: doc._id, id: doc._id, value: null, nth: 0, seq });
        if (isDesignId(doc._id)) designs.push(doc);
      }
      await this.makeRoom(bySeq, byId);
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
    await finishPaced(byId.flush());
    return byId.snapshot();
  }

  /** Rows now name their document's seq, which takes a join by id. One that is damaged is left to be built again. */
  private async copyIndex({ header, pages }: OldIndex, ids: Rows<IndexRow>): Promise<void> {
    const { kind, name, seq } = header;
    const signature = fromFormat1(header.signature);
    const { checkpoints } = this.storage;
    const collation = collationOf(signature);
    if (!collation) return checkpoints.reportRebuild(name, 'its collator has changed');
    const byId = this.scratch.openTree('rowsById', { order: BY_ID });
    const bySeq = this.scratch.openTree('rowsBySeq', { order: BY_SEQ });
    try {
      for await (const cells of pages) {
        for (let i = 0; i < cells.length; i += 4) {
          const [id, key, nth, value] = cells.slice(i, i + 4) as [string, Json, number, Json];
          byId.put({ key, id, value: kind === 'mango' ? null : value, nth, seq: 0 });
        }
        await this.makeRoom(byId);
      }
    } catch (thrown) {
      if (!isDamage(thrown)) throw thrown;
      byId.rollBack();
      return checkpoints.reportRebuild(name, 'its checkpoint is damaged', thrown);
    }
    await finishPaced(byId.flush((rows) => join(rows as IndexRow[], ids, seq, bySeq)));
    const file = checkpoints.open({ kind, name, signature });
    const index = new RowIndex(file.openTree, collation);
    await finishPaced(bySeq.flush((rows) => index.add(rows as IndexRow[])));
    await finishPaced(index.flush());
    file.publish({ seq, purged: this.storage.log.end.position.seq });
    await checkpoints.saveNow();
  }

  private async makeRoom(...trees: Pick<Tree, 'makeRoom'>[]): Promise<void> {
    for (const tree of trees) await finishPaced(tree.makeRoom(), this.pacer);
    if (this.pacer.isDue) await this.pacer.pause();
  }

  private advance(count: number): void {
    const isNews = Math.floor(this.done / 1000) < Math.floor((this.done + count) / 1000);
    this.done += count;
    if (count > 0 && (isNews || this.done === this.total)) {
      this.options.onProgress?.({ index: PROGRESS_NAME, done: this.done, total: this.total });
    }
  }
}

/** Gives each row the seq of its document, and leaves out those whose document has changed since `upTo`. */
function* join(rows: readonly IndexRow[], ids: Rows<IndexRow>, upTo: number, into: Tree): Task<void> {
  for (const row of rows) {
    const found = yield* wait(retry(() => ids.seek(({ id }) => compareByCodePoint(id, row.id) < 0)));
    if (found?.id === row.id && found.seq <= upTo) into.put({ ...row, seq: found.seq });
  }
  yield* into.makeRoom();
}
