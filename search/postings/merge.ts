/** Puts many changes into the packs at once, so that each block and page is rewritten once for all of them. */
import { type Task, wait } from '../../base/index.js';
import { retry, type Tree } from '../../btree/index.js';
import { ColumnChanges } from './column-changes.js';
import { digits } from './digits.js';
import { EVERY_DOCUMENT, FIELDS, IDS, RECORDS, readRecord, STORED, statisticsIn } from './layout.js';
import { compareAddresses, Edit, Entries, LAST, type Packs } from './packs.js';
import { repack } from './repack.js';
import type { Words } from './words.js';

/** Entries that are written at a time. */
const BATCH = 2048;

export class Merge {
  private readonly columns = new Map<string, ColumnChanges>();
  /** Edits to the entries by seq, in the order of their keys. */
  private readonly documents = new Map<string, Edit[]>([IDS, RECORDS, STORED].map((key) => [key, []]));
  private readonly memory = { bytes: 0 };

  constructor(private readonly tree: Tree<string>) {}

  /** About how much waits in memory. */
  get bytes(): number {
    return this.memory.bytes;
  }

  add(seq: number, id: string, columns: readonly Words[], stored: string | undefined): void {
    let record = '';
    let count = 0;
    for (const words of columns) {
      const part = this.column(words.column).add(seq, words);
      if (part !== '') count++;
      record += part;
    }
    this.column(EVERY_DOCUMENT).documents++;
    this.note(IDS, seq, id);
    this.note(RECORDS, seq, digits(count) + record);
    if (stored) this.note(STORED, seq, stored);
  }

  /** The document must be in the packs already. */
  remove(seq: number, record: string): void {
    for (const [column, length, terms] of readRecord(record)) this.column(column).remove(seq, length, terms);
    this.column(EVERY_DOCUMENT).documents--;
    for (const key of this.documents.keys()) this.note(key, seq, undefined);
  }

  /** Writes the entries by seq, which gain nothing by waiting. */
  writeDocuments(): Task<void> {
    return this.apply(this.takeDocumentEdits());
  }

  /** Writes all that waits. More may be added afterwards. */
  *write(): Task<void> {
    let edits = this.takeDocumentEdits();
    // Each batch has keys of its own, so they can all be worked out from one snapshot.
    let entries = new Entries(this.packs);
    for (const [column, changes] of [...this.columns].sort(([a], [b]) => (a < b ? -1 : 1))) {
      edits.push(yield* wait(retry(() => statisticsEdit(entries, column, changes))));
      for (const term of changes.sortedTerms()) {
        const made = retry(() => changes.editsOf(term, entries));
        for (const edit of made instanceof Promise ? yield* wait(made) : made) edits.push(edit);
        if (edits.length < BATCH) continue;
        yield* this.apply(edits);
        edits = [];
        entries = new Entries(this.packs);
        yield;
      }
    }
    yield* this.apply(edits);
    this.columns.clear();
    this.memory.bytes = 0;
  }

  private get packs(): Packs {
    return this.tree.snapshot() as Packs;
  }

  private *apply(edits: Edit[]): Task<void> {
    edits.sort(compareAddresses);
    for (let from = 0; from < edits.length; from += BATCH) {
      if (from > 0) yield;
      yield* this.tree.merge(yield* repack(this.packs, edits.slice(from, from + BATCH)));
    }
  }

  private takeDocumentEdits(): Edit[] {
    return ([] as Edit[]).concat(...Array.from(this.documents.values(), (edits) => edits.splice(0)));
  }

  private column(name: string): ColumnChanges {
    if (!this.columns.has(name)) this.columns.set(name, new ColumnChanges(name, this.memory));
    return this.columns.get(name) as ColumnChanges;
  }

  private note(key: string, seq: number, value: string | undefined): void {
    this.documents.get(key)?.push(new Edit(key, seq, value));
    this.memory.bytes += value?.length ?? 50;
  }
}

function statisticsEdit(entries: Entries, column: string, changes: ColumnChanges): Edit {
  const old = statisticsIn(entries, column);
  const documents = old.documents + changes.documents;
  const value = documents === 0 ? undefined : digits(documents) + digits(old.length + changes.length);
  return new Edit(FIELDS + column, LAST, value);
}
