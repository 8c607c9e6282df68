import { type Task, wait } from '../../../base/index.js';
import type { Compare } from '../../../collation/index.js';
import { ENTRY_BYTES, Holding, type Memory } from '../memory.js';
import type { SortOrder } from '../sort-keys.js';
import { SortedList } from '../sorted-list.js';
import type { Row } from '../values.js';
import type { Tally } from './tally.js';

/** Row number `nth` of those from `id`. */
interface Entry<Id> {
  readonly keys: readonly unknown[];
  readonly id: Id;
  readonly nth: number;
  readonly row: Row;
}

/** A window holds this many rows past those that are wanted, so that few removals exhaust it. */
const SPARES = 64;

/** Rows in the order of a `$sort`, if there is one, and then in that of their ids. */
export class LiveList<Id> implements Tally<Id> {
  readonly window: Tally<Id>['window'];
  private readonly entries: SortedList<Entry<Id>>;
  private readonly byId = new Map<Id, Entry<Id>[]>();
  private readonly holding: Holding;
  private readonly capacity: number;
  /** Rows past this one are unknown. There is none if every row is held. */
  private boundary: Entry<Id> | undefined;

  /** Only the first `wanted` rows are read. It lets go of later ones only if it `mayExhaust`. */
  constructor(
    private readonly order: SortOrder | undefined,
    private readonly compareIds: Compare<Id>,
    private readonly wanted: number,
    mayExhaust: boolean,
    memory: Memory,
  ) {
    this.entries = new SortedList((a, b) => this.compare(a, b));
    this.holding = new Holding(memory);
    this.capacity = mayExhaust ? wanted + SPARES : Infinity;
    // One more than it can hold shows it that there are others.
    if (this.capacity < Infinity) this.window = { count: this.capacity + 1, sortedBy: order?.by[0], isOrdered: !order };
  }

  set(id: Id, rows: readonly Row[]): boolean {
    const before = this.byId.get(id);
    if (!before && rows.length === 0) return false;
    for (const entry of before ?? []) this.remove(entry);
    const after = rows
      .map((row, nth) => ({ keys: this.order?.keysOf(row) ?? [], id, nth, row }))
      .filter((entry) => !this.boundary || this.compare(entry, this.boundary) <= 0);
    for (const entry of after) {
      this.holding.charge(3 * ENTRY_BYTES);
      this.holding.keep(entry.row);
      this.entries.add(entry);
    }
    if (after.length > 0) this.byId.set(id, after);
    else this.byId.delete(id);
    if (this.entries.size > this.capacity) this.trim();
    return before !== undefined || after.length > 0;
  }

  rows(): Task<Row[]> {
    return wait(this.entries.map(({ row }) => row, this.wanted));
  }

  isExhausted(): boolean {
    return this.boundary !== undefined && this.entries.size < this.wanted;
  }

  private compare(a: Entry<Id>, b: Entry<Id>): number {
    return this.order?.compare(a.keys, b.keys) || this.compareIds(a.id, b.id) || a.nth - b.nth;
  }

  private remove(entry: Entry<Id>): void {
    this.entries.delete(entry);
    this.holding.release(3 * ENTRY_BYTES);
    this.holding.drop(entry.row);
  }

  /** A list that may be exhausted has at most one row for each document. */
  private trim(): void {
    const last = this.entries.last as Entry<Id>;
    this.remove(last);
    this.byId.delete(last.id);
    this.boundary = this.entries.last;
  }
}
