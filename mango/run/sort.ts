import { countLeading, type Task } from '../../base/index.js';
import { type Compare, Top } from '../../collation/index.js';
import { keyOrder, type SortKey, type SortValue, valueOrder, valuesOf } from '../order.js';
import type { Sort } from '../plan/plan.js';
import { bytesOf, type Cursor, type Entry, type RunState } from './cursor.js';

const SURROGATE = /[\ud800-\udfff]/;

export class SortCursor implements Cursor {
  private hasSurrogates = false;
  private readonly top: Top<Entry>;
  private readonly compare: Compare<SortKey>;
  private readonly compareFirst: Compare<readonly SortValue[]>;
  private readonly compareEntries: Compare<Entry>;
  /** What the entries in `top` and in `ready` have been charged. */
  private topBytes = 0;
  private readyBytes = 0;
  private topSize = 0;
  /** The entries whose place is certain, the next one last. */
  private ready: Entry[] = [];
  /** How many more entries may move to `ready` before the limit is reached. */
  private left: number;
  /** For an incremental sort, the sort values at which entries were last made ready. */
  private frontier: readonly SortValue[] | undefined;

  constructor(
    private readonly input: Cursor,
    private readonly plan: Sort,
    private readonly run: RunState,
  ) {
    this.compare = keyOrder(plan.order, run.compare);
    this.compareFirst = valueOrder(plan.order.by.slice(0, 1), run.compare);
    // For speed only: JavaScript's own `<` is the order of ids, as long as none has a surrogate. No two are equal.
    const sign = plan.order.idDescending ? -1 : 1;
    const byId: Compare<Entry> = (a, b) => (this.hasSurrogates ? this.compare(a, b) : a.id < b.id ? -sign : sign);
    this.compareEntries = plan.order.by.length === 0 ? byId : this.compare;
    this.top = new Top(plan.limit, this.compareEntries);
    this.left = plan.limit;
  }

  get isDone(): boolean {
    return this.left === 0 && this.ready.length === 0;
  }

  *next(count: number): Task<Entry[]> {
    const { input, top, plan, run } = this;
    for (let batches = 0; this.ready.length === 0 && this.left > 0; batches++) {
      if (batches > 0) yield;
      const size = plan.isIncremental ? Math.min((this.left + 1) * (batches + 1), run.batch) : run.batch;
      const entries = input.isDone ? [] : yield* input.next(size);
      const last = entries.at(-1);
      const reached = plan.isIncremental && last && valuesOf(plan.order.by, last.doc);
      this.add(entries);
      if (input.isDone) {
        this.makeReady((yield* this.trim()).length);
        this.left = 0;
      } else if (reached) yield* this.release(reached);
      else if (top.isCrowded) yield* this.trim();
      run.cutoff = top.cutoff;
    }
    const given = this.ready.splice(-count).reverse();
    // Each entry is taken to weigh the average, which spares weighing it again.
    const bytes = given.length > 0 ? (this.readyBytes * given.length) / (given.length + this.ready.length) : 0;
    this.readyBytes -= bytes;
    run.budget.release(bytes);
    return given;
  }

  *skip(count: number): Task<number> {
    let skipped = 0;
    while (skipped < count && !this.isDone) skipped += (yield* this.next(count - skipped)).length;
    return skipped;
  }

  private add(entries: readonly Entry[]): void {
    const { order, after, keepsDocuments } = this.plan;
    const { cutoff } = this.top;
    const kept: Entry[] = [];
    for (const entry of entries) {
      if (order.by.length > 0) entry.values = valuesOf(order.by, entry.doc);
      else this.hasSurrogates ||= SURROGATE.test(entry.id);
      if (!keepsDocuments) entry.doc = undefined;
      if (after && this.compare(entry, after) <= 0) continue;
      if (!cutoff || this.compareEntries(entry, cutoff) < 0) kept.push(entry);
    }
    const bytes = bytesOf(kept, this.run);
    this.run.budget.charge(bytes);
    this.topBytes += bytes;
    this.topSize += kept.length;
    for (const entry of kept) this.top.add(entry);
  }

  /** Sorts the entries that are held, and lets go of those past the limit. */
  private *trim(): Task<readonly Entry[]> {
    const sorted = yield* this.top.trim();
    if (sorted.length < this.topSize) {
      const bytes = bytesOf(sorted, this.run);
      this.run.budget.release(this.topBytes - bytes);
      this.topBytes = bytes;
      this.topSize = sorted.length;
    }
    return sorted;
  }

  /** After `trim`, moves the first entries to `ready`, which is empty. */
  private makeReady(count: number): void {
    this.ready = this.top.take(count).reverse();
    this.readyBytes = count === this.topSize ? this.topBytes : bytesOf(this.ready, this.run);
    this.topBytes -= this.readyBytes;
    this.topSize -= count;
  }

  /** The input has `reached` these values, so nothing more can come before them in the first field. */
  private *release(reached: readonly SortValue[]): Task<void> {
    const { top, frontier } = this;
    const hasMoved = !frontier || this.compareFirst(frontier, reached) < 0;
    if (!hasMoved && !top.isCrowded) return;
    const sorted = yield* this.trim();
    this.frontier = reached;
    this.makeReady(countLeading(sorted, ({ values }) => this.compareFirst(values, reached) < 0));
    this.left -= this.ready.length;
  }
}
