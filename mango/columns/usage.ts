/**
 * Decides which fields deserve columns. Building a column costs about as much as a scan, so a field gets one only
 * after scans have spent that much on it.
 */
import type { Field } from '../field.js';

/** Past this many fields, the least recently scanned is forgotten. */
const MAX_FIELDS = 1000;

export class ColumnUsage {
  /** By field name, the documents that scans have read to see it. */
  private readonly reads = new Map<string, number>();

  /** The fields whose whole column did not fit in the cache when it was last read. */
  readonly overflowing = new Set<string>();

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
