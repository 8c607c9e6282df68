/**
 * The columns of one database. A column is a vector of one field for each segment.
 *
 * 1. A position stands for one version of a document for good, so a vector is never stale. It may only lack
 *    positions: those written since, and those that were dead when it was filled, which an older snapshot still reads.
 * 2. Columns take at most half of the cache. A vector that does not fit is made, used and dropped.
 */
import { type Cache, Cached, type Task, wait } from '../../base/index.js';
import type { Documents, Segment } from '../documents.js';
import type { Field } from '../field.js';
import { takeBatch } from '../run/table.js';
import { listPositions } from './mask.js';
import { Ranking } from './ranks.js';
import { ColumnUsage } from './usage.js';
import { Vector } from './vector.js';

const CACHE_SHARE = 1 / 2;
/** Past this many, the least recently used column is dropped. */
const MAX_COLUMNS = 256;

/** Vectors by the number of their segment. */
type Column = Map<number, CachedVector>;

class CachedVector extends Cached {
  /** Live positions that the vector was last found to have. Most segments keep theirs from query to query. */
  checked: Segment['live'] | undefined;

  constructor(
    readonly vector: Vector,
    readonly evict: () => boolean,
  ) {
    super();
  }
}

/** A database's cache lives exactly as long as its seqs stay valid, so it is the key to the columns. */
const stores = new WeakMap<Cache, ColumnStore>();

export class ColumnStore {
  /** By field name, the one used longest ago first. */
  private readonly columns = new Map<string, Column>();
  private bytes = 0;
  readonly usage = new ColumnUsage();
  readonly ranking = new Ranking();

  private constructor(private readonly cache: Cache) {}

  static of({ cache }: Documents): ColumnStore {
    if (!stores.has(cache)) stores.set(cache, new ColumnStore(cache));
    return stores.get(cache) as ColumnStore;
  }

  /** Starts a scan of `fields`: marks them as in use, and drops the vectors of segments that are gone. */
  open(fields: readonly Field[], segments: readonly Segment[]): void {
    for (const field of fields) {
      const vectors = this.touch(field);
      this.usage.overflowing.delete(field.name);
      if (vectors.size <= 1.25 * segments.length) continue;
      const current = new Set(segments.map(({ number }) => number));
      for (const [number, cached] of vectors) if (!current.has(number)) this.drop(cached);
    }
  }

  /** The segment's vector for each field, if all are kept and have every live position. */
  vectorsOf(fields: readonly Field[], segment: Segment): Vector[] | undefined {
    const vectors: Vector[] = [];
    for (const field of fields) {
      const cached = this.columns.get(field.name)?.get(segment.number);
      if (!cached || (cached.checked !== segment.live && lacksAny(cached.vector, segment))) return undefined;
      cached.checked = segment.live;
      cached.isUsed = true;
      vectors.push(cached.vector);
    }
    return vectors;
  }

  /** Like `vectorsOf`, but it reads the documents that it must, `batch` at a time. One that a host has deleted stays unfilled. */
  *load(fields: readonly Field[], segment: Segment, batch: number): Task<Vector[]> {
    const vectors = fields.map(
      (field) => this.vectorOf(field, segment.number) ?? this.newVector(field, segment.number),
    );
    for (const left = lacking(vectors, segment); left.length > 0; ) {
      const positions = takeBatch(left, batch);
      const docs = yield* wait(segment.read(positions));
      for (const vector of vectors) vector.fill(positions, docs);
    }
    for (const vector of vectors) this.keep(vector, segment.number, fields);
    return vectors;
  }

  private vectorOf({ name }: Field, number: number): Vector | undefined {
    return this.columns.get(name)?.get(number)?.vector;
  }

  private newVector(field: Field, number: number): Vector {
    return new Vector(field, this.vectorOf(field, number - 1) ?? this.vectorOf(field, number + 1));
  }

  private keep(vector: Vector, number: number, inUse: readonly Field[]): void {
    const vectors = this.columns.get(vector.field.name);
    const old = vectors?.get(number);
    if (old) this.drop(old);
    vector.addBitmaps();
    if (!vectors) return;
    if (!this.makeRoom(vector.bytes, inUse)) return void this.usage.overflowing.add(vector.field.name);
    const cached: CachedVector = new CachedVector(vector, () => {
      this.bytes -= cached.bytes;
      return vectors.delete(number);
    });
    cached.isUsed = true;
    vectors.set(number, cached);
    this.bytes += vector.bytes;
    this.cache.charge(cached, vector.bytes);
  }

  private makeRoom(bytes: number, inUse: readonly Field[]): boolean {
    const fits = (): boolean => this.bytes + bytes <= this.cache.capacity * CACHE_SHARE;
    for (const [name, vectors] of this.columns) {
      if (fits()) break;
      if (vectors.size > 0 && !inUse.some((field) => field.name === name)) this.forget(name);
    }
    return fits();
  }

  private touch({ name }: Field): Column {
    const column = this.columns.get(name) ?? new Map();
    this.columns.delete(name);
    if (this.columns.size === MAX_COLUMNS) this.forget(this.columns.keys().next().value as string);
    this.columns.set(name, column);
    return column;
  }

  /** Scans must then earn the field its column all over again. */
  private forget(name: string): void {
    for (const cached of this.columns.get(name)?.values() ?? []) this.drop(cached);
    this.columns.delete(name);
    this.usage.forget(name);
  }

  private drop(cached: CachedVector): void {
    cached.evict();
    this.cache.forget(cached);
  }
}

function lacksAny({ filled }: Vector, { live }: Segment): boolean {
  for (let i = 0; i < live.length; i++) if (live[i] & ~(i < filled.length ? filled[i] : 0)) return true;
  return false;
}

/** The live positions that some vector has not been given. */
function lacking(vectors: readonly Vector[], { live }: Segment): number[] {
  const mask = new Int32Array(live.length);
  for (const { filled } of vectors) {
    for (let i = 0; i < live.length; i++) mask[i] |= live[i] & ~(i < filled.length ? filled[i] : 0);
  }
  return listPositions(mask, []);
}
