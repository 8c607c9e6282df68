import type { Cache, Doc, Excerpter, MaybePromise } from '../../../base/index.js';
import { Cached } from '../../../base/index.js';
import type { LogFile } from '../../store/index.js';

/** Thrown for an entry that should be in the store, and is missing or fails its checksum. */
export class DamagedEntry {
  constructor(
    readonly seq: number,
    readonly cause?: unknown,
  ) {}
}

/** Entries are kept in groups of this many seqs. Large groups are quicker to find, but one is evicted whole. */
const STORED_GROUP = 16;
const MEMORY_GROUP = 256;
const GROUP_BYTES = 300;
/** A parsed document takes about this much heap for each character of its JSON, and this much besides. */
const CHARACTER_BYTES = 2.5;
const DOC_BYTES = 60;

const NONE: readonly (Doc | undefined)[] = new Array(MEMORY_GROUP).fill(undefined);

const bytesOf = (length: number): number => DOC_BYTES + Math.ceil(CHARACTER_BYTES * length);

/** A read that memory has answered in part. `missing` has the positions that are left. */
export interface Reading {
  readonly seqs: readonly number[];
  readonly docs: (Doc | undefined)[];
  readonly missing: readonly number[];
}

class Group extends Cached {
  readonly docs: (Doc | undefined)[];
  count = 0;

  constructor(
    private readonly number: number,
    private readonly log: Log,
  ) {
    super();
    this.docs = new Array(log.groupSize).fill(undefined);
  }

  evict(): boolean {
    this.log.groups.delete(this.number);
    this.log.size -= this.count;
    return true;
  }
}

/** Every version of a document that may still be read, by its seq. With a store, memory holds only some of them. */
export class Log {
  readonly groups = new Map<number, Group>();
  readonly groupSize: number;
  /** How many entries are in memory. */
  size = 0;

  constructor(
    readonly cache: Cache,
    readonly file: LogFile | undefined,
  ) {
    this.groupSize = file ? STORED_GROUP : MEMORY_GROUP;
  }

  /** Takes an entry whose JSON has `length` characters. One of many is not worth pushing another out for. */
  put(seq: number, entry: Doc, length: number, isOneOfMany: boolean): void {
    const { cache, file, groups, groupSize } = this;
    const number = Math.floor(seq / groupSize);
    let group = groups.get(number);
    const bytes = file ? bytesOf(length) + (group ? 0 : GROUP_BYTES) : 0;
    if (file && isOneOfMany && !cache.hasRoom(bytes)) return;
    if (!group) {
      group = new Group(number, this);
      groups.set(number, group);
    }
    if (group.docs[seq % groupSize]) return;
    group.docs[seq % groupSize] = entry;
    group.count++;
    this.size++;
    if (file) cache.charge(group, bytes);
  }

  /**
   * The entries of some seqs, in a new array. A seq of 0 gives `undefined`. It may throw `DamagedEntry`.
   * `excerpt` stands in for parsing a document that is not in memory, which then stays out of the cache.
   */
  read(seqs: readonly number[], isScan: boolean, excerpt?: Excerpter): MaybePromise<(Doc | undefined)[]> {
    const docs = new Array<Doc | undefined>(seqs.length);
    const missing = this.readHeld(seqs, isScan, docs);
    return missing.length === 0 ? docs : this.fillIn({ seqs, docs, missing }, isScan, excerpt);
  }

  /** Like `read`, but only `_id` and `_deleted` are sure to be there, and an erased entry gives `undefined`. */
  readIds(seqs: readonly number[]): MaybePromise<(Doc | undefined)[]> {
    const docs = new Array<Doc | undefined>(seqs.length);
    const missing = this.readHeld(seqs, true, docs);
    return missing.length === 0 ? docs : this.fillInIds({ seqs, docs, missing });
  }

  /** Drops entries from memory. */
  forget(seqs: readonly number[]): void {
    const { groups, groupSize } = this;
    for (const seq of seqs) {
      const group = groups.get(Math.floor(seq / groupSize));
      if (!group?.docs[seq % groupSize]) continue;
      group.docs[seq % groupSize] = undefined;
      this.size--;
      if (--group.count === 0 && group.evict()) this.cache.forget(group);
    }
  }

  /** Puts the entries that are in memory into `docs`, and gives the positions of the others. */
  private readHeld(seqs: readonly number[], isScan: boolean, docs: (Doc | undefined)[]): number[] {
    const { groups, groupSize } = this;
    const missing: number[] = [];
    let held = NONE;
    let hits = 0;
    for (let i = 0, first = 0, end = 0; i < seqs.length; i++) {
      const seq = seqs[i];
      if (seq === 0) {
        docs[i] = undefined;
        continue;
      }
      if (seq < first || seq >= end) {
        const number = Math.floor(seq / groupSize);
        const group = groups.get(number);
        if (group && !isScan) group.isUsed = true;
        held = group?.docs ?? NONE;
        first = number * groupSize;
        end = first + groupSize;
      }
      const doc = held[seq - first];
      docs[i] = doc;
      if (doc === undefined) missing.push(i);
      else hits++;
    }
    if (this.file) this.cache.hits += hits;
    return missing;
  }

  protected fillIn(reading: Reading, _isScan: boolean, _excerpt?: Excerpter): MaybePromise<Reading['docs']> {
    return this.fillInIds(reading);
  }

  protected fillInIds({ seqs, missing }: Reading): MaybePromise<Reading['docs']> {
    throw new Error(`Change ${seqs[missing[0]]} was read after its snapshot was released.`);
  }
}
