/** Brings some indexes up to a snapshot, in one pass over its documents. */
import type { Doc, MaybePromise, Progress, Stop, Task } from '../../../base/index.js';
import { andThen, clock, pipelined, throwIfAborted } from '../../../base/index.js';
import type { Snapshot } from '../documents/snapshot.js';
import type { Index } from './derived-index.js';
import type { Deriver } from './spec.js';

export interface CatchUpOptions {
  /** Either of these stops the work at its next batch. */
  readonly closed: AbortSignal | undefined;
  readonly signal: AbortSignal | undefined;
  readonly onProgress: ((progress: Progress) => void) | undefined;
}

/** Indexes of one update group that have reached one seq, and so take the same batches. */
interface Cohort {
  readonly indexes: readonly Index[];
  readonly since: number;
  readonly deriver: Deriver<unknown>;
}

/** For each cohort, a batch for each of its indexes, unless it has none of the documents to take. */
type Derived = readonly (readonly unknown[] | undefined)[];

/** Tells a query to start again, because the index that it was updating has been replaced or deleted. */
export class IndexDropped {}

/** A stored index first saves its work after this long, and then ever less often, since each save rewrites it. */
const FIRST_SAVE_MS = 2000;
const SAVE_GROWTH = 5;
/** Saving costs little beside a build that takes this long for each document. */
const SLOW_DOCUMENT_MS = 0.04;
/** A quicker build is worth saving only after this long, and before this share of it. */
const LONG_BUILD_MS = 20_000;
const LAST_SAVE_SHARE = 1 / 3;

const isWorthSaving = (ms: number, documents: number, share: number): boolean =>
  ms > documents * SLOW_DOCUMENT_MS || (ms > LONG_BUILD_MS && share < LAST_SAVE_SHARE);

/** The caller holds the lock of each index. After a failure, the work that was done stays staged for the next try. */
export class CatchUp implements Stop {
  private readonly cohorts: Cohort[] = [];
  /** The pass reads the `total` documents after `since`, of which it has taken `done`. */
  private since: number;
  private total = 0;
  private done = 0;
  private readonly started = clock.now();
  private nextSaveMs = FIRST_SAVE_MS;

  constructor(
    private readonly indexes: readonly Index[],
    private readonly snapshot: Snapshot,
    private readonly options: CatchUpOptions,
  ) {
    this.since = snapshot.seq;
  }

  *run(): Task<void> {
    const { snapshot, indexes } = this;
    try {
      try {
        for (let i = 0; i < indexes.length; i++) yield* indexes[i].trees.purge(snapshot);
        yield* this.addNewDocuments();
      } catch (thrown) {
        yield* this.publishFirstBuilds();
        throw thrown;
      }
      for (let i = 0; i < indexes.length; i++) {
        const { trees } = indexes[i];
        // The last seqs may be superseded, and so in no batch.
        trees.added = snapshot.seq;
        yield* trees.flush(snapshot);
        trees.publish();
      }
    } catch (thrown) {
      throwIfStopped(this.options);
      throw indexes.some(isStoppedByDrop) ? new IndexDropped() : thrown;
    }
  }

  get aborted(): boolean {
    const { closed, signal } = this.options;
    return closed?.aborted || signal?.aborted || this.indexes.some(isStoppedByDrop);
  }

  get reason(): unknown {
    return this.options.closed?.reason ?? this.options.signal?.reason;
  }

  private addNewDocuments(): Task<void> {
    const { snapshot, indexes, cohorts } = this;
    let depth = 1;
    for (const first of indexes) {
      if (cohorts.some((cohort) => cohort.indexes.includes(first))) continue;
      const [{ group }, since] = [first.spec, first.trees.added];
      const alike = indexes.filter(({ spec, trees }) => spec.group === group && trees.added === since);
      const specs = alike.map(({ spec }) => spec);
      const deriver = group.deriver(specs, this);
      cohorts.push({ indexes: alike, since, deriver });
      this.since = Math.min(this.since, since);
      depth = Math.max(depth, deriver.pipelineDepth);
    }
    if (this.options.onProgress) this.total = snapshot.countAfter(this.since);
    return pipelined(
      snapshot.batchesAfter(this.since),
      depth,
      (seqs) => this.derive(seqs),
      (derived, seqs) => this.take(derived, seqs),
    );
  }

  private derive(seqs: readonly number[]): MaybePromise<Derived> {
    const { cohorts } = this;
    throwIfAborted(this);
    const excerpt = cohorts.length === 1 ? cohorts[0].deriver.excerpt : undefined;
    return andThen(this.snapshot.readEntries(seqs, excerpt), (entries) => {
      const derived = cohorts.map(({ since, deriver }) => {
        const isWanted = (entry: Doc | undefined, i: number): boolean => !!entry && !entry._deleted && seqs[i] > since;
        if (entries.every(isWanted)) return deriver.derive(entries as Doc[], seqs);
        const wanted = seqs.filter((_, i) => isWanted(entries[i], i));
        return wanted.length > 0 ? deriver.derive(entries.filter(isWanted) as Doc[], wanted) : undefined;
      });
      return derived.some((it) => it instanceof Promise) ? Promise.all(derived) : (derived as Derived);
    });
  }

  private *take(derived: Derived, seqs: readonly number[]): Task<void> {
    const { cohorts, snapshot, options, since, total } = this;
    for (let i = 0; i < cohorts.length; i++) {
      const batches = derived[i] ?? [];
      for (let j = 0; j < batches.length; j++) {
        this.charge(cohorts[i].indexes[j], batches[j], seqs.length);
        yield* cohorts[i].indexes[j].trees.add(batches[j], seqs[seqs.length - 1]);
      }
    }
    this.done += seqs.length;
    const { done } = this;
    if (options.onProgress) for (const { spec } of this.indexes) options.onProgress({ index: spec.name, done, total });
    const ms = this.indexes[0].file ? clock.now() - this.started : 0;
    if (ms > this.nextSaveMs && isWorthSaving(ms, done, (seqs[0] - since) / (snapshot.seq - since))) {
      yield* this.publishFirstBuilds();
      this.nextSaveMs = (clock.now() - this.started) * SAVE_GROWTH;
    }
    if (done > seqs.length || seqs.length === snapshot.batchSize) yield;
  }

  /** If the batch does not fit in memory, the staged work of every index is thrown away to make room. */
  private charge(index: Index, batch: unknown, documents: number): void {
    try {
      index.charge(batch, documents, this.snapshot.byId.size);
    } catch (thrown) {
      for (const each of this.indexes) {
        each.trees.rollBack();
        if (each.trees.seq === 0) each.release();
      }
      throw thrown;
    }
  }

  /** Part of a first build is worth showing and saving. Part of an update would be missing the changed documents. */
  private *publishFirstBuilds(): Task<void> {
    for (const { trees, isDropped } of this.indexes) {
      if (isDropped || trees.added <= trees.seq || trees.purged !== this.snapshot.seq || trees.hasRemovals) continue;
      yield* trees.flush();
      trees.publish();
    }
  }
}

export function throwIfStopped({ closed, signal }: CatchUpOptions): void {
  throwIfAborted(closed);
  throwIfAborted(signal);
}

const isStoppedByDrop = ({ isDropped, spec }: Index): boolean => isDropped && spec.group.stopsWhenDropped === true;
