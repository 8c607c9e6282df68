/** Takes all that was replaced or deleted out of the documents and the indexes, and then has the home erase it. */
import { type Doc, finishPaced, type Task, throwIfAborted, wait } from '../../base/index.js';
import type { Write } from '../store/index.js';
import type { Core } from './core/core.js';
import type { Snapshot } from './documents/snapshot.js';
import type { Index } from './indexes/derived-index.js';

export async function compact(core: Core, signal: AbortSignal | undefined): Promise<void> {
  // What a host has deleted must be heard of first.
  if (core.follower) await core.read({ signal }, () => ({ indexes: [], answer() {} }));
  throwIfAborted(core.closed);
  await core.writer.run(async () => {
    const { documents, maintainer, home } = core;
    throwIfAborted(signal);
    await finishPaced(documents.withSnapshot((snapshot) => stripTombstones(core, snapshot)));
    for (const index of [...maintainer.indexes]) {
      if (index.trees.added > 0 && !index.spec.isHidden) await renew(core, index, signal);
    }
    throwIfAborted(signal);
    await finishPaced(documents.withSnapshot());
    await home.compact?.();
  });
}

/** Writes a bare tombstone over each one that has kept the fields that it was written with. */
function* stripTombstones({ documents }: Core, { tombstones, reader, batchSize }: Snapshot): Task<void> {
  for (let from = 0; from < tombstones.size; from += batchSize) {
    const seqs = (yield* tombstones.read(from, from + batchSize)).map(({ seq }) => seq);
    const writes: Write[] = [];
    for (const entry of yield* wait(reader.log.read(seqs, true))) {
      const { _id: id, _deleted, _rev, ...fields } = entry as Doc;
      if (Object.keys(fields).length === 0) continue;
      const tombstone = Object.freeze({ _id: id, ...(_rev !== undefined && { _rev }), _deleted: true });
      writes.push({ id, doc: undefined, tombstone });
    }
    if (writes.length > 0) yield* documents.append(writes, [], documents.position.host);
    yield;
  }
}

/** Brings an index up to date. One that a document makes fail is emptied instead, since it cannot shed its old rows. */
async function renew(core: Core, stale: Index, signal: AbortSignal | undefined): Promise<void> {
  const { catalog, maintainer } = core;
  const { kind, name } = stale.spec;
  // A text index keeps the words of old versions in its journal and in the keys of its packs, so it is built again.
  if (kind === 'text' && stale.file) catalog.replace(stale);
  const index = [...maintainer.indexes].find(({ spec }) => spec.kind === kind && spec.name === name);
  if (!index) return;
  try {
    await core.readInTurn(() => ({ indexes: [index], answer() {} }), signal);
  } catch (thrown) {
    if (thrown !== index.failure?.error) throw thrown;
    catalog.replace(index);
  }
}
