/** When a stored database writes its checkpoints. */
import { asQueryError } from '../../base/index.js';
import type { Storage } from '../store/index.js';
import type { Collection } from './collection.js';
import type { StoredDocuments } from './documents/stored-documents.js';
import type { Settings } from './options.js';

type Stored = Collection & { readonly storage: Storage; readonly documents: StoredDocuments };

export function startSaving(collection: Collection): void {
  const { storage, documents } = collection as Stored;
  storage.checkpoints.start({
    barrier: () => documents.pins.barrier(),
    beforeRound: () => documents.beforeRound(),
    afterRound: () => documents.afterRound(),
  });
}

/** No write or query may be under way. */
export async function saveAndClose(collection: Collection, { onError }: Settings): Promise<void> {
  const { storage, documents, maintainer } = collection as Stored;
  const { checkpoints, records } = storage;
  await maintainer.idle();
  checkpoints.stop();
  // What is left belongs to open streams, which give no more.
  documents.pins.releaseAll();
  try {
    const pin = records.hasFailed ? undefined : await documents.pin();
    if (pin) await maintainer.finish(pin.documents).finally(() => pin.release());
  } catch (thrown) {
    onError(asQueryError(thrown, 'store_error', 'A checkpoint could not be written'));
  }
  // A round erases what its checkpoint frees, and the next one records that.
  for (let round = 0; round === 0 || (round < 3 && documents.isBehind); round++) await checkpoints.saveNow();
  await storage.close();
}
