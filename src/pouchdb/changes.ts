/**
 * Reads PouchDB's feed, which takes most of the time of a first build. Both tricks here exist only for speed: the
 * next batch is read while the engine indexes this one, and on LevelDB a batch is read in several lanes at once,
 * since one feed waits for the disk's thread after every document.
 */
import type { Json } from '../../base/index.js';
import type { Change, ChangesRequest, Pouch } from './pouch.js';

const LANES = 16;
const STALL_MS = 100;
const WITH_DOCS = { include_docs: true, conflicts: true };

/** Every change from some point up to `seq`. */
export interface Stretch {
  readonly changes: readonly Change[];
  readonly seq: Json;
  readonly isLast: boolean;
}

export class ChangeReader {
  private ahead: { readonly since: Json; readonly stretch: Promise<Stretch> } | undefined;

  /** `end` is about where the feed ends. */
  async read(db: Pouch, since: Json, end: Json, limit: number): Promise<Stretch> {
    const { ahead } = this;
    this.ahead = undefined;
    const early = await ahead?.stretch.catch(() => {});
    // What was read ahead says nothing of the writes made since, so it is never the last.
    const isReady = ahead?.since === since && early && early.changes.length > 0;
    const stretch = isReady ? { ...early, isLast: false } : await readStretch(db, since, end, limit);
    if (!(isReady ? early : stretch).isLast) {
      this.ahead = { since: stretch.seq, stretch: readStretch(db, stretch.seq, end, limit) };
      this.ahead.stretch.catch(() => {});
    }
    return stretch;
  }

  async idle(): Promise<void> {
    await this.ahead?.stretch.catch(() => {});
  }
}

async function readStretch(db: Pouch, since: Json, end: Json, limit: number): Promise<Stretch> {
  if (db.type?.() === 'leveldb' && Number(end) - Number(since) > limit) {
    const changes = await readInLanes(db, Number(since), Math.ceil(limit / LANES));
    if (changes.length > 0) return { changes, seq: changes[changes.length - 1].seq, isLast: false };
  }
  const { results, last_seq } = await db.changes({ ...WITH_DOCS, since, limit, return_docs: true });
  if (!results) throw new Error('database is destroyed');
  // The position is never `end`, which LevelDB raises before the write can be read.
  return { changes: results, seq: results.length > 0 ? last_seq : since, isLast: results.length < limit };
}

interface Lane {
  readonly since: number;
  readonly request: ChangesRequest;
  readonly changes: Change[];
  isRunning: boolean;
}

async function readInLanes(db: Pouch, start: number, width: number): Promise<Change[]> {
  // Each feed listens for `destroyed`, and Node warns of more than ten listeners.
  const allow = (more: number): unknown => db.getMaxListeners() > 0 && db.setMaxListeners(db.getMaxListeners() + more);
  allow(LANES);
  let [heard, heardBefore] = [0, 0];
  const lanes = Array.from({ length: LANES }, (_, i): Lane => {
    const since = start + i * width;
    const request = db.changes({ ...WITH_DOCS, since, limit: width, return_docs: false });
    const lane: Lane = { since, request, changes: [], isRunning: true };
    request.on('change', (change) => {
      heard++;
      if (lane.changes.push(change) < width && Number(change.seq) >= since + width) request.cancel();
    });
    return lane;
  });
  // A lane runs on until it meets a current revision. One lane is enough to cross a long run of old ones.
  const watchdog = setInterval(() => {
    if (heard === heardBefore)
      for (const { request } of lanes.filter((lane) => lane.isRunning).slice(1)) request.cancel();
    heardBefore = heard;
  }, STALL_MS);
  const finish = async (lane: Lane): Promise<void> => {
    await lane.request.then(undefined, () => {});
    lane.isRunning = false;
  };
  await Promise.all(lanes.map(finish));
  clearInterval(watchdog);
  allow(-LANES);

  // However it ended, a lane holds every change from its start to its last. They count as far as they join up.
  const changes: Change[] = [];
  let reached = start;
  for (const lane of lanes) {
    if (lane.since > reached) break;
    for (const change of lane.changes) if (Number(change.seq) > reached) changes.push(change);
    reached = Number(changes.at(-1)?.seq ?? start);
  }
  return changes;
}
