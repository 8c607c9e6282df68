import { type Task, wait } from '../../../base/index.js';
import type { IdIndex } from './id-index.js';
import type { SegmentDrafts } from './segment-drafts.js';
import { SEGMENT, type SeqSet, seqsOf, without } from './segments.js';

/** Takes away the oldest tombstones, down to the limit, and gives the seq of the last of them. */
export function* sweep(
  { tombstones, maxTombstones, log }: IdIndex,
  drafts: SegmentDrafts,
  swept: SeqSet,
): Task<number> {
  let excess = tombstones.snapshot().size - maxTombstones;
  let horizon = 0;
  for (const { key, value } of drafts.rows()) {
    const seqs = seqsOf(key, without(SEGMENT, value[0], without(SEGMENT, value[1])));
    for (const [i, entry] of (yield* wait(log.readIds(seqs))).entries()) {
      if (!entry?._deleted || excess-- <= 0) continue;
      horizon = seqs[i];
      tombstones.remove({ key: entry._id, id: entry._id, value: null, nth: 0, seq: horizon });
      drafts.kill(horizon);
      swept.add(horizon);
    }
    if (excess <= 0) break;
    yield* tombstones.makeRoom();
    yield;
  }
  yield* tombstones.flush();
  return horizon;
}
