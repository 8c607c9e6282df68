/** A join's table that follows writes, and knows which rows were made from each of its buckets. */
import { countLeading } from '../../../base/index.js';
import { compareByCodePoint } from '../../../collation/index.js';
import { idOf } from '../join-keys.js';
import { ENTRY_BYTES, type Memory } from '../memory.js';
import { BUCKET_BYTES, type Bucket, type Foreign, JoinTable } from '../stages/join-table.js';
import type { Row } from '../values.js';

/** Something made from the documents of some buckets. */
export interface Reader {
  /** The buckets that it looked into when it was last made. */
  readonly probes: { readonly table: LiveTable; readonly bucket: Bucket }[];
  /** Called when a write changes one of those. */
  invalidate(): void;
}

export class LiveTable extends JoinTable {
  private readonly readers = new Map<Bucket, Set<Reader>>();
  /** By id, the buckets that hold each document, since a write does not say what keys its document had. */
  private readonly homes = new Map<string, Bucket[]>();
  /** Buckets that may have no readers. */
  private readonly idle = new Set<Bucket>();

  /** `currentReader` gives whatever is being made at the moment. */
  constructor(
    foreign: Foreign,
    memory: Memory,
    private readonly currentReader: () => Reader | undefined,
  ) {
    super(foreign, memory);
  }

  /** Takes a write, with no `doc` for a deletion. It gives whether it invalidated any reader. */
  write(id: string, doc: Row | undefined): boolean {
    if (typeof this.foreign.from !== 'string') return false;
    const positionIn = ({ docs }: Bucket): number => countLeading(docs, (it) => compareByCodePoint(idOf(it), id) < 0);
    const touched = [...(this.homes.get(id) ?? [])];
    for (const bucket of touched) {
      this.forget(bucket.docs.splice(positionIn(bucket), 1)[0], bucket);
      if (bucket.docs.length === 0) this.idle.add(bucket);
    }
    for (const key of doc && this.foreign.filter.passes(doc) ? this.keysOf(doc) : []) {
      const bucket = this.buckets.get(key) ?? (this.isComplete && key !== null ? this.create(key) : undefined);
      if (!bucket) continue;
      bucket.docs.splice(positionIn(bucket), 0, doc as Row);
      this.hold(doc as Row, bucket);
      touched.push(bucket);
    }
    let isRead = false;
    for (const bucket of touched) {
      for (const reader of this.readers.get(bucket) ?? []) {
        reader.invalidate();
        isRead = true;
      }
    }
    if (!isRead && touched.length > 0) this.sweep();
    return isRead;
  }

  release(bucket: Bucket, reader: Reader): void {
    const readers = this.readers.get(bucket) as Set<Reader>;
    readers.delete(reader);
    this.holding.release(ENTRY_BYTES);
    if (readers.size > 0) return;
    this.readers.delete(bucket);
    this.idle.add(bucket);
  }

  /** Drops the buckets that nothing reads, unless they are part of the hash of the whole collection. */
  sweep(): void {
    for (const bucket of this.idle) {
      const isHashed = this.isComplete && bucket.key !== null && bucket.docs.length > 0;
      if (!this.readers.has(bucket) && !isHashed && !this.positions) this.discard(bucket);
    }
    this.idle.clear();
  }

  protected override get share(): number {
    return Infinity;
  }

  protected override holdsDocuments(): boolean {
    return true;
  }

  protected override docsOf(key: unknown): readonly Row[] {
    // An empty bucket stands for the key, so that a document which arrives with it finds the reader.
    const bucket = this.buckets.get(key) ?? this.create(key);
    const reader = this.currentReader();
    const readers = this.readers.get(bucket) ?? new Set();
    if (reader && !readers.has(reader)) {
      this.holding.charge(ENTRY_BYTES);
      this.readers.set(bucket, readers.add(reader));
      reader.probes.push({ table: this, bucket });
    }
    return bucket.docs;
  }

  protected override create(key: unknown): Bucket {
    const bucket = super.create(key);
    this.idle.add(bucket);
    return bucket;
  }

  protected override discard(bucket: Bucket): void {
    super.discard(bucket);
    for (const doc of bucket.docs) this.forget(doc, bucket);
    this.idle.delete(bucket);
    this.holding.release(BUCKET_BYTES);
    this.holding.drop(bucket.key);
  }

  protected override hold(doc: Row, bucket: Bucket): void {
    const homes = this.homes.get(idOf(doc));
    if (homes) homes.push(bucket);
    else this.homes.set(idOf(doc), [bucket]);
    this.holding.charge(ENTRY_BYTES);
    this.holding.keep(doc);
  }

  private forget(doc: Row, bucket: Bucket): void {
    const homes = this.homes.get(idOf(doc)) as Bucket[];
    homes.splice(homes.indexOf(bucket), 1);
    if (homes.length === 0) this.homes.delete(idOf(doc));
    this.holding.release(ENTRY_BYTES);
    this.holding.drop(doc);
  }
}
