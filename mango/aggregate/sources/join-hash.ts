/**
 * This file exists only for speed. It hashes the documents that a join may give by their keys, and keeps that hash in
 * the database's cache, so that a later join takes one look-up for each key in place of a search or a scan.
 *
 * 1. A hash is made only after joins have spent about as long without it, and only while every document is in memory.
 * 2. It describes one snapshot. A later query moves it forward by the segments that differ, and an earlier one does without.
 */
import { type Cache, Cached, type Task, wait } from '../../../base/index.js';
import type { Documents, Segment } from '../../documents.js';
import { isLive } from '../../run/table.js';
import type { Filter } from '../filter.js';
import { byId, keysAt } from '../join-keys.js';
import { isIdPath, type Path } from '../paths.js';
import { ValueMap } from '../value-map.js';
import type { Row } from '../values.js';
import type { KeptHash } from './source.js';

const CACHE_SHARE = 1 / 4;
/** Past this many hashes, the one that was first asked for is forgotten. */
const MAX_HASHES = 64;
/** About how many documents can be hashed in the time that it takes to search for one key. */
const DOCUMENTS_PER_SEARCH = 8;
const ENTRY_BYTES = 64;
const NONE: readonly Row[] = [];

/** The documents of a key that has had more than one. */
class Several {
  sorted: readonly Row[] | undefined;

  constructor(readonly docs: Set<Row>) {}
}

/** A segment as it was last hashed, and by position the documents that were taken from it. */
interface Hashed {
  readonly live: Segment['live'];
  readonly docs: (Row | undefined)[];
}

class JoinHash extends Cached {
  /** The seq of the snapshot that it describes. It is NaN while a query moves it, and -1 while it is empty. */
  seq = -1;
  /** The keys that joins have searched for since it was last emptied. */
  searches = 0;
  byKey: ValueMap<Row | Several>;
  private segments = new Map<number, Hashed>();
  private entries = 0;
  private readonly keysOf: (doc: Row) => readonly unknown[];

  constructor(private readonly path: Path) {
    super();
    this.byKey = new ValueMap(isIdPath(path));
    this.keysOf = keysAt(path);
  }

  evict(): boolean {
    [this.byKey, this.segments] = [new ValueMap(isIdPath(this.path)), new Map()];
    [this.seq, this.searches, this.entries] = [-1, 0, 0];
    return true;
  }

  /** It ends up empty if it would outgrow its share of the cache, or if the query fails meanwhile. */
  *moveTo(documents: Documents, filter: Filter): Task<void> {
    const { cache } = documents;
    const gone = new Set(this.segments.keys());
    const bytes = (): number => ENTRY_BYTES * this.entries + 8 * documents.byId.size;
    cache.forget(this);
    this.seq = Number.NaN;
    try {
      for (const segment of documents.segments()) {
        gone.delete(segment.number);
        if (this.segments.get(segment.number)?.live === segment.live) continue;
        this.update(segment, yield* wait(segment.read()), filter);
        if (bytes() > cache.capacity * CACHE_SHARE) return;
        yield;
      }
      for (const number of gone) {
        for (const doc of this.segments.get(number)?.docs ?? []) if (doc) this.remove(doc);
        this.segments.delete(number);
      }
      this.seq = documents.seq;
      cache.charge(this, bytes());
    } finally {
      if (Number.isNaN(this.seq)) this.evict();
    }
  }

  private update(segment: Segment, current: readonly (Row | undefined)[], { passes }: Filter): void {
    const docs = this.segments.get(segment.number)?.docs ?? [];
    for (let i = 0; i < docs.length; i++) {
      if (!docs[i] || isLive(segment, i)) continue;
      this.remove(docs[i] as Row);
      docs[i] = undefined;
    }
    for (let i = docs.length; i < segment.length; i++) {
      const doc = current[i];
      docs.push(doc && passes(doc) ? this.add(doc) : undefined);
    }
    this.segments.set(segment.number, { live: segment.live, docs });
  }

  private add(doc: Row): Row {
    for (const key of this.keysOf(doc)) {
      if (key === null) continue;
      const present = this.byKey.get(key);
      this.entries++;
      if (present instanceof Several) {
        present.docs.add(doc);
        present.sorted = undefined;
        continue;
      }
      if (present) {
        this.byKey.delete(key);
        this.entries += 3;
      }
      this.byKey.add(key, present ? new Several(new Set([present, doc])) : doc);
    }
    return doc;
  }

  private remove(doc: Row): void {
    for (const key of this.keysOf(doc)) {
      if (key === null) continue;
      const present = this.byKey.get(key);
      this.entries--;
      if (present instanceof Several) {
        present.docs.delete(doc);
        present.sorted = undefined;
        if (present.docs.size > 0) continue;
        this.entries -= 3;
      }
      this.byKey.delete(key);
    }
  }
}

/** A database's cache lives exactly as long as its seqs stay valid, so it is the key to the hashes. */
const hashesByDatabase = new WeakMap<Cache, Map<string, JoinHash>>();

/** JSON alone would take a `Date` for its text, NaN for null, and every pattern for an empty object. */
function spelledOut(this: Row, name: string, value: unknown): unknown {
  const given = this[name];
  if (given instanceof Date) return `date ${value}`;
  return typeof given === 'object' && !(given instanceof RegExp) ? value : `${typeof given} ${given}`;
}

/** The hash of the documents that pass `filter`, by their keys at `path`, as one snapshot may use it. */
export function keptHash(documents: Documents, path: Path, filter: Filter): KeptHash {
  const { cache, seq, byId: all } = documents;
  const hashes = hashesByDatabase.get(cache) ?? new Map<string, JoinHash>();
  hashesByDatabase.set(cache, hashes);
  const name = JSON.stringify([path, filter.query], spelledOut);
  const hash = hashes.get(name) ?? new JoinHash(path);
  if (hashes.set(name, hash).size > MAX_HASHES) hashes.delete(hashes.keys().next().value as string);
  return {
    noteSearches(count) {
      hash.searches += count;
    },
    *prepare(): Task<boolean> {
      const isEarned = hash.seq >= 0 || hash.searches * DOCUMENTS_PER_SEARCH > all.size;
      if (isEarned && hash.seq < seq) yield* hash.moveTo(documents, filter);
      hash.isUsed = true;
      return hash.seq === seq;
    },
    docsOf(key) {
      const found = hash.byKey.get(key);
      if (!(found instanceof Several)) return found ? [found] : NONE;
      found.sorted ??= [...found.docs].sort(byId);
      return found.sorted;
    },
  };
}
