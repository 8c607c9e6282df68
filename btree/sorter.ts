import { countLeading, type Task, wait } from '../base/index.js';
import { FEW, type Order, sorted } from './order.js';
import type { Page, PageStore } from './page.js';
import { retry } from './page-fault.js';
import { evenChunks, paginate, weightOfRow } from './paginate.js';
import type { IndexRow } from './rows.js';

interface Run<R> {
  readonly pages: Page<R>[];
  /** How many merges made it. */
  readonly level: number;
}

/** Rows handed on between two chances to pause. */
const BATCH = 4096;

/** An external merge sort, which is stable. With a store, what does not fit is written there as sorted runs. */
export class Sorter<R extends IndexRow<unknown>> {
  private rows: R[] = [];
  private bytes = 0;
  /** No row has weighed more. Sorted rows lie all over memory, and to weigh them again would take long. */
  private heaviest = 0;
  /** Oldest first. */
  private readonly runs: Run<R>[] = [];

  constructor(
    private readonly order: Order,
    private readonly pageRows: number,
    private readonly store?: PageStore<R>,
  ) {}

  get isEmpty(): boolean {
    return this.rows.length === 0 && this.runs.length === 0;
  }

  add(row: R): void {
    this.rows.push(row);
    if (!this.store) return;
    const bytes = weightOfRow(row);
    this.bytes += bytes;
    this.heaviest = Math.max(this.heaviest, bytes);
    this.store.stage(bytes);
  }

  /** Call it after each batch of `add`s. */
  *makeRoom(): Task<void> {
    const { store, runs } = this;
    if (!store?.isCrowded(this.bytes)) return;
    yield* this.spill();
    while (runs.at(-store.fanIn)?.level === runs[runs.length - 1].level) {
      const merged: Run<R> = { pages: [], level: runs[runs.length - 1].level + 1 };
      yield* this.merge(runs.splice(-store.fanIn), (rows) => this.append(merged, rows));
      runs.push(merged);
    }
  }

  /** Hands over every row in order, a batch at a time, and leaves the sorter empty. */
  drain(take: (rows: readonly R[]) => Task<void>): Task<void> {
    if (this.runs.length > 0) return this.drainRuns(take);
    const { length } = this.rows;
    // This case exists only for speed.
    if (length > 0 && length <= FEW) return take(this.release().sort(this.order.compare));
    return this.drainMemory(take);
  }

  clear(): void {
    this.release();
    for (const { pages } of this.runs.splice(0)) for (const page of pages) this.store?.retire(page);
  }

  /** Gives up the rows that are in memory. */
  private release(): R[] {
    const { rows } = this;
    this.store?.stage(-this.bytes);
    this.rows = [];
    this.bytes = 0;
    return rows;
  }

  private *drainRuns(take: (rows: readonly R[]) => Task<void>): Task<void> {
    yield* this.spill();
    yield* this.merge(this.runs.splice(0), take);
  }

  private *drainMemory(take: (rows: readonly R[]) => Task<void>): Task<void> {
    const rows = yield* sorted(this.rows, this.order);
    this.release();
    for (let from = 0; from < rows.length; from += BATCH) {
      if (from > 0) yield;
      yield* take(rows.length > BATCH ? rows.slice(from, from + BATCH) : rows);
    }
  }

  private *spill(): Task<void> {
    const run: Run<R> = { pages: [], level: 0 };
    this.runs.push(run);
    yield* this.drainMemory((rows) => this.append(run, rows));
  }

  private *append(run: Run<R>, rows: readonly R[]): Task<void> {
    for (const chunk of evenChunks(rows, this.pageRows)) {
      for (const page of paginate(chunk, this.pageRows, this.store, chunk.length * this.heaviest)) {
        page.isInRun = true;
        run.pages.push(page);
      }
    }
    yield* wait(this.store?.relieve());
  }

  /** Each step takes, from every run, the rows that no unread page can precede. */
  private *merge(runs: readonly Run<R>[], take: (rows: readonly R[]) => Task<void>): Task<void> {
    const { compare } = this.order;
    let inputs = runs.map(({ pages }) => ({ pages: pages.reverse(), rows: [] as R[] }));
    while (inputs.length > 0) {
      let bound: R | undefined;
      let bounding = inputs.length;
      for (const [i, input] of inputs.entries()) {
        const page = input.pages.at(-1);
        if (page && input.rows.length < page.size) {
          input.rows = input.rows.concat(yield* wait(retry(() => page.read(true))));
          this.store?.retire(input.pages.pop() as Page<R>);
        }
        const last = input.rows[input.rows.length - 1];
        if (input.pages.length > 0 && (!bound || compare(last, bound) < 0)) [bound, bounding] = [last, i];
      }
      // Rows that equal the bound wait in later runs, since the bounding run may have more of them.
      const parts = inputs.map(({ rows }, i) =>
        rows.splice(0, bound ? countLeading(rows, (row) => compare(row, bound) < Number(i <= bounding)) : rows.length),
      );
      // The engine's own sort finds the sorted parts, and only merges them.
      const merged = ([] as R[]).concat(...parts).sort(compare);
      for (let from = 0; from < merged.length; from += BATCH) {
        yield;
        yield* take(merged.slice(from, from + BATCH));
      }
      inputs = inputs.filter(({ pages, rows }) => pages.length + rows.length > 0);
    }
  }
}
