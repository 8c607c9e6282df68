/**
 * A cluster confirms a write once most copies have it, and a feed reads one copy, which may be the last to get it.
 * So the revisions that the server has confirmed to callers are kept for a moment, until the feed has shown them.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { BATCH_BYTES, weightOf } from '../../base/index.js';
import type { FeedRow } from '../couchdb/index.js';
import type { ChangeBatch, Source } from '../engine/index.js';
import type { Answer } from './answer.js';

interface Receipt {
  readonly id: string;
  readonly rev: string;
  readonly at: number;
}

/** A write that changed nothing never shows, so there is an end to the wait for each. */
const WAIT_MS = 2000;
const FIRST_PAUSE_MS = 5;
const LAST_PAUSE_MS = 100;
/** The feed may show a write before the server confirms it, so this many of its latest rows are kept. */
const MAX_SHOWN = 10_000;
/** An answer to a write that is longer than this, as for some 100,000 documents, gives no receipts. */
const MAX_ANSWER_BYTES = 2 ** 23;

export class Receipts {
  private isCluster = false;
  /** Oldest first, as is `shown`. */
  private readonly awaited = new Set<Receipt>();
  private readonly shown = new Map<string, FeedRow['changes']>();

  /** Hears of each page of a feed, if the database has several copies. */
  readonly onClusterRows = (rows: readonly FeedRow[]): void => {
    this.isCluster = true;
    for (const { id, changes } of rows) {
      this.shown.delete(id);
      this.shown.set(id, changes);
    }
    for (const id of this.shown.keys()) {
      if (this.shown.size <= MAX_SHOWN) break;
      this.shown.delete(id);
    }
  };

  /** Takes the revisions from the server's answer to a write, before its caller can ask anything more. Relay it in the same turn. */
  collect(answer: Answer): void {
    if (!this.isCluster) return;
    const chunks: Buffer[] = [];
    let bytes = 0;
    answer.on('data', (chunk: Buffer) => {
      bytes += chunk.length;
      if (bytes <= MAX_ANSWER_BYTES) chunks.push(chunk);
    });
    answer.on('end', () => {
      const at = performance.now();
      for (const receipt of this.awaited) {
        if (at - receipt.at < WAIT_MS) break;
        this.awaited.delete(receipt);
      }
      for (const { id, rev, error } of resultsOf(answer, Buffer.concat(chunks).toString())) {
        const isInFeed = typeof id === 'string' && typeof rev === 'string' && !error && !id.startsWith('_local/');
        if (isInFeed) this.awaited.add({ id, rev, at });
      }
    });
  }

  /** The next batch of `source`, which ends the feed only once that has shown the writes confirmed so far. */
  async read(source: Source, ...[since, options]: Parameters<Source['changes']>): Promise<ChangeBatch> {
    const begun = performance.now();
    let batch = await source.changes(since, options);
    for (let pause = FIRST_PAUSE_MS; batch.done && this.lacksAnyBefore(begun); pause *= 2) {
      if (weightOf(batch.docs) >= 4 * BATCH_BYTES) return { ...batch, done: false };
      await sleep(Math.min(pause, LAST_PAUSE_MS), undefined, { signal: options.signal });
      const next = await source.changes(batch.seq, options);
      batch = next.reset ? next : { ...next, reset: batch.reset, docs: [...batch.docs, ...next.docs] };
    }
    return batch;
  }

  private lacksAnyBefore(time: number): boolean {
    for (const receipt of this.awaited) {
      if (receipt.at > time) break;
      if (performance.now() - receipt.at < WAIT_MS && !includes(this.shown.get(receipt.id), receipt.rev)) return true;
      this.awaited.delete(receipt);
    }
    return false;
  }
}

/** Whether `rev` is one of a document's `leaves`, or has been built upon: one is later, and none could be its parent. */
function includes(leaves: FeedRow['changes'] = [], rev: string): boolean {
  if (leaves.some((leaf) => leaf.rev === rev)) return true;
  const ahead = leaves.map((leaf) => Number.parseInt(leaf.rev, 10) - Number.parseInt(rev, 10));
  return ahead.some((steps) => steps > 0) && !ahead.includes(-1);
}

function resultsOf(answer: Answer, body: string): Record<string, unknown>[] {
  try {
    // An update function words its own body.
    const rev = answer.header('x-couch-update-newrev');
    if (rev) return [{ id: decodeURIComponent(answer.header('x-couch-id') ?? ''), rev }];
    return [JSON.parse(body)].flat().map(Object);
  } catch {
    return [];
  }
}
