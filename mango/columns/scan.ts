import type { Doc, Json, Task } from '../../base/index.js';
import { allOf, comparison } from '../clause.js';
import type { Documents, Segment } from '../documents.js';
import type { SortField } from '../order.js';
import type { ColumnScan, RankedScan } from '../plan/plan.js';
import { type Cursor, type Entry, entryOf, type RunState } from '../run/cursor.js';
import { takeBatch } from '../run/table.js';
import { listPositions, type Mask, packPositions, sizeOf } from './mask.js';
import { IdSorter } from './ranks.js';
import { LeafSelection, type Selection, selectionOf } from './select.js';
import { ColumnStore } from './store.js';
import type { Vector } from './vector.js';

/** Some matches, as positions in vectors. */
export interface ColumnBatch {
  /** In ascending order. */
  readonly positions: Uint16Array;
  /** One for each field. */
  readonly columns: readonly Vector[];
}

/** Segments between two chances to pause. A single segment is read too quickly to be worth a look at the clock. */
const SEGMENTS_AT_ONCE = 4;

export class ColumnCursor implements Cursor {
  private readonly store: ColumnStore;
  /** Those still to read, the next one last. */
  private readonly segments: Segment[];
  private readonly selection: Selection;
  /** Each drops what lies beyond one end of the sort's window. */
  private readonly start: Selection | undefined;
  private end: { readonly value: Json; readonly selection: Selection } | undefined;
  /** The segment that was read last, its matches, and those of them that have yet to be given. */
  private segment: Segment | undefined;
  private mask: Mask = new Int32Array(0);
  private pending: number[] = [];

  constructor(
    private readonly plan: ColumnScan,
    private readonly documents: Documents,
    private readonly run: RunState,
  ) {
    const { fields, conditions, sortedBy, after } = plan;
    const segments = documents.segments();
    this.store = ColumnStore.of(documents);
    this.store.open(fields, segments);
    // Dates and counters grow as documents are written, so the greatest are likeliest to be the newest.
    this.segments = sortedBy?.descending ? [...segments] : [...segments].reverse();
    this.selection = selectionOf(allOf(conditions), fields, run.rules);
    const first = after?.values[0];
    this.start = sortedBy && first !== undefined ? this.bound(sortedBy, first, true) : undefined;
  }

  get isDone(): boolean {
    return this.segments.length === 0 && this.pending.length === 0;
  }

  /** The entries have no ids until they are fetched. */
  *next(): Task<Entry[]> {
    if (this.pending.length === 0) {
      yield* this.advance();
      this.pending = listPositions(this.mask, []);
    }
    return takeBatch(this.pending, this.run.batch).map((position) => entryOf('', undefined, this.segment, position));
  }

  *skip(count: number): Task<number> {
    let skipped = 0;
    while (
      this.pending.length === 0 &&
      !this.isDone &&
      skipped + this.segments[this.segments.length - 1].count <= count
    ) {
      yield* this.advance();
      skipped += sizeOf(this.mask);
      yield;
    }
    return skipped;
  }

  *nextBatch(): Task<ColumnBatch> {
    const columns = yield* this.advance();
    return { positions: packPositions(this.mask), columns };
  }

  /** The document of every match, in the order of ids. The documents must all be in memory. */
  *allById(): Task<Doc[]> {
    const sorter = yield* IdSorter.open(this.store.ranking, this.documents);
    while (!this.isDone) {
      yield* this.advance();
      sorter.add(this.segment as Segment, this.mask);
      if (this.segments.length % SEGMENTS_AT_ONCE === 0) yield;
    }
    return yield* sorter.sorted(this.documents, this.run.batch);
  }

  /** Finds the matches of the next segment, and gives its vectors. */
  private *advance(): Task<Vector[]> {
    const { store, run } = this;
    const { fields, sortedBy } = this.plan;
    const segment = this.segments.pop() as Segment;
    this.segment = segment;
    run.keys += segment.count;
    run.docs += segment.count;
    const kept = store.vectorsOf(fields, segment);
    const vectors = kept ?? (yield* store.load(fields, segment, run.batch));
    if (this.mask.length !== segment.live.length) this.mask = new Int32Array(segment.live.length);
    const { mask } = this;
    for (let i = 0; i < mask.length; i++) mask[i] = segment.live[i];
    // A host may have deleted a document that was to be read.
    if (!kept) for (const { filled } of vectors) for (let i = 0; i < mask.length; i++) mask[i] &= filled[i] ?? 0;

    while (!this.selection.narrow(vectors, mask)) yield;
    while (this.start && !this.start.narrow(vectors, mask)) yield;
    const value = run.cutoff?.values[0];
    if (sortedBy && value !== undefined) {
      if (this.end?.value !== value) this.end = { value, selection: this.bound(sortedBy, value, false) };
      while (!this.end.selection.narrow(vectors, mask)) yield;
    }
    return vectors;
  }

  /** A document that lacks the field is past any end, unless it sorts as null. The sort then decides. */
  private bound({ field, descending, isDense }: SortField, value: Json, isStart: boolean): Selection {
    const leaf = comparison(field, descending === isStart ? '$lte' : '$gte', value);
    return new LeafSelection(leaf, this.plan.fields, this.run.rules, isStart || isDense);
  }
}

export class RankedCursor implements Cursor {
  private docs: Doc[] | undefined;
  private at = 0;

  constructor(
    private readonly plan: RankedScan,
    private readonly documents: Documents,
    private readonly run: RunState,
  ) {}

  get isDone(): boolean {
    return this.at === this.docs?.length;
  }

  *next(count: number): Task<Entry[]> {
    if (!this.docs) {
      const sorted = yield* new ColumnCursor(this.plan.scan, this.documents, this.run).allById();
      this.docs = this.plan.descending ? sorted.reverse() : sorted;
    }
    const docs = this.docs.slice(this.at, this.at + count);
    this.at += docs.length;
    return docs.map((doc) => entryOf(doc._id, doc));
  }
}
