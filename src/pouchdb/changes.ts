/**
 * Reads PouchDB's feed, which takes most of the time of a first build. Both tricks here exist only for speed: the
 * next batch is read while the engine indexes this one, and on LevelDB a batch is read in several lanes at once,
 * since one feed waits for the disk's thread after every document.
 *
 * Changes are taken from a feed's promise, never from its events. A plugin that transforms documents may deliver
 * events late and out of order, and would transform a document twice if both were used.
 */
import type { Json } from '../../base/index.js';
import type { Change, Pouch } from './pouch.js';

const LANES = 16;
const STALL_MS = 1000;
const WITH_DOCS = { include_docs: true, conflicts: true, return_docs: true };

/** Every change from some point up to `seq`. */
export interface Stretch {
  readonly changes: readonly Change[];
  readonly seq: Json;
  readonly isLast: boolean;
}

export class ChangeReader {
  private ahead: { readonly since: Json; readonly stretch: Promise<Stretch> } | undefined;
  /** Whether the last stretch was mostly of old revisions. Lanes would then overlap, and read the same documents. */
  private isSparse = false;

  /** `end` is about where the feed ends. */
  async read(db: Pouch, since: Json, end: Json, limit: number): Promise<Stretch> {
    const { ahead } = this;
    this.ahead = undefined;
    const early = await ahead?.stretch.catch(() => {});
    // What was read ahead says nothing of the writes made since, so it is never the last.
    const isReady = ahead?.since === since && early && early.changes.length > 0;
    const stretch = isReady ? { ...early, isLast: false } : await this.readStretch(db, since, end, limit);
    if (!(isReady ? early : stretch).isLast) {
      this.ahead = { since: stretch.seq, stretch: this.readStretch(db, stretch.seq, end, limit) };
      this.ahead.stretch.catch(() => {});
    }
    return stretch;
  }

  async idle(): Promise<void> {
    await this.ahead?.stretch.catch(() => {});
  }

  private async readStretch(db: Pouch, since: Json, end: Json, limit: number): Promise<Stretch> {
    const suitsLanes = !this.isSparse && db.type?.() === 'leveldb' && Number(end) - Number(since) > limit;
    const stretch = (suitsLanes && (await readInLanes(db, Number(since), limit))) || (await readOnce(db, since, limit));
    this.isSparse = Number(stretch.seq) - Number(since) > 2 * stretch.changes.length;
    return stretch;
  }
}

async function readOnce(db: Pouch, since: Json, limit: number): Promise<Stretch> {
  const { results, last_seq } = await db.changes({ ...WITH_DOCS, since, limit });
  if (!results) throw new Error('database is destroyed');
  // The position is never the database's `update_seq`, which LevelDB raises before the write can be read.
  return { changes: results, seq: results.length > 0 ? last_seq : since, isLast: results.length < limit };
}

async function readInLanes(db: Pouch, start: number, limit: number): Promise<Stretch | undefined> {
  // Each feed listens for `destroyed`, and Node warns of more than ten listeners.
  const allow = (more: number): unknown => db.getMaxListeners() > 0 && db.setMaxListeners(db.getMaxListeners() + more);
  allow(LANES);
  const width = Math.ceil(limit / LANES);
  const starts = Array.from({ length: LANES }, (_, i) => start + i * width);
  const feeds = starts.map((since) => db.changes({ ...WITH_DOCS, since, limit: width }));
  const running = new Set(feeds);
  // A lane runs on until it has its share of current revisions. One is enough to cross a long run of old ones.
  const watchdog = setTimeout(() => {
    for (const feed of [...running].slice(1)) feed.cancel();
  }, STALL_MS);
  const lanes = await Promise.allSettled(
    feeds.map((feed) => Promise.resolve(feed).finally(() => running.delete(feed))),
  );
  clearTimeout(watchdog);
  allow(-LANES);

  // A lane that finished holds every change from its start to its last. They count as far as they join up.
  const changes: Change[] = [];
  let seq = start;
  for (const [i, lane] of lanes.entries()) {
    if (starts[i] > seq || lane.status === 'rejected') break;
    for (const change of lane.value.results ?? []) if (Number(change.seq) > seq) changes.push(change);
    seq = Number(changes.at(-1)?.seq ?? start);
  }
  return changes.length > 0 ? { changes, seq, isLast: false } : undefined;
}
