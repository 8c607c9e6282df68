import { countLeading, HeapGuard, type Json, type Task } from '../../base/index.js';

import { type Compare, Top } from '../../collation/index.js';
import { keyOrder, type SortKey, valueOrder, valuesOf } from '../order.js';
import type { Sort } from '../plan/plan.js';
import type { Cursor, Entry, Run } from './cursor.js';

const SURROGATE = /[\ud800-\udfff]/;

export class SortCursor implements Cursor {
  private hasSurrogates = false;
  private readonly top: Top<Entry>;
  private readonly compare: Compare<SortKey>;
  private readonly compareFirst: Compare<readonly Json[]>;
  private readonly guard = new HeapGuard('This sort', 'Give it a limit, or index its fields.');
  /** The entries whose place is certain, the next one last. */
  private ready: Entry[] = [];
  /** How many more may be made ready. */
  private left: number;
  /** For an incremental sort, the sort values at which entries were last made ready. */
  private frontier: readonly Json[] | undefined;

  constructor(
    private readonly input: Cursor,
    private readonly plan: Sort,
    private readonly run: Run,
  ) {
    this.compare = keyOrder(plan.order, run.compare);
    this.compareFirst = valueOrder(plan.order.by.slice(0, 1), run.compare);
    // For speed only: JavaScript's own `<` is the order of ids, as long as none has a surrogate. No two are equal.
    const sign = plan.order.idDescending ? -1 : 1;
    const byId: Compare<Entry> = (a, b) => (this.hasSurrogates ? this.compare(a, b) : a.id < b.id ? -sign : sign);
    this.top = new Top(plan.limit, plan.order.by.length === 0 ? byId : this.compare);
    this.left = plan.limit;
  }

  get isDone(): boolean {
    return this.left === 0 && this.ready.length === 0;
  }

  *next(count: number): Task<Entry[]> {
    const { input, top, plan, run } = this;
    for (let batches = 0; this.ready.length === 0 && this.left > 0; batches++) {
      if (batches > 0) yield;
      if (batches % 16 === 1) this.guard.check();
      const size = plan.isIncremental ? Math.min((this.left + 1) * (batches + 1), run.batch) : run.batch;
      const entries = input.isDone ? [] : yield* input.next(size);
      const last = entries.at(-1);
      const reached = plan.isIncremental && last && valuesOf(plan.order.by, last.doc);
      this.add(entries);
      if (input.isDone) {
        this.ready = (yield* top.trim()).reverse();
        this.left = 0;
      } else if (reached) yield* this.release(reached);
      else if (top.isCrowded) yield* top.trim();
      run.cutoff = top.cutoff;
    }
    return this.ready.splice(-count).reverse();
  }

  *skip(count: number): Task<number> {
    let skipped = 0;
    while (skipped < count && !this.isDone) skipped += (yield* this.next(count - skipped)).length;
    return skipped;
  }

  private add(entries: readonly Entry[]): void {
    const { order, after, keepsDocuments } = this.plan;
    for (const entry of entries) {
      if (order.by.length > 0) entry.values = valuesOf(order.by, entry.doc);
      else this.hasSurrogates ||= SURROGATE.test(entry.id);
      if (!keepsDocuments) entry.doc = undefined;
      if (!after || this.compare(entry, after) > 0) this.top.add(entry);
    }
  }

  /** The input has `reached` these values, so nothing more can come before them in the first field. */
  private *release(reached: readonly Json[]): Task<void> {
    const { top, frontier } = this;
    const hasMoved = !frontier || this.compareFirst(frontier, reached) < 0;
    if (!hasMoved && !top.isCrowded) return;
    const sorted = yield* top.trim();
    this.frontier = reached;
    this.ready = top.take(countLeading(sorted, ({ values }) => this.compareFirst(values, reached) < 0)).reverse();
    this.left -= this.ready.length;
  }
}
