/** Reads one snapshot of an index. Any method may throw a `PageFault`, and can then be called again. */
import type { JsonObject } from '../../base/index.js';
import { Block } from './block.js';
import { FIELDS, fieldOf, IDS, type Kind, RECORDS, STORED, termsIn } from './layout.js';
import { Entries, LAST, type Packs } from './packs.js';

export interface Statistics {
  readonly documents: number;
  readonly length: number;
}

export class IndexReader {
  private readonly ids: Entries;
  private readonly records: Entries;
  private readonly others: Entries;
  private readonly known = new Map<string, Statistics | undefined>();

  constructor(private readonly packs: Packs) {
    this.ids = this.entries();
    this.records = this.entries();
    this.others = this.entries();
  }

  entries(): Entries {
    return new Entries(this.packs);
  }

  /** There are none for a column that no document has. */
  statistics(column: string): Statistics | undefined {
    if (!this.known.has(column)) {
      const reader = this.others.find(FIELDS + column, LAST) ? this.others.read() : undefined;
      this.known.set(column, reader && { documents: reader.number(), length: reader.number() });
    }
    return this.known.get(column);
  }

  /** The names of at most `most` fields that have values of a kind. */
  fields(kind: Kind, most: number): string[] {
    const { others } = this;
    const fields: string[] = [];
    let isFound = others.seek(FIELDS + kind, 0);
    for (; isFound && others.key.startsWith(FIELDS + kind) && fields.length < most; isFound = others.next()) {
      fields.push(fieldOf(others.key.slice(FIELDS.length)));
    }
    return fields;
  }

  /** How many documents have the term whose key this is. */
  documentsWith(key: string): number {
    return this.others.find(key, LAST) ? this.others.read().number() : 0;
  }

  /** The first document's seq from `from` on, or `Infinity`. */
  nextSeq(from: number): number {
    return this.ids.seek(IDS, from) && this.ids.key === IDS ? this.ids.seq : Infinity;
  }

  /** This and the next are fastest in seq order. */
  id(seq: number): string {
    this.ids.seek(IDS, seq);
    return this.ids.value;
  }

  terms(seq: number, column: string): string[] {
    return this.records.find(RECORDS, seq) ? termsIn(this.records.read(), column) : [];
  }

  stored(seq: number): JsonObject {
    return this.others.find(STORED, seq) ? JSON.parse(this.others.value) : {};
  }
}

/** The block in the entry of a term that `entries` is at. The last entry of a term may have none. */
export function blockAt(entries: Entries): Block | undefined {
  const reader = entries.read();
  if (entries.seq === LAST) reader.number();
  return reader.at < entries.valueEnd ? new Block(reader) : undefined;
}

/** One term's blocks, a window of seqs at a time. Windows only move forward. */
export class PostingList {
  private blocks: Block[] = [];
  /** Every block that can hold a seq below this has been read or passed over. */
  private readTo = 0;

  constructor(
    private readonly entries: Entries,
    private readonly key: string,
  ) {}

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
    const { entries, key } = this;
    const isNext = this.readTo > 0 && this.readTo >= from;
    const isFound = (isNext ? entries.next() : entries.seek(key, from)) && entries.key === key;
    const block = isFound && blockAt(entries);
    if (block && block.last >= from) this.blocks.push(block);
    this.readTo = isFound ? entries.seq + 1 : Infinity;
  }
}
