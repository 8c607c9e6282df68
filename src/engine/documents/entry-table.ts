import { type Cache, Cached, type Doc } from '../../../base/index.js';

/** Entries are kept in groups of this many seqs. A large group is quicker to find, but a cache evicts it whole. */
const CACHED_GROUP = 16;
const RESIDENT_GROUP = 256;
const GROUP_BYTES = 300;

const NONE: readonly (Doc | undefined)[] = new Array(RESIDENT_GROUP).fill(undefined);

class Group extends Cached {
  count = 0;

  constructor(
    readonly number: number,
    readonly entries: (Doc | undefined)[],
    private readonly onEvicted: (group: Group) => void,
  ) {
    super();
  }

  evict(): boolean {
    this.onEvicted(this);
    return true;
  }
}

/** Entries of the log in memory, by seq. With a cache, any of them may be evicted. */
export class EntryTable {
  size = 0;
  private readonly groups = new Map<number, Group>();
  private readonly groupSize: number;

  constructor(private readonly cache?: Cache) {
    this.groupSize = cache ? CACHED_GROUP : RESIDENT_GROUP;
  }

  /** An entry that is one of many is kept only while the cache has room, so that it pushes no other out. */
  put(seq: number, entry: Doc, bytes = 0, isOneOfMany = false): void {
    const { cache, groupSize } = this;
    const number = Math.floor(seq / groupSize);
    let group = this.groups.get(number);
    if (!group) bytes += GROUP_BYTES;
    if (isOneOfMany && cache && !cache.hasRoom(bytes)) return;
    group ??= this.addGroup(number);
    if (group.entries[seq % groupSize]) return;
    group.entries[seq % groupSize] = entry;
    group.count++;
    this.size++;
    cache?.charge(group, bytes);
  }

  /** Puts the entries that it has into `found`, and gives the positions of the others. A seq of 0 asks for nothing. */
  read(seqs: readonly number[], isScan: boolean, found: (Doc | undefined)[]): number[] {
    const { groups, groupSize, cache } = this;
    const missing: number[] = [];
    let entries = NONE;
    let hits = 0;
    for (let i = 0, first = 0, end = 0; i < seqs.length; i++) {
      const seq = seqs[i];
      if (seq === 0) {
        found[i] = undefined;
        continue;
      }
      if (seq < first || seq >= end) {
        const number = Math.floor(seq / groupSize);
        const group = groups.get(number);
        if (group && !isScan) group.isUsed = true;
        entries = group?.entries ?? NONE;
        first = number * groupSize;
        end = first + groupSize;
      }
      const entry = entries[seq - first];
      found[i] = entry;
      if (entry === undefined) missing.push(i);
      else hits++;
    }
    if (cache) {
      cache.hits += hits;
      cache.misses += missing.length;
    }
    return missing;
  }

  /** Drops an entry, and gives it if it was there. */
  take(seq: number): Doc | undefined {
    const group = this.groups.get(Math.floor(seq / this.groupSize));
    const entry = group?.entries[seq % this.groupSize];
    if (!group || !entry) return undefined;
    group.entries[seq % this.groupSize] = undefined;
    this.size--;
    if (--group.count === 0 && group.evict()) this.cache?.forget(group);
    return entry;
  }

  private addGroup(number: number): Group {
    const group = new Group(number, NONE.slice(0, this.groupSize), this.removeGroup);
    this.groups.set(number, group);
    return group;
  }

  private readonly removeGroup = ({ number, count }: Group): void => {
    this.size -= count;
    this.groups.delete(number);
  };
}
