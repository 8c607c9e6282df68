/**
 * An index is one sorted set of entries. Most are a few bytes, and a row of a tree costs a hundred, so a row holds a
 * pack of neighbouring entries, under the key and seq of the last. In the numbers of `digits.ts`, an entry is:
 *
 *     0 if its key is that of the one before; else 1 + the characters that it shares with that key, and the rest
 *     0 if its seq is LAST; else 1 + its seq, less that of the one before if they have one key
 *     its value
 */
import type { IndexRow, Order, Rows } from '../../btree/index.js';
import { counted, DigitReader, digits } from './digits.js';

export interface Address {
  readonly key: string;
  readonly seq: number;
}

/** A row under the address of its last entry. `LAST` is an `nth` of 1, so that every row's seq stays a small integer. */
export interface Pack extends IndexRow<string> {
  readonly key: string;
}

export type Packs = Rows<Pack>;

/**
 * Sets an entry, or with no value removes it. This is a class for the sake of V8, which shares one shape among object
 * literals with the same keys. A seq of `LAST` is no small integer, and would make that shape box every seq, even in the
 * rows of other indexes. A class's fields start out `undefined`, so they hold each number in its own form.
 */
export class Edit implements Address {
  constructor(
    readonly key: string,
    readonly seq: number,
    readonly value: string | undefined,
  ) {}
}

/** Greater than any real seq. */
export const LAST = Number.MAX_SAFE_INTEGER;

export const compareAddresses = (a: Address, b: Address): number =>
  a.key === b.key ? a.seq - b.seq : a.key < b.key ? -1 : 1;

export const packAt = (key: string, seq: number, value: string): Pack =>
  seq === LAST ? { key, id: '', value, nth: 1, seq: 0 } : { key, id: '', value, nth: 0, seq };

export const endsBefore = (pack: Pack, key: string, seq: number): boolean =>
  pack.key < key || (pack.nth === 0 && pack.seq < seq && pack.key === key);

export const comparePacks: Order['compare'] = (a, b) =>
  (a.key as string) < (b.key as string) ? -1 : a.key === b.key ? a.nth - b.nth || a.seq - b.seq : 1;

/** Reads entries in order. A move that meets a page fault does not happen, so it can be tried again. */
export class Entries implements Address {
  key = '';
  /** Left `undefined` at first, so that V8 does not box small seqs. See `Edit`. */
  seq!: number;
  pack: Pack | undefined;
  /** Where the pack is among the others. */
  position = -1;
  /** Where in the pack the entry's place ends, and its value starts and ends. */
  addressEnd = 0;
  private valueAt = 0;
  valueEnd = 0;
  private readonly reader = new DigitReader('');

  constructor(private readonly packs: Packs) {}

  get value(): string {
    return this.reader.text.slice(this.valueAt, this.valueEnd);
  }

  /** A new reader, at the start of the value. */
  read(): DigitReader {
    return new DigitReader(this.reader.text, this.valueAt);
  }

  /** Moves to the first entry at or after a place, and tells whether there is one. */
  seek(key: string, seq: number): boolean {
    const { pack } = this;
    if (this.key === key && this.seq === seq && pack) return true;
    if (this.packs.size === 0 || endsBefore(this.packs.root.last, key, seq)) return false;
    if (!pack || (this.key === key ? this.seq > seq : this.key > key)) {
      if (!this.enterFor(key, seq)) return false;
    } else if (endsBefore(pack, key, seq) && !this.enterNear(key, seq) && !this.enterFor(key, seq)) return false;
    while (this.key < key) this.step();
    for (let isSameKey = this.key === key; isSameKey && this.seq < seq; ) isSameKey = this.step();
    return true;
  }

  /** Like `seek`, but tells whether an entry has exactly this key and seq. */
  find(key: string, seq: number): boolean {
    return this.seek(key, seq) && this.seq === seq && this.key === key;
  }

  next(): boolean {
    if (this.valueEnd >= this.reader.text.length) return this.enter(this.position + 1);
    this.step();
    return true;
  }

  /** Every entry of the pack. */
  unpack(): Edit[] {
    this.start(this.pack as Pack, this.position);
    for (const entries: Edit[] = []; ; this.step()) {
      entries.push(new Edit(this.key, this.seq, this.value));
      if (this.valueEnd >= this.reader.text.length) return entries;
    }
  }

  /** Moves to the start of a pack, if there is one at `position`. */
  enter(position: number): boolean {
    if (position < this.packs.size) this.start(this.packs.at(position), position);
    return position < this.packs.size;
  }

  /** Moves to the start of the first pack that does not end before a place. */
  enterFor(key: string, seq: number): boolean {
    return this.enter(this.packs.rank((pack) => endsBefore(pack, key, seq)));
  }

  /** Only for speed: reads in seq order mostly want one of the next few packs. */
  private enterNear(key: string, seq: number): boolean {
    if (this.key !== key) return false;
    for (let position = this.position + 1; position < Math.min(this.position + 4, this.packs.size); position++) {
      const pack = this.packs.at(position);
      if (endsBefore(pack, key, seq)) continue;
      this.start(pack, position);
      return true;
    }
    return false;
  }

  private start(pack: Pack, position: number): void {
    this.pack = pack;
    this.position = position;
    this.reader.text = pack.value;
    this.valueEnd = 0;
    this.step();
  }

  /** Moves to the next entry of the pack, and tells whether its key is the same. */
  private step(): boolean {
    const { reader } = this;
    reader.at = this.valueEnd;
    const shared = reader.number() - 1;
    if (shared >= 0) this.key = this.key.slice(0, shared) + reader.string();
    const seq = reader.number() - 1;
    this.seq = seq < 0 ? LAST : shared < 0 ? this.seq + seq : seq;
    this.addressEnd = reader.at;
    const length = reader.number();
    this.valueAt = reader.at;
    this.valueEnd = reader.at + length;
    return shared < 0;
  }
}

/** All of an entry that comes before its value. */
export function addressAfter(previous: Address | undefined, { key, seq }: Address, valueLength: number): string {
  if (previous?.key === key) return digits(0) + digits(seq === LAST ? 0 : 1 + seq - previous.seq) + digits(valueLength);
  let shared = 0;
  const most = Math.min(key.length, previous?.key.length ?? 0);
  if (previous) while (shared < most && previous.key.charCodeAt(shared) === key.charCodeAt(shared)) shared++;
  // Half of a surrogate pair would cost six characters in JSON.
  if (shared > 0 && (key.charCodeAt(shared - 1) & 0xfc00) === 0xd800) shared--;
  return digits(1 + shared) + counted(key.slice(shared)) + digits(seq === LAST ? 0 : 1 + seq) + digits(valueLength);
}
