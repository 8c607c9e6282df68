/** The id index of a database that has a store. */
import { finishPaced, type Task, wait } from '../../../base/index.js';
import { COLLATIONS } from '../../../collation/index.js';
import { DamagedEntry, DamagedIndex, type IndexFile, type Storage } from '../../store/index.js';
import { emptyAt, type IdHeader, IdIndex } from '../documents/id-index.js';
import type { Log } from '../documents/log.js';

/** `garbage` lists the segments in which superseded entries may not have been erased yet. */
export type SavedHeader = IdHeader & { readonly garbage: readonly number[] };

export interface StoredIds {
  readonly ids: IdIndex;
  readonly file: IndexFile;
}

export const headerOf = (file: IndexFile): SavedHeader | undefined => file.header as SavedHeader | undefined;

/** Starts the id index from its checkpoint if that is sound, and otherwise afresh. */
export async function loadIds(storage: Storage, log: Log, maxTombstones: number): Promise<StoredIds> {
  const opened = openIds(storage, log, maxTombstones);
  const { segmentRows } = opened.ids.state;
  try {
    await finishPaced(segmentRows.read(0, segmentRows.size));
    return opened;
  } catch (thrown) {
    if (!(thrown instanceof DamagedIndex)) throw thrown;
    storage.checkpoints.reportDamage(thrown);
    opened.file.drop();
    return openIds(storage, log, maxTombstones);
  }
}

/** Only the first call finds a checkpoint. Later ones start from the log's `floor`, up to which the log is empty. */
export function openIds(storage: Storage, log: Log, maxTombstones: number): StoredIds {
  const { floor, end } = storage.log;
  const file = storage.openIndex('ids', '_all_docs', COLLATIONS.raw, floor);
  const header = headerOf(file);
  const mayHaveGaps = !header && end.position.seq > floor;
  const start = header ?? { ...emptyAt(floor), horizon: Math.max(floor, end.horizon) };
  const survey = mayHaveGaps ? (upTo: number) => surveyLog(storage, upTo) : undefined;
  return { file, ids: new IdIndex(file.openTree, start, log, maxTombstones, survey) };
}

/** Tells the seqs whose packs exist. The other packs were erased, as the log's count of its packs proves. */
function* surveyLog({ log, records }: Storage, upTo: number): Task<(seq: number) => boolean> {
  const { packs, isWhole, seq: written } = yield* wait(log.survey());
  if (!isWhole) throw new DamagedEntry(records.name, upTo, { what: 'a record of documents is missing' });
  const stored = new Set(packs);
  return (seq) => seq > written || stored.has(Math.floor(seq / log.packDocs));
}
