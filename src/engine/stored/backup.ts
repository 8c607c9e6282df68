import { type Doc, throwIfAborted } from '../../../base/index.js';
import { type Original, writeCopy } from '../../store/index.js';
import type { Snapshot } from '../documents/snapshot.js';

/** Copies a snapshot to `path`. Indexes are left out, and the copy builds each at its first use. */
export function writeBackup(
  path: string,
  snapshot: Snapshot,
  rest: Omit<Original, 'entries' | 'horizon'>,
  signals: readonly (AbortSignal | undefined)[],
): Promise<void> {
  async function* entries(): AsyncGenerator<{ seqs: number[]; docs: Doc[] }> {
    for (const seqs of snapshot.batchesAfter(0)) {
      for (const signal of signals) throwIfAborted(signal);
      yield { seqs, docs: (await snapshot.reader.log.read(seqs, true)) as Doc[] };
    }
  }
  return writeCopy(path, { ...rest, horizon: snapshot.state.horizon, entries: entries() });
}
