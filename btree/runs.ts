import { countLeading, type Task, wait } from '../base/index.js';
import type { Order } from './order.js';
import type { Page, PageStore } from './page.js';
import { retry } from './page-fault.js';
import { paginate } from './paginate.js';
import type { IndexRow } from './rows.js';

/** Rows handed on between two chances to pause. */
export const BATCH = 4096;

interface Run<R> {
  readonly pages: Page<R>[];
  /** How many merges made it. */
  readonly level: number;
}

type Take<R> = (rows: readonly R[]) => Task<void>;

/** The sorted runs that a sorter has written to a store. */
export class Runs<R extends IndexRow<unknown>> {
  /** Oldest first. */
  private readonly runs: Run<R>[] = [];
  private heaviest = 0;

  constructor(
    private readonly order: Order,
    private readonly pageRows: number,
    private readonly store: PageStore<R>,
  ) {}

  /** Gives what takes the rows of a new run, in order. No row so far weighs more than `heaviest`. */
  start(heaviest: number): Take<R> {
    const run: Run<R> = { pages: [], level: 0 };
    this.runs.push(run);
    this.heaviest = heaviest;
    return (rows) => this.append(run, rows);
  }

  /** Merges runs wherever one level has as many as can be merged at once. */
  *compact(): Task<void> {
    const { store, runs } = this;
    while (runs.at(-store.fanIn)?.level === runs[runs.length - 1].level) {
      const merged: Run<R> = { pages: [], level: runs[runs.length - 1].level + 1 };
      yield* this.merge(runs.splice(-store.fanIn), (rows) => this.append(merged, rows));
      runs.push(merged);
    }
  }

  drain(take: Take<R>): Task<void> {
    return this.merge(this.runs, take);
  }

  discard(): void {
    for (const { pages } of this.runs) for (const page of pages) this.store.retire(page);
  }

  private *append(run: Run<R>, rows: readonly R[]): Task<void> {
    for (const page of paginate(rows, this.pageRows, this.store, this.heaviest)) {
      page.isInRun = true;
      run.pages.push(page);
    }
    yield* wait(this.store.flushIfFull());
  }

  /** Each step takes, from every run, the rows that no unread page can precede. */
  private *merge(runs: readonly Run<R>[], take: Take<R>): Task<void> {
    const { compare } = this.order;
    let inputs = runs.map(({ pages }) => ({ pages: pages.reverse(), rows: [] as R[] }));
    while (inputs.length > 0) {
      let bound: R | undefined;
      let bounding = inputs.length;
      for (const [i, input] of inputs.entries()) {
        const page = input.pages.at(-1);
        if (page && input.rows.length < page.size) {
          input.rows = input.rows.concat(yield* wait(retry(() => page.read(true))));
          this.store.retire(input.pages.pop() as Page<R>);
        }
        const last = input.rows[input.rows.length - 1];
        if (input.pages.length > 0 && (!bound || compare(last, bound) < 0)) [bound, bounding] = [last, i];
      }
      // Rows that equal the bound wait in later runs, since the bounding run may have more of them.
      const parts = inputs.map(({ rows }, i) =>
        rows.splice(0, bound ? countLeading(rows, (row) => compare(row, bound) < Number(i <= bounding)) : rows.length),
      );
      // JavaScript's own sort notices that the parts are sorted, and only merges them.
      const merged = ([] as R[]).concat(...parts).sort(compare);
      for (let from = 0; from < merged.length; from += BATCH) {
        yield;
        yield* take(merged.slice(from, from + BATCH));
      }
      inputs = inputs.filter(({ pages, rows }) => pages.length + rows.length > 0);
    }
  }
}
