import type { Task } from '../base/index.js';
import { type Order, sorted } from './order.js';
import type { PageStore } from './page.js';
import { weightOfRow } from './paginate.js';
import { FEW } from './positions.js';
import type { IndexRow } from './rows.js';
import { BATCH, Runs } from './runs.js';

/** An external merge sort, which is stable. With a store, what does not fit is written there as sorted runs. */
export class Sorter<R extends IndexRow<unknown>> {
  private rows: R[] = [];
  private bytes = 0;
  /** The least and the most that a row has weighed. Sorted rows lie all over memory, and are slow to weigh again. */
  private lightest = Number.POSITIVE_INFINITY;
  private heaviest = 0;
  /** What has been written out, if anything. */
  private runs: Runs<R> | undefined;

  constructor(
    private readonly order: Order,
    private readonly pageRows: number,
    private readonly store?: PageStore<R>,
  ) {}

  /** With a store, a weight that can stand for that of any row, if they are alike enough to have one. */
  get rowWeight(): number | undefined {
    return this.store && this.heaviest <= 2 * this.lightest ? this.heaviest : undefined;
  }

  add(row: R): void {
    this.rows.push(row);
    if (!this.store) return;
    const bytes = weightOfRow(row);
    this.bytes += bytes;
    this.lightest = Math.min(this.lightest, bytes);
    this.heaviest = Math.max(this.heaviest, bytes);
    this.store.stage(bytes);
  }

  /** Call it after each batch of `add`s. */
  *makeRoom(): Task<void> {
    const { store } = this;
    if (!store?.isCrowded(this.bytes)) return;
    this.runs ??= new Runs(this.order, this.pageRows, store);
    yield* this.spill(this.runs);
    yield* this.runs.compact();
  }

  /** Hands over every row in order, a batch at a time, and leaves the sorter empty. */
  drain(take: (rows: readonly R[]) => Task<void>): Task<void> {
    if (this.runs) return this.drainRuns(this.runs, take);
    const { length } = this.rows;
    // This case exists only for speed.
    if (length > 0 && length <= FEW) return take(this.release().sort(this.order.compare));
    return this.drainMemory(take);
  }

  clear(): void {
    this.release();
    this.runs?.discard();
    this.runs = undefined;
  }

  /** Gives up the rows that are in memory. */
  private release(): R[] {
    const { rows } = this;
    this.store?.stage(-this.bytes);
    this.rows = [];
    this.bytes = 0;
    return rows;
  }

  private spill(runs: Runs<R>): Task<void> {
    return this.drainMemory(runs.start(this.heaviest));
  }

  private *drainRuns(runs: Runs<R>, take: (rows: readonly R[]) => Task<void>): Task<void> {
    yield* this.spill(runs);
    this.runs = undefined;
    yield* runs.drain(take);
  }

  private *drainMemory(take: (rows: readonly R[]) => Task<void>): Task<void> {
    const rows = yield* sorted(this.rows, this.order);
    this.release();
    for (let from = 0; from < rows.length; from += BATCH) {
      if (from > 0) yield;
      yield* take(rows.length > BATCH ? rows.slice(from, from + BATCH) : rows);
    }
  }
}
