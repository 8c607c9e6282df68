import type { Doc, MaybePromise } from '../base/index.js';
import { finishPaced, Pacer, throwIfAborted } from '../base/index.js';
import type { Backlog, Change, DocumentSnapshot } from './feed.js';
import type { DocRows, RowIndex } from './row-index.js';
import { countLeading } from './rows.js';

/** How some indexes get their rows from documents. */
export interface Deriver<V> {
  /** For each index, the rows of each document. Design documents are among `docs`. */
  derive(docs: readonly Doc[]): MaybePromise<readonly (readonly DocRows<V>[])[]>;
  readonly batchSize: number;
  /** Batches that may be under way at once. */
  readonly pipelineDepth: number;
}

export interface Progress {
  /** The view or index, as `group/name`. */
  readonly index: string;
  /** Changes indexed so far, of the `total` that this update began with. */
  readonly done: number;
  readonly total: number;
}

export interface CatchUpOptions {
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: Progress) => void;
}

/** A durable index first saves its work after this long, and then ever less often, since each save sorts afresh. */
const FIRST_SAVE_MS = 1000;
const SAVE_GROWTH = 3;

/**
 * Brings `indexes`, which share one `seq`, up to the backlog's end. If a batch fails, they keep the work done
 * before it. The caller must not run two updates of one index at once.
 */
export async function catchUp<V>(
  indexes: readonly RowIndex<V>[],
  { documents, changes: all }: Backlog,
  deriver: Deriver<V>,
  { signal, onProgress }: CatchUpOptions = {},
): Promise<void> {
  const changes = all.slice(countLeading(all, (change) => change.seq <= indexes[0].seq));
  const pacer = new Pacer();
  const started = performance.now();
  let saveAfter = indexes[0].onApplied ? FIRST_SAVE_MS : Number.POSITIVE_INFINITY;
  /** For each index, the rows of each batch. */
  let staged: (readonly DocRows<V>[])[][] = indexes.map(() => []);
  let applied = 0;
  let done = 0;

  async function applyStaged(): Promise<void> {
    const seq = done === changes.length ? documents.seq : (changes[done - 1]?.seq ?? indexes[0].seq);
    const part = changes.slice(applied, done);
    for (const [i, index] of indexes.entries()) {
      await finishPaced(index.apply(part, ([] as DocRows<V>[]).concat(...staged[i]), seq, documents.byId), pacer);
    }
    staged = indexes.map(() => []);
    applied = done;
  }

  const underWay: Promise<readonly (readonly DocRows<V>[])[]>[] = [];
  try {
    for (let next = 0; done < changes.length; ) {
      throwIfAborted(signal);
      for (; next < changes.length && underWay.length < deriver.pipelineDepth; next += deriver.batchSize) {
        const batch = deriveBatch(changes.slice(next, next + deriver.batchSize), indexes.length, documents, deriver);
        // It may fail while an earlier batch is awaited, or after one has ended the loop.
        batch.catch(() => {});
        underWay.push(batch);
      }
      const derived = (await underWay.shift()) ?? [];
      for (const [i, rows] of derived.entries()) staged[i].push(rows);
      done += derived[0].length;
      for (const { spec } of indexes) onProgress?.({ index: spec.name, done, total: changes.length });
      if (done < changes.length && performance.now() - started > saveAfter) {
        await applyStaged();
        saveAfter = (performance.now() - started) * SAVE_GROWTH;
      }
      if (pacer.isDue) await pacer.pause();
    }
  } finally {
    await applyStaged();
  }
}

/** For each index, the rows of each change: none where the document is gone. */
async function deriveBatch<V>(
  changes: readonly Change[],
  indexCount: number,
  documents: DocumentSnapshot,
  deriver: Deriver<V>,
): Promise<readonly (readonly DocRows<V>[])[]> {
  const docs = documents.hosted ? await fetchLive(changes, documents) : changes.map((change) => change.value);
  const live = docs.includes(undefined) ? docs.filter((doc) => doc !== undefined) : (docs as Doc[]);
  const derived = live.length > 0 ? await deriver.derive(live) : Array.from({ length: indexCount }, () => []);
  if (live.length === docs.length) return derived;
  return derived.map((rows) => {
    let next = 0;
    return docs.map((doc) => doc && rows[next++]);
  });
}

async function fetchLive(changes: readonly Change[], documents: DocumentSnapshot): Promise<(Doc | undefined)[]> {
  const fetched = await documents.fetch(changes.filter((change) => !change.deleted).map((change) => change.id));
  let next = 0;
  return changes.map((change) => (change.deleted ? undefined : fetched[next++]));
}
