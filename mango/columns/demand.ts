/** Which fields deserve columns. To take a field out costs about a scan, so scans must first have cost that much. */
import type { Cache } from '../../base/index.js';
import type { Documents } from '../documents.js';
import type { Field } from '../field.js';

/** Fields that are remembered. The one that was asked about longest ago makes way. */
const MAX_FIELDS = 1000;

const demands = new WeakMap<Cache, Demand>();

export class Demand {
  /** By field name, the documents that scans have read to see it. */
  private readonly reads = new Map<string, number>();

  /** The fields that had no room for all of their column, when it was last read. */
  readonly overflowing = new Set<string>();

  static of({ cache }: Pick<Documents, 'cache'>): Demand {
    if (!demands.has(cache)) demands.set(cache, new Demand());
    return demands.get(cache) as Demand;
  }

  /** Records that a scan read `count` documents for the sake of `fields`. */
  add(fields: readonly Field[], count: number): void {
    const { reads } = this;
    for (const { name } of fields) {
      const before = reads.get(name) ?? 0;
      reads.delete(name);
      reads.set(name, before + count);
      if (reads.size > MAX_FIELDS) reads.delete(reads.keys().next().value as string);
    }
  }

  /** Whether scans have asked enough about each of `fields`, among `size` documents. */
  isHigh(fields: readonly Field[], size: number): boolean {
    return fields.every(({ name }) => (this.reads.get(name) ?? 0) >= size / 2);
  }

  forget(name: string): void {
    this.reads.delete(name);
    this.overflowing.delete(name);
  }
}
