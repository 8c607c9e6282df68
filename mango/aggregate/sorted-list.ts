import { countLeading } from '../../base/index.js';
import type { Compare } from '../../collation/index.js';

/** Items in order, no two of them equal. They lie in short chunks, so that an insertion moves few. */
export class SortedList<T> {
  size = 0;
  /** None is empty. */
  private readonly chunks: T[][] = [];

  constructor(
    private readonly compare: Compare<T>,
    private readonly chunkSize: number = 256,
  ) {}

  get first(): T | undefined {
    return this.chunks[0]?.[0];
  }

  get last(): T | undefined {
    return this.chunks.at(-1)?.at(-1);
  }

  /** The item that equals `sought`. */
  find(sought: T): T | undefined {
    const chunk = this.chunks[this.chunkFor(sought)];
    const item = chunk?.[this.positionIn(chunk, sought)];
    return item !== undefined && this.compare(item, sought) === 0 ? item : undefined;
  }

  add(item: T): void {
    const at = this.chunkFor(item);
    const chunk = this.chunks[at];
    this.size++;
    if (!chunk) return void this.chunks.push([item]);
    chunk.splice(this.positionIn(chunk, item), 0, item);
    if (chunk.length > this.chunkSize) this.chunks.splice(at + 1, 0, chunk.splice(chunk.length >> 1));
  }

  /** `item` must be in the list. */
  delete(item: T): void {
    const at = this.chunkFor(item);
    const chunk = this.chunks[at];
    this.size--;
    chunk.splice(this.positionIn(chunk, item), 1);
    if (chunk.length === 0) this.chunks.splice(at, 1);
  }

  /** What `pick` makes of each of the first `count` items. */
  map<U>(pick: (item: T) => U, count: number = this.size): U[] {
    const picked: U[] = [];
    for (const chunk of this.chunks) {
      if (picked.length >= count) break;
      for (let i = 0; i < chunk.length && picked.length < count; i++) picked.push(pick(chunk[i]));
    }
    return picked;
  }

  private chunkFor(item: T): number {
    const before = countLeading(this.chunks, (chunk) => this.compare(chunk[chunk.length - 1], item) < 0);
    return Math.min(before, this.chunks.length - 1);
  }

  private positionIn(chunk: readonly T[], item: T): number {
    return countLeading(chunk, (other) => this.compare(other, item) < 0);
  }
}
