import { Block } from './block.js';
import type { Recent } from './journal.js';
import { FIELDS } from './layout.js';
import { type Entries, LAST } from './packs.js';

/** The block in the entry of a term that `entries` is at. The last entry of a term may have none. */
export function blockAt(entries: Entries): Block | undefined {
  const reader = entries.read();
  if (entries.seq === LAST) reader.number();
  return reader.at < entries.valueEnd ? new Block(reader) : undefined;
}

/**
 * Reads the entries of terms, or of columns, in order. What the journal has for a key counts as part of its last entry.
 * A move that meets a page fault does not happen, so it can be tried again.
 */
export class KeyCursor {
  key = '';
  /** Whether the packs have the entry. If not, `entries` is at a later one, or at none. */
  private isPacked = false;
  private hasEntry = false;
  /** The journal's first key from this one on. */
  private recentKey: string | undefined;

  constructor(
    private readonly entries: Entries,
    private readonly recent: Recent,
  ) {}

  get isLast(): boolean {
    return !this.isPacked || this.entries.seq === LAST;
  }

  /** At a last entry, how many documents have the key. With a journal, it may be 0. */
  get documents(): number {
    return (this.isPacked ? this.entries.read().number() : 0) + (this.isChanged ? this.change : 0);
  }

  get seqs(): readonly number[] {
    const packed = (this.isPacked && blockAt(this.entries)?.decode().seqs) || [];
    const gained = this.isChanged && Block.of(this.recent.term(this.key)?.block);
    return gained ? packed.concat(gained.decode().seqs) : packed;
  }

  /** Moves to the first entry at or after an address, and tells whether there is one. */
  seek(key: string, seq: number): boolean {
    this.hasEntry = this.entries.seek(key, seq);
    this.recentKey = this.recent.keyFrom(key);
    return this.settle();
  }

  next(): boolean {
    const { isChanged } = this;
    if (this.isPacked) this.hasEntry = this.entries.next();
    if (isChanged) this.recentKey = this.recent.keyFrom(`${this.key}\0`);
    return this.settle();
  }

  private get isChanged(): boolean {
    return this.recentKey === this.key && this.isLast;
  }

  private get change(): number {
    const { key, recent } = this;
    return (key.startsWith(FIELDS) ? recent.statistics(key.slice(FIELDS.length)) : recent.term(key))?.documents ?? 0;
  }

  private settle(): boolean {
    const { entries, recentKey } = this;
    this.isPacked = this.hasEntry && (recentKey === undefined || entries.key <= recentKey);
    this.key = this.isPacked ? entries.key : (recentKey ?? '');
    return this.isPacked || recentKey !== undefined;
  }
}
