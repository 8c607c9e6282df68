import { Block } from './block.js';
import type { Recent } from './journal.js';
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
  private change: ReturnType<Recent['changeFrom']>;

  constructor(
    private readonly entries: Entries,
    private readonly recent: Recent,
  ) {}

  get isLast(): boolean {
    return !this.isPacked || this.entries.seq === LAST;
  }

  /** At a last entry, how many documents have the key. It is 0 if the journal has removed them all. */
  get documents(): number {
    return (this.isPacked ? this.entries.read().number() : 0) + (this.ownChange?.documents ?? 0);
  }

  get seqs(): readonly number[] {
    const packed = (this.isPacked && blockAt(this.entries)?.decode().seqs) || [];
    const gained = Block.of(this.ownChange?.block);
    return gained ? packed.concat(gained.decode().seqs) : packed;
  }

  /** Moves to the first entry at or after an address, and tells whether there is one. */
  seek(key: string, seq: number): boolean {
    this.hasEntry = this.entries.seek(key, seq);
    if (this.change?.key !== key) this.change = this.recent.changeFrom(key);
    return this.settle();
  }

  next(): boolean {
    const { ownChange } = this;
    if (this.isPacked) this.hasEntry = this.entries.next();
    if (ownChange) this.change = this.recent.changeFrom(`${this.key}\0`);
    return this.settle();
  }

  /** What the journal adds to this entry. */
  private get ownChange(): KeyCursor['change'] {
    return this.change?.key === this.key && this.isLast ? this.change : undefined;
  }

  private settle(): boolean {
    const { entries } = this;
    const recentKey = this.change?.key;
    this.isPacked = this.hasEntry && (recentKey === undefined || entries.key <= recentKey);
    this.key = this.isPacked ? entries.key : (recentKey ?? '');
    return this.isPacked || recentKey !== undefined;
  }
}
