import type { Work } from '../../base/index.js';
import type { Compare } from '../collate.js';
import { mergeSort } from './merge-sort.js';

/** Up to this many items are sorted in one go by the built-in sort, which is faster but cannot pause. */
const SHORT = 2048;

/** The first `count` of the items given, in order, in memory proportional to `count`. Ties keep their arrival order. */
export class Top<T> {
  /** Once `count` items are known, the last of them. An item that does not sort before it is dropped at once. */
  cutoff: T | undefined;
  private items: T[] = [];

  constructor(
    private count: number,
    private readonly compare: Compare<T>,
  ) {}

  add(item: T): void {
    if (this.cutoff === undefined || this.compare(item, this.cutoff) < 0) this.items.push(item);
  }

  /** Whether it is time to call `trim`. */
  get isCrowded(): boolean {
    return this.items.length > (this.cutoff === undefined ? this.count : 2 * this.count);
  }

  /** Drops all but the first `count` items, and gives those. */
  *trim(): Work<T[]> {
    const { items, compare } = this;
    if (items.length <= SHORT) this.items = items.sort(compare).slice(0, this.count);
    else {
      const order = yield* mergeSort(items.length, (a, b) => compare(items[a], items[b]));
      this.items = Array.from(order.subarray(0, this.count), (position) => items[position]);
    }
    if (this.items.length === this.count) this.cutoff = this.items.at(-1);
    return this.items;
  }

  /** After `trim`, takes out the first items. They still count towards `count`. */
  take(length: number): T[] {
    this.count -= length;
    return this.items.splice(0, length);
  }
}
