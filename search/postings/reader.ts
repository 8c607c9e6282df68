/**
 * Reads one snapshot of an index: its packs, with the changes in its journal. Any method may throw a `PageFault`, and
 * can then be called again. Counts are exact, but seqs and postings include those of documents that `recent` removes.
 */
import type { JsonObject } from '../../base/index.js';
import type { Changes } from './change.js';
import { DigitReader } from './digits.js';
import { type Journal, Recent } from './journal.js';
import { KeyCursor } from './key-cursor.js';
import { FIELDS, fieldOf, IDS, type Kind, RECORDS, STORED, type Statistics, termsIn } from './layout.js';
import { Entries, LAST, type Packs } from './packs.js';
import { PostingList } from './posting-list.js';

export interface IndexSnapshot {
  readonly packs: Packs;
  readonly changes: Changes;
  /** It may be behind `changes`, or ahead of them. */
  readonly journal: Journal;
}

export class IndexReader {
  private readonly ids: Entries;
  private readonly records: Entries;
  private readonly others: Entries;
  private readonly known = new Map<string, Statistics | undefined>();
  private loaded: Recent | undefined;

  constructor(private readonly snapshot: IndexSnapshot) {
    this.ids = new Entries(snapshot.packs);
    this.records = new Entries(snapshot.packs);
    this.others = new Entries(snapshot.packs);
  }

  get recent(): Recent {
    this.loaded ??= new Recent(this.snapshot.journal, this.snapshot.changes);
    return this.loaded;
  }

  keys(): KeyCursor {
    return new KeyCursor(new Entries(this.snapshot.packs), this.recent);
  }

  postings(key: string): PostingList {
    return new PostingList(this.snapshot.packs, this.recent, key);
  }

  /** There are none for a column that no document has. */
  statistics(column: string): Statistics | undefined {
    if (!this.known.has(column)) {
      const key = FIELDS + column;
      const packed = this.others.find(key, LAST) ? this.others.read() : undefined;
      const change = this.recent.statistics(column);
      const documents = (packed?.number() ?? 0) + (change?.documents ?? 0);
      const length = (packed?.number() ?? 0) + (change?.length ?? 0);
      this.known.set(column, documents > 0 ? { documents, length } : undefined);
    }
    return this.known.get(column);
  }

  /** The names of at most `most` fields that have values of a kind. */
  fields(kind: Kind, most: number): string[] {
    const keys = this.keys();
    const fields: string[] = [];
    let isFound = keys.seek(FIELDS + kind, 0);
    for (; isFound && keys.key.startsWith(FIELDS + kind) && fields.length < most; isFound = keys.next()) {
      if (keys.documents > 0) fields.push(fieldOf(keys.key.slice(FIELDS.length)));
    }
    return fields;
  }

  /** The first document's seq from `from` on, or `Infinity`. */
  nextSeq(from: number): number {
    if (this.ids.seek(IDS, from) && this.ids.key === IDS) return this.ids.seq;
    return this.recent.additionFrom(from)?.seq ?? Infinity;
  }

  /** This and the next are fastest in seq order. */
  id(seq: number): string {
    const addition = this.recent.addition(seq);
    if (addition) return addition.id;
    this.ids.seek(IDS, seq);
    return this.ids.value;
  }

  terms(seq: number, column: string): string[] {
    const addition = this.recent.addition(seq);
    if (addition) return [...new Set(termsIn(new DigitReader(addition.value.record), column))];
    return this.records.find(RECORDS, seq) ? termsIn(this.records.read(), column) : [];
  }

  stored(seq: number): JsonObject {
    const addition = this.recent.addition(seq);
    if (addition) return JSON.parse(addition.value.stored ?? '{}');
    return this.others.find(STORED, seq) ? JSON.parse(this.others.value) : {};
  }
}
