/**
 * Reads one snapshot of an index: its packs, with the changes in its journal. Any method may throw a `PageFault`, and
 * can then be called again. Counts are exact, but seqs and postings include those of documents that `recent` removes.
 */
import type { JsonObject } from '../../base/index.js';
import type { Changes } from './change.js';
import { DigitReader } from './digits.js';
import { type Journal, Recent } from './journal.js';
import { KeyCursor } from './key-cursor.js';
import { FIELDS, fieldOf, IDS, type Kind, RECORDS, STORED, type Statistics, statisticsIn, termsIn } from './layout.js';
import { Entries, type Packs } from './packs.js';
import { PostingList } from './posting-list.js';

export interface IndexSnapshot {
  readonly packs: Packs;
  readonly changes: Changes;
  /** Snapshots share a journal, so it may have more rows than `changes`, or not have read them all yet. */
  readonly journal: Journal;
}

/** The statistics that searches have asked for. Packs never change, and most searches ask for the same few. */
const knownStatistics = new WeakMap<Packs, Map<string, Statistics>>();
const MAX_KNOWN = 256;

export class IndexReader {
  private ids: Entries | undefined;
  private records: Entries | undefined;
  private storedValues: Entries | undefined;
  private loaded: Recent | undefined;

  constructor(private readonly snapshot: IndexSnapshot) {}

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

  /** Gives `undefined` for a column that no document has. */
  statistics(column: string): Statistics | undefined {
    const packed = packedStatistics(this.snapshot.packs, column);
    const change = this.recent.statistics(column);
    const documents = packed.documents + (change?.documents ?? 0);
    return documents > 0 ? { documents, length: packed.length + (change?.length ?? 0) } : undefined;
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
    this.ids ??= new Entries(this.snapshot.packs);
    if (this.ids.seek(IDS, from) && this.ids.key === IDS) return this.ids.seq;
    return this.recent.additionFrom(from)?.seq ?? Infinity;
  }

  /** `id`, `terms` and `stored` are fastest when they are called in seq order. */
  id(seq: number): string {
    const addition = this.recent.addition(seq);
    if (addition) return addition.id;
    this.ids ??= new Entries(this.snapshot.packs);
    this.ids.seek(IDS, seq);
    return this.ids.value;
  }

  terms(seq: number, column: string): string[] {
    const addition = this.recent.addition(seq);
    if (addition) return [...new Set(termsIn(new DigitReader(addition.value.record), column))];
    this.records ??= new Entries(this.snapshot.packs);
    return this.records.find(RECORDS, seq) ? termsIn(this.records.read(), column) : [];
  }

  stored(seq: number): JsonObject {
    const addition = this.recent.addition(seq);
    if (addition) return JSON.parse(addition.value.stored ?? '{}');
    this.storedValues ??= new Entries(this.snapshot.packs);
    return this.storedValues.find(STORED, seq) ? JSON.parse(this.storedValues.value) : {};
  }
}

function packedStatistics(packs: Packs, column: string): Statistics {
  let known = knownStatistics.get(packs);
  let statistics = known?.get(column);
  if (statistics) return statistics;
  statistics = statisticsIn(new Entries(packs), column);
  if (!known || known.size === MAX_KNOWN) known = new Map();
  knownStatistics.set(packs, known.set(column, statistics));
  return statistics;
}
