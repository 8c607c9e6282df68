/**
 * The documents that one join has read, by key. It reads each key once, many keys at a time, in one of these ways:
 * - By an index, or by `_id`.
 * - With no index, by a scan for the first keys, which are often the only ones. For more, it hashes the collection in
 *   one more scan. If the documents are not in memory it hashes only their ids, and reads by those from then on.
 * - From a hash that the database has kept, once joins have searched or scanned enough to pay for one.
 * - Arrays and files cannot be searched, so they are hashed at once.
 * A null key also stands for every document that lacks the field, so a database is scanned for it only on demand.
 *
 * In one run the table is a cache, which is emptied when it outgrows its share of the budget. In a watched pipeline it
 * keeps each bucket for as long as that has readers, and writes keep it current.
 */
import { type Task, wait } from '../../../base/index.js';
import type { Filter } from '../filter.js';
import { byId, idOf, keysAt } from '../join-keys.js';
import { ENTRY_BYTES, Holding, type Memory } from '../memory.js';
import { isIdPath, type Path } from '../paths.js';
import type { KeptHash, Push, Scan, Source } from '../sources/source.js';
import { sourceOf } from '../sources/streamed.js';
import { distinct, ValueMap } from '../value-map.js';
import type { Row } from '../values.js';
import type { Run } from './stage.js';

/** The documents that a join may give. */
export interface Foreign {
  /** The name of a collection, or the documents themselves. */
  readonly from: string | readonly Row[];
  readonly filter: Filter;
  /** The field that holds their keys. With none, they all have the key null. */
  readonly path: Path | undefined;
}

/** The documents that have one key, in the source's order. */
export interface Bucket {
  readonly key: unknown;
  readonly docs: Row[];
}

export const BUCKET_BYTES = 2 * ENTRY_BYTES;

export class JoinTable {
  protected buckets: ValueMap<Bucket>;
  protected readonly holding: Holding;
  /** Whether a key that has no bucket has no documents. In a database that never holds for null. */
  protected isComplete = false;
  /** The keys of a document, each once. */
  protected readonly keysOf: (doc: Row) => readonly unknown[];
  private readonly isById: boolean;
  private way: 'index' | 'scan' | 'hash' | undefined;
  /** The ids of the documents with each key, where the documents themselves are not held. */
  private ids: ValueMap<string[]> | undefined;
  /** For documents that are not in a database, the position of each. */
  protected positions: Map<Row, number> | undefined;
  /** The source's own hash, and whether the last load left every key but null to it. */
  private readonly kept: KeptHash | undefined;
  private isKept = false;
  private bytesOfNulls = 0;

  constructor(
    protected readonly foreign: Foreign,
    private readonly memory: Memory,
    source?: Pick<Source, 'keptHash'>,
  ) {
    const { from, path, filter } = foreign;
    this.kept = path && typeof from === 'string' ? source?.keptHash?.(path, filter) : undefined;
    this.isById = path !== undefined && isIdPath(path);
    this.buckets = new ValueMap(this.isById);
    this.holding = new Holding(memory);
    this.keysOf = path ? keysAt(path) : () => [null];
  }

  *describe(source: Source): Task<string> {
    const { from, path, filter } = this.foreign;
    if (!path) return 'by running a pipeline on every document';
    const index = typeof from === 'string' ? yield* source.indexFor(path, filter) : undefined;
    if (!index) return `by hashing ${path.join('.')}`;
    return this.isById ? 'by _id' : `by the index on ${path.join('.')}`;
  }

  /** Reads what it lacks of `keys`. If it `mayRefuse`, it gives false rather than hold too much at once. */
  *load(keys: readonly unknown[], run: Run, mayRefuse: boolean): Task<boolean> {
    if (this.positions || keys.length === 0) return true;
    if (keys.includes(null) && !this.knows(null)) yield* run.read((source) => this.readNulls(source));
    this.isKept = this.kept !== undefined && (yield* this.kept.prepare());
    if (this.isKept || this.positions || keys.every((key) => this.knows(key))) return true;
    const most = this.memory.capacity * this.share;
    if (this.holding.bytes - this.bytesOfNulls > most && !this.isComplete) this.evict();
    return yield* run.read((source) => this.read(keys, source, mayRefuse ? this.holding.bytes + most : Infinity));
  }

  /** The documents that have one of `keys`, in the source's order. Call it right after `load`, and leave the list as it is. */
  matches(keys: readonly unknown[]): readonly Row[] {
    if (keys.length === 1) return this.docsOf(keys[0]);
    const docs = distinct(keys).flatMap((key) => this.docsOf(key));
    const { positions } = this;
    if (positions)
      return [...new Set(docs)].sort((a, b) => (positions.get(a) as number) - (positions.get(b) as number));
    return docs.sort(byId).filter((doc, i) => i === 0 || idOf(doc) !== idOf(docs[i - 1]));
  }

  /** What stands for a document that may have been read twice, and so be two objects. */
  identityOf(doc: Row): unknown {
    return this.positions ? doc : idOf(doc);
  }

  /** A table that holds more than this share of the budget is emptied, and one load may add as much again. */
  protected get share(): number {
    return 1 / 16;
  }

  protected docsOf(key: unknown): readonly Row[] {
    if (this.isKept && key !== null) return (this.kept as KeptHash).docsOf(key);
    return this.buckets.get(key)?.docs ?? [];
  }

  /** The bucket of null stays, since only another scan could fill it again. */
  private evict(): void {
    const nulls = this.buckets.get(null);
    this.buckets = new ValueMap(this.isById);
    if (nulls) this.buckets.add(null, nulls);
    this.holding.release(this.holding.bytes - this.bytesOfNulls);
  }

  /** Whether it must hold the documents that it hashes, and not just their ids. */
  protected holdsDocuments(source: Source): boolean {
    return source.isResident;
  }

  protected create(key: unknown): Bucket {
    this.holding.charge(BUCKET_BYTES);
    this.holding.keep(key);
    return this.buckets.add(key, { key, docs: [] });
  }

  protected discard(bucket: Bucket): void {
    this.buckets.delete(bucket.key);
  }

  /** Charges for a document that has been put in a bucket. */
  protected hold(doc: Row, _bucket: Bucket, source?: Source): void {
    if (source?.isResident) this.holding.charge(16);
    else this.holding.keep(doc);
  }

  private isSearchable(source: Source): boolean {
    return typeof this.foreign.from === 'string' && source.isDatabase;
  }

  private *readNulls(source: Source): Task<void> {
    if (!this.isSearchable(source)) return yield* this.hashUnsearchable(source);
    const { filter, path } = this.foreign;
    const before = this.holding.bytes;
    const bucket = this.create(null);
    const query = path ? { $and: [filter.query, { [path.join('.')]: null }] } : filter.query;
    const scan = { filter: { ...filter, query } };
    let isDone = false;
    try {
      if (!this.isById) yield* this.fill(source, scan, Infinity, (key) => (key === null ? bucket : undefined));
      isDone = true;
    } finally {
      if (!isDone) this.discard(bucket);
    }
    bucket.docs.sort(byId);
    this.bytesOfNulls = this.holding.bytes - before;
  }

  /** It gives false, and leaves no new bucket, once the table holds more than `most`. */
  private *read(keys: readonly unknown[], source: Source, most: number): Task<boolean> {
    if (!this.isSearchable(source)) {
      yield* this.hashUnsearchable(source);
      return true;
    }
    const { filter, path = [] } = this.foreign;
    const created = new Set<Bucket>();
    for (const key of keys) if (!this.knows(key)) created.add(this.create(key));
    const sought = Array.from(created, ({ key }) => key);
    const fill = (probe: Scan['probe']): Task<void> =>
      this.fill(source, { probe }, most, (key) => {
        const bucket = this.buckets.get(key);
        return bucket && created.has(bucket) ? bucket : undefined;
      });
    let isDone = false;
    try {
      if (this.way === 'scan') this.way = 'hash';
      this.way ??= (yield* source.indexFor(path, filter)) ? 'index' : 'scan';
      this.kept?.noteSearches(this.way === 'index' ? sought.length : Infinity);
      if (this.way !== 'hash') yield* fill({ path, keys: sought.map(toJson) });
      else if (this.holdsDocuments(source)) yield* this.hashDocuments(source, created);
      else yield* fill({ path: ['_id'], keys: yield* this.idsOf(sought, source) });
      isDone = this.holding.bytes <= most || this.isComplete;
    } finally {
      if (!isDone) for (const bucket of created) this.discard(bucket);
    }
    if (isDone) for (const { docs } of created) if (docs.length > 1) docs.sort(byId);
    return isDone;
  }

  private knows(key: unknown): boolean {
    return (this.isComplete && key !== null) || this.buckets.get(key) !== undefined;
  }

  private scan(source: Source, more: Partial<Scan>, take: (docs: readonly Row[]) => boolean): Task<void> {
    const { from, filter } = this.foreign;
    const push: Push = (docs) => wait(take(docs));
    if (typeof from === 'string') return source.scan({ filter, collection: from, ...more }, push);
    return sourceOf(() => [from], true).scan({ filter }, push);
  }

  /** Puts each document of a scan in the bucket for each of its keys, where `bucketFor` gives one. */
  private fill(
    source: Source,
    scan: Partial<Scan>,
    most: number,
    bucketFor: (key: unknown, doc: Row) => Bucket | undefined,
  ): Task<void> {
    return this.scan(source, scan, (docs) => {
      for (const doc of docs) {
        for (const key of this.keysOf(doc)) {
          const bucket = bucketFor(key, doc);
          if (!bucket) continue;
          bucket.docs.push(doc);
          this.hold(doc, bucket, source);
        }
      }
      return this.holding.bytes <= most || this.isComplete;
    });
  }

  private *hashUnsearchable(source: Source): Task<void> {
    const positions = new Map<Row, number>();
    yield* this.fill(source, {}, Infinity, (key, doc) => {
      if (!positions.has(doc)) positions.set(doc, positions.size);
      return this.buckets.get(key) ?? this.create(key);
    });
    this.positions = positions;
  }

  /** Fills the buckets that were just `created`, and adds to them one for every other key that has none. */
  private *hashDocuments(source: Source, created: Set<Bucket>): Task<void> {
    yield* this.fill(source, {}, Infinity, (key) => {
      if (key === null) return undefined;
      const present = this.buckets.get(key);
      if (present) return created.has(present) ? present : undefined;
      const bucket = this.create(key);
      created.add(bucket);
      return bucket;
    });
    this.isComplete = true;
  }

  private *idsOf(keys: readonly unknown[], source: Source): Task<string[]> {
    const ids = this.ids ?? new ValueMap<string[]>();
    const holding = new Holding(this.memory);
    const add = (doc: Row): void => {
      for (const key of this.keysOf(doc)) {
        if (key === null) continue;
        let list = ids.get(key);
        if (!list) holding.charge(ENTRY_BYTES + this.memory.weigh(key));
        list ??= ids.add(key, []);
        holding.keep(idOf(doc));
        list.push(idOf(doc));
      }
    };
    if (!this.ids) {
      yield* this.scan(source, {}, (docs) => {
        for (const doc of docs) add(doc);
        return true;
      });
    }
    this.ids = ids;
    return [...new Set(keys.flatMap((key) => ids.get(key) ?? []))];
  }
}

/** A key as a document would hold it. What JSON cannot hold becomes a key that is unlikely to match, and is then ignored. */
function toJson(key: unknown): unknown {
  if (typeof key === 'object') return JSON.parse(JSON.stringify(key));
  return typeof key === 'number' && !Number.isFinite(key) ? Number.MAX_VALUE : key;
}
