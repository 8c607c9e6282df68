/** When a stored database writes its checkpoints, and what it does while a write syncs. */
import { asQueryError, finishPaced } from '../../base/index.js';
import { RowIndex } from '../../btree/index.js';
import { DamagedIndex, type Storage } from '../store/index.js';
import type { Collection } from './collection.js';
import type { Snapshot } from './documents/snapshot.js';
import type { StoredDocuments } from './documents/stored-documents.js';
import { headStarts } from './indexes/head-start.js';
import { Contents } from './indexes/maintained.js';
import type { Settings } from './options.js';

type Stored = Collection & { readonly storage: Storage; readonly documents: StoredDocuments };

export function startSaving(collection: Collection): void {
  const { storage, documents, maintainer } = collection as Stored;
  documents.beginHeadStart = headStarts(maintainer, documents.seq);
  storage.checkpoints.start({
    barrier: () => documents.barrier(),
    beforeRound: () => documents.beforeRound(),
    afterRound: () => documents.afterRound(),
  });
}

/** No write or query may be under way. */
export async function saveAndClose(collection: Collection, { onError }: Settings): Promise<void> {
  const { storage, documents, maintainer } = collection as Stored;
  const { checkpoints, records } = storage;
  for (const { lock } of [...maintainer.indexes]) {
    await lock.acquire();
    lock.release();
  }
  checkpoints.stop();
  try {
    const pin = records.hasFailed ? undefined : await documents.pin();
    if (pin) await finishIndexes(collection as Stored, pin.documents).finally(() => pin.release());
  } catch (thrown) {
    onError(asQueryError(thrown, 'store_error', 'A checkpoint could not be written'));
  }
  // The pins that are left belong to open streams, which give no more.
  checkpoints.hasAbandonedReaders = true;
  for (const pin of documents.pins.open) pin.release();
  // A round erases what its checkpoint frees, and the next one records that.
  for (let round = 0; round === 0 || (round < 3 && documents.isBehind); round++) await checkpoints.saveNow();
  await storage.close();
}

/** Keeps the work that is staged, and takes deleted documents out of the indexes that are behind. */
async function finishIndexes(
  { maintainer, storage, documents: { position } }: Stored,
  documents: Snapshot,
): Promise<void> {
  const all = [...maintainer.indexes].flatMap(({ spec, contents }) =>
    spec.isTransient ? (contents.file?.drop() ?? []) : contents,
  );
  for (const { file, collation } of storage.idleIndexes()) {
    const options = { isPartitioned: file.identity.signature.partitioned };
    if (collation) all.push(new Contents((open) => new RowIndex(open, collation, options), file, file.openTree));
    else file.drop();
  }
  for (const contents of all) {
    const { seq, purged, scrubbed = 0 } = contents.header;
    const isStaged = contents.added > seq || contents.hasRemovals;
    if (!isStaged && (seq === 0 || Math.max(purged, scrubbed) >= position.lastDeletion)) continue;
    try {
      // With nothing staged, replaced documents stay, for stale queries.
      await finishPaced(contents.purge(documents, isStaged ? undefined : (ids) => documents.lookUp(ids)));
      await finishPaced(contents.flush());
      contents.publish(isStaged ? scrubbed : documents.seq);
    } catch (thrown) {
      if (!(thrown instanceof DamagedIndex)) throw thrown;
    }
  }
}
