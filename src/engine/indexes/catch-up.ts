/** Brings some indexes up to a snapshot, in one pass over its documents. */
import type { Doc, MaybePromise, Progress, Stop, Task } from '../../../base/index.js';
import { andThen, HeapGuard, heapLimit, pipelined, throwIfAborted } from '../../../base/index.js';
import type { Snapshot } from '../documents/snapshot.js';
import type { Deriver } from './kind.js';
import type { Contents, Index } from './maintained.js';

export interface CatchUpOptions {
  /** Either of these stops the work at its next batch. */
  readonly closed: AbortSignal | undefined;
  readonly signal: AbortSignal | undefined;
  readonly onProgress: ((progress: Progress) => void) | undefined;
}

/** Indexes of one family that have reached one seq, and so take the same batches. */
interface Lane {
  readonly contents: readonly Contents[];
  readonly since: number;
  readonly deriver: Deriver<unknown>;
}

/** For each lane, a batch for each of its indexes, unless it has none of the documents to take. */
type Derived = readonly (readonly unknown[] | undefined)[];

/** How far the reading of the documents after `since` has come. */
interface Pass {
  readonly lanes: readonly Lane[];
  readonly since: number;
  readonly total: number;
  done: number;
  /** Set if part of the work may be saved: when it began, and after how many milliseconds to think of that. */
  readonly saving: { readonly started: number; after: number } | undefined;
}

/** Tells a query to start over, on a later snapshot. */
export class Overtaken {}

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
  /** Damage may give an index new contents during any wait, so the whole update keeps to these. */
  private readonly contents: readonly Contents[];
  private guard: HeapGuard | undefined;

  constructor(
    private readonly indexes: readonly Index[],
    private readonly documents: Snapshot,
    private readonly options: CatchUpOptions,
  ) {
    this.contents = indexes.map((index) => index.contents);
  }

  /** Puts the state of each index into `states`. */
  *run(states: Map<Index, unknown>): Task<void> {
    const { contents, documents, indexes } = this;
    try {
      try {
        for (let i = 0; i < contents.length; i++) yield* contents[i].purge(documents);
        yield* this.add(true);
      } catch (thrown) {
        yield* this.publishFirstBuilds();
        throw thrown;
      }
      this.markAdded();
      for (let i = 0; i < contents.length; i++) {
        yield* contents[i].flush(documents);
        contents[i].publish();
      }
    } catch (thrown) {
      throwIfStopped(this.options);
      throw indexes.some(isStoppedByDrop) ? new Overtaken() : thrown;
    }
    for (let i = 0; i < contents.length; i++) states.set(indexes[i], contents[i].state);
  }

  /** Takes in the new documents, and shows nothing. */
  *stage(): Task<void> {
    yield* this.add(false);
    this.markAdded();
  }

  private add(mayPublish: boolean): Task<void> {
    const { documents } = this;
    const lanes = this.lanes();
    let since = documents.seq;
    let depth = 1;
    for (const lane of lanes) {
      since = Math.min(since, lane.since);
      depth = Math.max(depth, lane.deriver.pipelineDepth);
    }
    const total = this.options.onProgress ? documents.countAfter(since) : 0;
    const maySave = mayPublish && this.contents[0].file;
    const saving = maySave ? { started: performance.now(), after: FIRST_SAVE_MS } : undefined;
    const pass = { lanes, since, total, done: 0, saving };
    return pipelined(
      documents.seqsAfter(since, documents.batchSize),
      depth,
      (seqs) => this.derive(lanes, seqs),
      (derived, seqs) => this.take(pass, derived, seqs),
    );
  }

  /** The last seqs may be dead, and so in no batch. */
  private markAdded(): void {
    for (const each of this.contents) each.added = this.documents.seq;
  }

  private lanes(): Lane[] {
    const lanes: Lane[] = [];
    const { indexes, contents } = this;
    for (let i = 0; i < indexes.length; i++) {
      if (lanes.some((lane) => lane.contents.includes(contents[i]))) continue;
      const { family } = indexes[i];
      const since = contents[i].added;
      const isAlike = (_: unknown, j: number): boolean => indexes[j].family === family && contents[j].added === since;
      lanes.push({ contents: contents.filter(isAlike), since, deriver: family.deriver(indexes.filter(isAlike), this) });
    }
    return lanes;
  }

  private derive(lanes: readonly Lane[], seqs: readonly number[]): MaybePromise<Derived> {
    throwIfAborted(this);
    const excerpt = lanes.length === 1 ? lanes[0].deriver.excerpt : undefined;
    return andThen(this.documents.readEntries(seqs, excerpt), (entries) => {
      const derived = lanes.map(({ since, deriver }) => {
        const isWanted = (entry: Doc | undefined, i: number): boolean => !!entry && !entry._deleted && seqs[i] > since;
        if (entries.every(isWanted)) return deriver.derive(entries as Doc[], seqs);
        const wanted = seqs.filter((_, i) => isWanted(entries[i], i));
        return wanted.length > 0 ? deriver.derive(entries.filter(isWanted) as Doc[], wanted) : undefined;
      });
      return derived.some((it) => it instanceof Promise) ? Promise.all(derived) : (derived as Derived);
    });
  }

  private *take(pass: Pass, derived: Derived, seqs: readonly number[]): Task<void> {
    const { lanes, since, total, saving } = pass;
    const { documents, options } = this;
    const upTo = seqs[seqs.length - 1];
    for (let i = 0; i < lanes.length; i++) {
      const batches = derived[i] ?? [];
      for (let j = 0; j < batches.length; j++) yield* lanes[i].contents[j].add(batches[j], upTo);
    }
    if (upTo < documents.seq || this.guard) this.checkHeap();
    pass.done += seqs.length;
    const { done } = pass;
    if (options.onProgress) for (const { spec } of this.indexes) options.onProgress({ index: spec.name, done, total });
    const ms = saving ? performance.now() - saving.started : 0;
    if (saving && ms > saving.after && isWorthSaving(ms, done, (seqs[0] - since) / (documents.seq - since))) {
      yield* this.publishFirstBuilds();
      saving.after = (performance.now() - saving.started) * SAVE_GROWTH;
    }
    if (done > seqs.length || seqs.length === documents.batchSize) yield;
  }

  private checkHeap(): void {
    // A stored index holds only its share of the cache. While that is modest, a full heap is someone else's garbage.
    if (this.contents[0].file && this.documents.cache.bytes < heapLimit() / 2) return;
    const cure = 'Index less, or open the database with a path and a cacheMb that is well below the heap.';
    this.guard ??= new HeapGuard(`The index "${this.indexes[0].spec.name}"`, cure);
    try {
      this.guard.check();
    } catch (thrown) {
      for (const each of this.contents) each.rollBack();
      throw thrown;
    }
  }

  /** Part of a first build is worth showing and saving. Part of an update would be missing the changed documents. */
  private *publishFirstBuilds(): Task<void> {
    for (const each of this.contents) {
      const isWorthIt = each.added > each.seq && each.purged === this.documents.seq && !each.hasRemovals;
      if (!isWorthIt || each.file?.isFree) continue;
      yield* each.flush();
      each.publish();
    }
  }

  get aborted(): boolean {
    const { closed, signal } = this.options;
    return closed?.aborted || signal?.aborted || this.indexes.some(isStoppedByDrop);
  }

  get reason(): unknown {
    return this.options.closed?.reason ?? this.options.signal?.reason;
  }
}

export function throwIfStopped({ closed, signal }: CatchUpOptions): void {
  throwIfAborted(closed);
  throwIfAborted(signal);
}

const isStoppedByDrop = ({ isDropped, family }: Index): boolean => isDropped && family.stopsWhenDropped === true;
