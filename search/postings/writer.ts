/**
 * Keeps an index in step with its documents. Small changes go to the journal, and all else is merged into the packs.
 *
 * 1. A merge takes the whole journal with it, so the packs are always older than the journal.
 * 2. A deleted document's words must not stay in a store, so with a store a deletion forces a merge. The words of a
 *    replaced version may stay until the next merge.
 */
import { BATCH_BYTES, heapLimit, type Task, wait, weightOf } from '../../base/index.js';
import { removalOf, retry, type Span, type Structure, type Tree, type TreeOpener } from '../../btree/index.js';
import { additionOf, type Changes, type Content, IN_TURN, isAddition, RowsSoFar, wordsIn } from './change.js';
import { copyOf } from './digits.js';
import { Journal } from './journal.js';
import { IDS, RECORDS } from './layout.js';
import { Merge } from './merge.js';
import { comparePacks, Entries, type Packs } from './packs.js';
import type { IndexSnapshot } from './reader.js';
import { type IndexedDocument, wordsOf } from './words.js';

/** With more memory, a build rewrites each term's last block less often. Past the upper bound, it gains little. */
const [LEAST_BUDGET, MOST_BUDGET] = [2 * BATCH_BYTES, 48 * 2 ** 20];

/** About how many bytes of changes may wait in memory, for a database whose cache has `cacheBytes`. */
export const writerBudget = (cacheBytes: number): number =>
  Math.max(LEAST_BUDGET, Math.min(MOST_BUDGET, cacheBytes / 2, heapLimit() / 8));

/** Records that are read at a time. */
const STRIDE = 256;
/** The bytes of a journal: this much, and more for each pack, up to a share of the budget. */
const JOURNAL = { least: 2 ** 18, perPack: 256, share: 1 / 12 };
/** About what a character of text comes to in a journal. */
const BYTES_PER_CHARACTER = 7;

export class IndexWriter implements Structure<readonly IndexedDocument[], IndexSnapshot> {
  private readonly packs: Tree<string>;
  /** The journal's rows, if there is a store to keep them. */
  private readonly saved: Tree<Content> | undefined;
  private journal = new Journal();
  /** The journal's rows as of the last flush. */
  private changes: Changes;
  /** Once a merge has started, it takes every change until the next flush. */
  private merge: Merge | undefined;

  /** `last` is the snapshot to carry on from, if the trees have been rolled back to one. */
  constructor(
    open: TreeOpener,
    isStored: boolean,
    last?: IndexSnapshot,
    private readonly budget: number = writerBudget(Infinity),
  ) {
    this.packs = open('packs', { order: { compare: comparePacks } });
    this.saved = isStored ? open('journal', { order: IN_TURN }) : undefined;
    this.changes = this.saved?.snapshot() ?? last?.changes ?? new RowsSoFar([]);
  }

  snapshot(): IndexSnapshot {
    return { packs: this.packs.snapshot() as Packs, changes: this.changes, journal: this.journal };
  }

  *add(documents: readonly IndexedDocument[]): Task<void> {
    if (this.isUnread) yield* this.readJournal();
    if (!this.merge && !this.hasRoomFor(documents)) yield* this.startMerge();
    const { merge } = this;
    for (let i = 0; i < documents.length; i++) {
      const { seq, id, stored } = documents[i];
      const words = wordsOf(documents[i]);
      const json = stored && JSON.stringify(stored);
      if (merge) merge.add(seq, id, words, json);
      else this.note(seq, id, additionOf(words, json));
      if (merge?.isFull) yield* merge.write();
      if (i % 16 === 15) yield;
    }
    if (merge && documents.length > 16) yield* merge.writeDocuments();
  }

  *remove(ranges: readonly Span[], isCurrent: (seq: number) => boolean): Task<void> {
    if (this.isUnread) yield* this.readJournal();
    const { journal } = this;
    const isGone = (seq: number): boolean => !isCurrent(seq) && !journal.removals.has(seq);
    // Documents that are only in the journal go first, since a merge that starts below would put them in the packs.
    for (const { from, to } of ranges) {
      for (let row = journal.additionFrom(from); row && row.seq < to; row = journal.additionFrom(row.seq + 1)) {
        if (isGone(row.seq)) this.note(row.seq, row.id, { record: row.value.record });
      }
    }
    let records = this.entries();
    for (let { from, to } of ranges) {
      // A superseded seq may be listed twice, once the id index has found it too.
      if (to === from + 1 && !isGone(from)) continue;
      while (from < to) {
        const found: (readonly [seq: number, record: string])[] = [];
        const stride = (): void => {
          for (let bytes = 0, left = STRIDE; left > 0 && bytes < BATCH_BYTES && from < to; left--) {
            const seq = records.seek(RECORDS, from) && records.key === RECORDS ? records.seq : Infinity;
            if (seq < to && isGone(seq)) {
              const record = records.value;
              found.push([seq, record]);
              bytes += record.length;
            }
            from = seq + 1;
          }
        };
        const waiting = retry(stride);
        if (waiting || from < to || ranges.length > 1) yield waiting;
        for (const [seq, record] of found) yield* this.removePacked(seq, record);
        // The merge may have written, and the store may then free the pages that this cursor is on.
        if (this.merge && found.length > 0) records = this.entries();
      }
    }
  }

  *flush(): Task<void> {
    if (this.isUnread) yield* this.readJournal();
    const { saved, journal } = this;
    const unsaved = journal.rows.slice(this.changes.size);
    const hasDeletion = saved && unsaved.some((row) => !isAddition(row) && !journal.has(row.id));
    if (!this.merge && (this.room < 0 || hasDeletion)) yield* this.startMerge();
    if (this.merge) {
      yield* this.merge.write();
      if (saved) yield* saved.merge(journal.rows.slice(0, this.changes.size).map(removalOf));
      this.journal = new Journal();
      this.merge = undefined;
    } else if (saved) yield* saved.merge(unsaved);
    this.changes = saved?.snapshot() ?? new RowsSoFar(this.journal.rows);
  }

  private get isUnread(): boolean {
    return this.journal.rows.length < this.changes.size;
  }

  private readJournal(): Task<void> {
    return wait(retry(() => this.journal.follow(this.changes)));
  }

  private entries(): Entries {
    return new Entries(this.packs.snapshot() as Packs);
  }

  /** The bytes that the journal can still take. A first build has nothing to rewrite, so it needs no journal. */
  private get room(): number {
    const { size } = this.packs.snapshot();
    const most = Math.min(JOURNAL.least + JOURNAL.perPack * size, JOURNAL.share * this.budget);
    return (size > 0 ? most : 0) - this.journal.bytes;
  }

  private hasRoomFor(documents: readonly IndexedDocument[]): boolean {
    let characters = 0;
    for (const { id, values, stored } of documents) {
      characters +=
        values.reduce((sum, { text }) => sum + text.length, id.length) + weightOf(stored) / BYTES_PER_CHARACTER;
    }
    return BYTES_PER_CHARACTER * characters <= this.room;
  }

  private *removePacked(seq: number, record: string): Task<void> {
    if (!this.merge && BYTES_PER_CHARACTER * record.length > this.room) yield* this.startMerge();
    if (this.merge) yield* this.merge.remove(seq, record);
    else if (!this.saved) this.note(seq, '', { record });
    else {
      const ids = this.entries();
      const id = yield* wait(retry(() => (ids.find(IDS, seq) ? ids.value : '')));
      this.note(seq, copyOf(id), { record: copyOf(record) });
    }
  }

  private note(seq: number, id: string, value: Content): void {
    this.journal.append({ key: null, id, value, nth: this.journal.rows.length, seq });
  }

  private *startMerge(): Task<void> {
    const { additions, removals } = this.journal;
    const merge = new Merge(this.packs, this.budget);
    const firstAdded = additions[0]?.seq ?? Infinity;
    for (const [seq, { value }] of removals) if (seq < firstAdded) yield* merge.remove(seq, value.record);
    for (const { seq, id, value } of additions)
      if (!removals.has(seq)) merge.add(seq, id, wordsIn(value), value.stored);
    this.merge = merge;
  }
}
