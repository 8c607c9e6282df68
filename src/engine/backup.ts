import { badRequest, type Doc, show, throwIfAborted } from '../../base/index.js';
import { loadCopy } from '../store/index.js';
import type { Collection } from './collection.js';
import type { Pin } from './documents/pins.js';
import type { Settings } from './options.js';

/** Copies the database as it is at the call. Indexes are left out, and the copy builds each at its first use. */
export async function backup(
  collection: Collection,
  { source }: Settings,
  path: unknown,
  signal?: AbortSignal,
): Promise<void> {
  if (typeof path !== 'string' || path === '')
    throw badRequest('bad_request', `backup takes a path, got ${show(path)}.`);
  const { documents, closed } = collection;
  let { position } = documents;
  let designs: readonly Doc[] = [];
  let pin: Pin | undefined;
  const locals: Doc[] = [];
  // Local documents are in no snapshot, so they are read between two commits.
  async function prepare(): Promise<[]> {
    [position, designs] = [documents.position, collection.designs()];
    pin = await documents.pin();
    for await (const batch of documents.allLocals()) locals.push(...batch);
    return [];
  }
  async function* entries({ documents: snapshot }: Pin): AsyncGenerator<{ seqs: number[]; docs: Doc[] }> {
    for (const seqs of snapshot.seqsAfter(0, snapshot.batchSize)) {
      for (const each of [closed, signal]) throwIfAborted(each);
      yield { seqs, docs: (await snapshot.readLogged(seqs)) as Doc[] };
    }
  }
  try {
    await (source ? prepare() : collection.writes.submit({ prepare, isAlone: true }));
    const mode = source ? (source.fetch ? 'hosted' : 'copied') : 'own';
    const { horizon } = (pin as Pin).documents.state;
    await (await loadCopy()).writeCopy(path, {
      mode,
      partitioned: (!source && collection.isPartitioned) || undefined,
      position,
      horizon,
      designs,
      locals,
      entries: entries(pin as Pin),
    });
  } finally {
    pin?.release();
  }
}
