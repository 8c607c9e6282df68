/** Puts many changes into the packs at once, so that each block and page is rewritten once for all of them. */
import { BATCH_BYTES, type Task, wait } from '../../base/index.js';
import { retry, type Tree } from '../../btree/index.js';
import { ColumnChanges } from './column-changes.js';
import { copyOf, DigitReader, digits } from './digits.js';
import { EVERY_DOCUMENT, FIELDS, IDS, RECORDS, STORED, statisticsIn } from './layout.js';
import { compareAddresses, Edit, Entries, LAST, type Packs } from './packs.js';
import { repack } from './repack.js';
import { documentBudget, type Words } from './words.js';

/** Entries that are written at a time. */
const BATCH = 2048;

const bytesOf = ({ key, value }: Edit): number => 50 + key.length + (value?.length ?? 0);

export class Merge {
  private readonly columns = new Map<string, ColumnChanges>();
  /** Edits to the entries by seq, in the order of their keys. */
  private readonly documents = new Map<string, Edit[]>([IDS, RECORDS, STORED].map((key) => [key, []]));
  /** About how much waits in memory. */
  private bytes = 0;

  /** The merge is full once about `capacity` bytes wait to be written. */
  constructor(
    private readonly tree: Tree<string>,
    private readonly capacity: number,
  ) {}

  get isFull(): boolean {
    return this.bytes > this.capacity;
  }

  /** A document's words are held all at once, so this throws a 507 if they would not fit in the heap. */
  add(seq: number, id: string, columns: readonly Words[], stored: string | undefined): void {
    const budget = documentBudget(id);
    let record = '';
    let count = 0;
    for (const words of columns) {
      const part = this.column(words.column).add(seq, words, budget);
      if (part !== '') count++;
      record += part;
    }
    this.bytes += budget.bytes;
    this.column(EVERY_DOCUMENT).documents++;
    this.note(IDS, seq, id);
    this.note(RECORDS, seq, digits(count) + record);
    if (stored) this.note(STORED, seq, stored);
  }

  /** The document must be in the packs already. This writes whenever the merge is full, so a record of any size fits. */
  *remove(seq: number, record: string): Task<void> {
    const reader = new DigitReader(record);
    for (let columns = reader.number(); columns > 0; columns--) {
      const column = reader.string();
      this.column(column).removeDocument(reader.number());
      for (let terms = reader.number(); terms > 0; terms--) {
        this.bytes += this.column(column).removeTerm(seq, reader.string());
        if (this.isFull) yield* this.write();
      }
    }
    this.column(EVERY_DOCUMENT).documents--;
    for (const key of this.documents.keys()) this.note(key, seq, undefined);
  }

  /** Writes the ids, records and stored values. Unlike postings, they pack no better for waiting. */
  writeDocuments(): Task<void> {
    return this.apply(this.takeDocumentEdits());
  }

  /** Writes all that waits. More may be added afterwards. */
  *write(): Task<void> {
    let edits = this.takeDocumentEdits();
    let bytes = 0;
    // Each batch has keys of its own, so they can all be worked out from one snapshot.
    let entries = new Entries(this.packs);
    for (const [column, changes] of [...this.columns].sort(([a], [b]) => (a < b ? -1 : 1))) {
      edits.push(yield* wait(retry(() => statisticsEdit(entries, column, changes))));
      for (let nth = 0; nth < changes.termCount; nth++) {
        const made = retry(() => changes.editsOf(nth, entries));
        for (const edit of made instanceof Promise ? yield* wait(made) : made) {
          edits.push(edit);
          bytes += bytesOf(edit);
        }
        if (edits.length < BATCH && bytes < BATCH_BYTES) continue;
        yield* this.apply(edits);
        edits = [];
        bytes = 0;
        entries = new Entries(this.packs);
        yield;
      }
    }
    yield* this.apply(edits);
    this.columns.clear();
    this.bytes = 0;
  }

  private get packs(): Packs {
    return this.tree.snapshot() as Packs;
  }

  private *apply(edits: Edit[]): Task<void> {
    edits.sort(compareAddresses);
    for (let from = 0; from < edits.length; ) {
      if (from > 0) yield;
      const { changes, done } = yield* repack(this.packs, edits.slice(from, from + BATCH));
      yield* this.tree.merge(changes);
      from += done;
    }
  }

  private takeDocumentEdits(): Edit[] {
    const taken = ([] as Edit[]).concat(...Array.from(this.documents.values(), (edits) => edits.splice(0)));
    for (const edit of taken) this.bytes -= bytesOf(edit);
    return taken;
  }

  private column(name: string): ColumnChanges {
    let changes = this.columns.get(name);
    if (!changes) {
      changes = new ColumnChanges(copyOf(name));
      this.columns.set(changes.column, changes);
    }
    return changes;
  }

  private note(key: string, seq: number, value: string | undefined): void {
    const edit = new Edit(key, seq, value);
    this.documents.get(key)?.push(edit);
    this.bytes += bytesOf(edit);
  }
}

function statisticsEdit(entries: Entries, column: string, changes: ColumnChanges): Edit {
  const old = statisticsIn(entries, column);
  const documents = old.documents + changes.documents;
  const value = documents === 0 ? undefined : digits(documents) + digits(old.length + changes.length);
  return new Edit(FIELDS + column, LAST, value);
}
