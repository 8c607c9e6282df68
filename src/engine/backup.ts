import { type Doc, throwIfAborted } from '../../base/index.js';
import { writeCopy } from '../store/index.js';
import type { Collection } from './collection.js';
import type { Settings } from './options.js';

/** Writes the copy, and must be called once. */
export type Backup = (path: string, signal: AbortSignal | undefined) => Promise<void>;

/**
 * Holds the database as it is now, to be copied. Indexes are left out, and the copy builds each at its first use.
 * Local documents are in no snapshot, so this must run between two commits.
 */
export async function takeBackup(collection: Collection, { source }: Settings): Promise<Backup> {
  const { documents, closed } = collection;
  const locals: Doc[] = [];
  for await (const batch of documents.allLocals()) locals.push(...batch);
  const [position, designs] = [documents.position, collection.designs()];
  const pin = await documents.pin();
  const snapshot = pin.documents;

  async function* entries(signal: AbortSignal | undefined): AsyncGenerator<{ seqs: number[]; docs: Doc[] }> {
    for (const seqs of snapshot.seqsAfter(0, snapshot.batchSize)) {
      for (const each of [closed, signal]) throwIfAborted(each);
      yield { seqs, docs: (await snapshot.reader.readLogged(seqs)) as Doc[] };
    }
  }

  return async (path, signal) => {
    try {
      await writeCopy(path, {
        mode: source ? (source.fetch ? 'hosted' : 'copied') : 'own',
        partitioned: (!source && collection.isPartitioned) || undefined,
        position,
        horizon: snapshot.state.horizon,
        designs,
        locals,
        entries: entries(signal),
      });
    } catch (thrown) {
      // Closing frees what the snapshot held, even in the middle of a read.
      throwIfAborted(closed);
      throw thrown;
    } finally {
      pin.release();
    }
  };
}
