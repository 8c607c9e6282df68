/** All that a database needs of storage. It loads when the first database with a store opens, or for a backup. */
import { Budget, finishPaced, heapLimit, QueryError, type Task } from '../../../base/index.js';
import { RowIndex } from '../../../btree/index.js';
import { DamagedIndex, destroyStore, openStorage, type Storage } from '../../store/index.js';
import type { Settings } from '../api/options.js';
import type { Home } from '../core/home.js';
import { Documents, isDeletion } from '../documents/documents.js';
import type { Log } from '../documents/log.js';
import type { Reader } from '../documents/reader.js';
import type { Snapshot } from '../documents/snapshot.js';
import type { Maintainer } from '../indexes/maintainer.js';
import { IndexTrees } from '../indexes/trees.js';
import { loadIds } from './ids.js';
import { Keeper } from './keeper.js';
import { StoredLog } from './log.js';
import { Repairs } from './repair.js';

export { writeBackup } from './backup.js';

export async function storedHome(settings: Settings, readerOf: (log: Log) => Reader): Promise<Home> {
  const { cache, limits, onError } = settings;
  const { storage, position, designs, ownDesigns } = await openStorage(settings);
  const log = new StoredLog(storage, cache, onError);
  const { ids, file } = await loadIds(storage, log, limits.tombstones).catch(async (thrown) => {
    await storage.close().catch(onError);
    throw thrown;
  });
  const documents = new Documents(readerOf(log), cache, { position, designs, ids });
  const keeper = new Keeper(storage, documents, file);
  const repairs = new Repairs(storage, documents, keeper, settings);
  let onFailure: ((thrown: unknown) => void) | undefined;

  return {
    documents,
    ownDesigns,
    budget: new Budget('The directory of the indexes', 'Index shorter keys.', heapLimit() / 8),
    isPartitioned: storage.identity.partitioned === true,
    lost: storage.records.held.lost,
    *commit(writes, host): Task<void> {
      // Even a deletion that changes nothing is refused, since the write that failed may have stored its document.
      if (!host && writes.length > 0) storage.records.throwIfFailed();
      yield* documents.commit(writes, host);
      yield* keeper.afterCommit(!host && writes.some(isDeletion));
    },
    fileFor({ kind, name, collation, definition, isPartitioned, isTransient, isHidden }) {
      if (!isTransient) return storage.openIndex(kind, name, collation, definition, isPartitioned);
      if (!isHidden) storage.checkpoints.forget({ kind, name });
      return storage.openTransient();
    },
    start(hear) {
      onFailure = hear;
      keeper.start(hear);
    },
    onBuilt: () => keeper.hurry(),
    flush: () => (storage.log.end.position.seq < documents.seq ? storage.log.flush() : undefined),
    save: () => keeper.save(),
    saveOwnDesigns: (own) => storage.saveOwnDesigns(own),
    repairFor: (thrown, db) => repairs.for(thrown, db),
    async compact() {
      // A view that this run has not defined cannot be brought up to date, so it goes if it has old rows.
      for (const { identity, header } of storage.checkpoints.idle) {
        const old = documents.latest.supersededAfter(Number(header?.purged), Number(header?.seq));
        if (old.length > 0) storage.checkpoints.forget(identity);
      }
      const isErased = await keeper.eraseAll();
      await storage.records.compact();
      if (isErased) return;
      const reason = 'A stream or a long query still reads old versions, so they are kept. End it, and compact again.';
      throw new QueryError(409, 'snapshot_in_use', reason);
    },
    destroy: () => destroyStore(storage.records.held),
    async close(maintainer) {
      keeper.stop();
      // A database that failed to open has nothing to save.
      if (onFailure && !storage.records.hasFailed) {
        const scrubbing = documents.withSnapshot((it) =>
          scrub(maintainer, storage, it, documents.position.lastDeletion),
        );
        await finishPaced(scrubbing).catch(onFailure);
      }
      if (onFailure) await keeper.finish();
      await storage.close();
    },
  };
}

/** Keeps the work that indexes have staged, and takes deleted documents out of those that are behind. */
function* scrub(maintainer: Maintainer, storage: Storage, snapshot: Snapshot, lastDeletion: number): Task<void> {
  const all: IndexTrees[] = [];
  for (const { spec, trees, file } of maintainer.indexes) {
    if (spec.isTransient) file?.drop();
    else all.push(trees);
  }
  for (const { file, collation } of storage.idleIndexes()) {
    const options = { isPartitioned: file.identity.signature.partitioned };
    if (collation) all.push(new IndexTrees((open) => new RowIndex(open, collation, options), file, file.openTree));
    else file.drop();
  }
  for (const trees of all) {
    try {
      yield* trees.scrub(snapshot, lastDeletion);
    } catch (thrown) {
      if (!(thrown instanceof DamagedIndex) || storage.checkpoints.fileOf(thrown) !== trees.file) throw thrown;
      storage.checkpoints.reportDamage(thrown);
      trees.file?.drop();
    }
  }
}
