import { Block } from './block.js';
import type { Recent } from './journal.js';
import { blockAt } from './key-cursor.js';
import { Entries, LAST, type Packs } from './packs.js';

/** One term's blocks, a window of seqs at a time. Windows only move forward. */
export class PostingList {
  private blocks: Block[] = [];
  /** Every block that can hold a seq below this has been read or passed over. */
  private readTo = 0;
  private isPastPacks = false;

  private readonly entries: Entries;
  /** The term's postings in the journal, which come after all its blocks in the packs. */
  private readonly recent: Block | undefined;
  /** How many documents have the term. */
  readonly documents: number;

  /** May throw a `PageFault`. */
  constructor(
    packs: Packs,
    recent: Recent,
    private readonly key: string,
  ) {
    this.entries = new Entries(packs);
    const change = recent.term(key);
    this.recent = Block.of(change?.block);
    this.readBlock(0);
    // The count of documents is in a term's last entry. Most terms have one block, so the cursor is there already.
    const last = this.isPastPacks ? this.entries : new Entries(packs);
    const isPacked = this.isPastPacks ? last.key === key : last.find(key, LAST);
    this.documents = (isPacked ? last.read().number() : 0) + (change?.documents ?? 0);
  }

  /** The first seq from `from` on, or `Infinity`. */
  next(from: number): number {
    this.dropBefore(from);
    while (this.blocks.length === 0 && this.readTo <= LAST) this.readBlock(from);
    if (this.blocks.length === 0) return Infinity;
    const [block] = this.blocks;
    return block.first >= from ? block.first : (block.decode().seqs.find((seq) => seq >= from) as number);
  }

  /** The blocks that overlap the seqs from `from` up to, but not including, `to`. */
  within(from: number, to: number): readonly Block[] {
    this.dropBefore(from);
    while (this.readTo < to) this.readBlock(from);
    const { blocks } = this;
    return blocks.length > 0 && blocks[blocks.length - 1].first >= to ? blocks.slice(0, -1) : blocks;
  }

  private dropBefore(from: number): void {
    if (this.blocks.length > 0 && this.blocks[0].last < from)
      this.blocks = this.blocks.filter(({ last }) => last >= from);
  }

  private readBlock(from: number): void {
    const { entries, key, recent } = this;
    if (this.isPastPacks) {
      if (recent && recent.last >= from) this.blocks.push(recent);
      this.readTo = Infinity;
      return;
    }
    const isNext = this.readTo > 0 && this.readTo >= from;
    const isFound = (isNext ? entries.next() : entries.seek(key, from)) && entries.key === key;
    const block = isFound && blockAt(entries);
    if (block && block.last >= from) this.blocks.push(block);
    this.isPastPacks = !isFound || entries.seq === LAST;
    this.readTo = this.isPastPacks ? (recent?.first ?? Infinity) : entries.seq + 1;
  }
}
