import { andThen, type Cache, Cached, type Doc, deepFreeze, type MaybePromise } from '../../../base/index.js';
import { type EntryText, isDamage, type LogFile } from '../../store/index.js';

/** Thrown for an entry that should be in the store, and is missing or fails its checksum. */
export class DamagedEntry {
  constructor(
    readonly seq: number,
    readonly cause?: unknown,
  ) {}
}

/** Entries are kept, and evicted, in groups of this many seqs. */
const GROUP = 16;
const GROUP_BYTES = 300;
/** A parsed document takes about this much heap for each character of its JSON, and this much besides. */
const CHARACTER_BYTES = 2.5;
const DOC_BYTES = 60;

const bytesOf = (length: number): number => DOC_BYTES + Math.ceil(CHARACTER_BYTES * length);

/** The start of an entry whose id comes first, and the rest of it if it is a tombstone. */
const HEAD = /^\{"_id":("[^"\\]*")(,"_deleted":true\}$)?/;

class Group extends Cached {
  readonly docs = new Array<Doc | undefined>(GROUP).fill(undefined);
  count = 0;

  constructor(
    private readonly number: number,
    private readonly log: Log,
  ) {
    super();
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
  /** How many entries are in memory. */
  size = 0;

  constructor(
    readonly cache: Cache,
    readonly file: LogFile | undefined,
  ) {}

  /** Takes an entry whose JSON has `length` characters. One of many is not worth pushing another out for. */
  put(seq: number, entry: Doc, length: number, isOneOfMany: boolean): void {
    const { cache, file, groups } = this;
    const number = Math.floor(seq / GROUP);
    let group = groups.get(number);
    const bytes = file ? bytesOf(length) + (group ? 0 : GROUP_BYTES) : 0;
    if (file && isOneOfMany && !cache.hasRoom(bytes)) return;
    if (!group) {
      group = new Group(number, this);
      groups.set(number, group);
    }
    if (group.docs[seq % GROUP]) return;
    group.docs[seq % GROUP] = entry;
    group.count++;
    this.size++;
    if (file) cache.charge(group, bytes);
  }

  /** The entries of some seqs, in a new array. A seq of 0 gives `undefined`. It may throw `DamagedEntry`. */
  read(seqs: readonly number[], isScan: boolean): MaybePromise<(Doc | undefined)[]> {
    const docs = new Array<Doc | undefined>(seqs.length);
    const missing = this.readHeld(seqs, isScan, docs);
    if (missing.length === 0) return docs;
    return andThen(this.readTexts(missing.map((i) => seqs[i])), (texts) => {
      for (const [at, i] of missing.entries()) {
        const text = texts[at];
        if (typeof text !== 'string') throw new DamagedEntry(seqs[i]);
        docs[i] = deepFreeze(JSON.parse(text) as Doc);
        this.put(seqs[i], docs[i], text.length, isScan);
      }
      return docs;
    });
  }

  /** Like `read`, but only `_id` and `_deleted` are sure to be there, and an erased entry gives `undefined`. */
  readIds(seqs: readonly number[]): MaybePromise<(Doc | undefined)[]> {
    const docs = new Array<Doc | undefined>(seqs.length);
    const missing = this.readHeld(seqs, true, docs);
    if (missing.length === 0) return docs;
    return andThen(this.readTexts(missing.map((i) => seqs[i])), (texts) => {
      for (const [at, i] of missing.entries()) {
        const text = texts[at];
        if (text === undefined) throw new DamagedEntry(seqs[i]);
        // This exists only for speed. Parsing also makes a new string, where a slice would keep the whole text.
        const head = text === null ? null : HEAD.exec(text);
        if (head) docs[i] = { _id: JSON.parse(head[1]), _deleted: head[2] !== undefined };
        else if (text !== null) docs[i] = JSON.parse(text);
      }
      return docs;
    });
  }

  /** Drops entries from memory. */
  forget(seqs: readonly number[]): void {
    for (const seq of seqs) {
      const group = this.groups.get(Math.floor(seq / GROUP));
      if (!group?.docs[seq % GROUP]) continue;
      group.docs[seq % GROUP] = undefined;
      this.size--;
      if (--group.count === 0 && group.evict()) this.cache.forget(group);
    }
  }

  /** Puts the entries that are in memory into `docs`, and gives the positions of the others. */
  private readHeld(seqs: readonly number[], isScan: boolean, docs: (Doc | undefined)[]): number[] {
    const missing: number[] = [];
    let group: Group | undefined;
    let hits = 0;
    for (let i = 0, current = -1; i < seqs.length; i++) {
      const seq = seqs[i];
      const number = Math.floor(seq / GROUP);
      if (seq > 0 && number !== current) {
        group = this.groups.get(number);
        current = number;
        if (group && !isScan) group.isUsed = true;
      }
      docs[i] = seq > 0 ? group?.docs[seq - number * GROUP] : undefined;
      if (docs[i]) hits++;
      else if (seq > 0) missing.push(i);
    }
    if (this.file) this.cache.hits += hits;
    return missing;
  }

  private readTexts(seqs: readonly number[]): MaybePromise<EntryText[]> {
    const { file, cache } = this;
    if (!file) throw new Error(`Change ${seqs[0]} was read after its snapshot was released.`);
    cache.misses += seqs.length;
    // The store's own error does not say which record it could not read.
    const blame = async (thrown: unknown): Promise<never> => {
      if (!isDamage(thrown)) throw thrown;
      if (seqs.length > 1) for (const seq of seqs) await this.readTexts([seq]);
      throw new DamagedEntry(seqs[0], thrown);
    };
    try {
      const texts = file.read(seqs);
      return texts instanceof Promise ? texts.catch(blame) : texts;
    } catch (thrown) {
      return blame(thrown);
    }
  }
}
