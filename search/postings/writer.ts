/** Keeps an index in step with its documents. It gathers changes in memory, so that a build writes full blocks. */
import { type JsonObject, type Task, wait } from '../../base/index.js';
import { type Rows, retry, type Span, type Structure, type Tree, type TreeOpener } from '../../btree/index.js';
import type { Analyzer } from '../text/analyzers.js';
import { BlockWriter, normOf } from './block.js';
import { ColumnChanges, type TermChanges } from './changes.js';
import { counted, type DigitReader, digits } from './digits.js';
import { EVERY_DOCUMENT, FIELDS, IDS, RECORDS, STORED } from './layout.js';
import { comparePacks, comparePlaces, type Edit, Entries, LAST, type Packs } from './packs.js';
import { repack } from './repack.js';

export interface Value {
  readonly column: string;
  readonly text: string;
  /** With none, `text` is the term. */
  readonly analyzer?: Analyzer;
}

/** What an index holds of one document. */
export interface Indexed {
  readonly values: readonly Value[];
  readonly stored?: JsonObject;
}

export interface IndexedDocument extends Indexed {
  readonly seq: number;
  readonly id: string;
}

/** Between two values of a field, so that no phrase runs from one into the next. */
const POSITION_GAP = 100;
/** About how many bytes of changes wait in memory. */
const BUDGET = 48 * 2 ** 20;
/** Entries that are written at a time. */
const BATCH = 2048;

/** One column of the document that is being added. */
interface Open {
  readonly changes: ColumnChanges;
  /** Its part of the record, after the first place, which is left for the heading. */
  readonly record: string[];
  length: number;
  position: number;
}

export class IndexWriter implements Structure<readonly IndexedDocument[], Packs> {
  private readonly tree: Tree<string>;
  private readonly columns = new Map<string, ColumnChanges>();
  /** Edits to the entries by seq, in the order of their keys. */
  private readonly documents = new Map<string, Edit[]>([IDS, RECORDS, STORED].map((key) => [key, []]));
  private readonly memory = { bytes: 0 };

  constructor(
    open: TreeOpener,
    private readonly budget: number = BUDGET,
  ) {
    this.tree = open<string>('packs', { order: { compare: comparePacks } });
  }

  snapshot(): Packs {
    return this.tree.snapshot() as Rows<unknown> as Packs;
  }

  *add(documents: readonly IndexedDocument[]): Task<void> {
    for (let i = 0; i < documents.length; i++) {
      this.addDocument(documents[i]);
      if (this.memory.bytes > this.budget) yield* this.flush();
      if (i % 16 === 15) yield;
    }
    if (documents.length > 16) yield* this.write(this.takeDocumentEdits());
  }

  *remove(ranges: readonly Span[], isCurrent: (seq: number) => boolean): Task<void> {
    let records = new Entries(this.snapshot());
    for (let { from, to } of ranges) {
      const stride = (): void => {
        for (let left = 256; left > 0 && from < to; left--) {
          from = records.seek(RECORDS, from) && records.key === RECORDS ? records.seq + 1 : Infinity;
          if (from <= to && !isCurrent(records.seq)) this.removeDocument(records.seq, records.read());
        }
      };
      for (; from < to; yield) {
        yield* wait(retry(stride));
        if (this.memory.bytes <= this.budget) continue;
        yield* this.flush();
        records = new Entries(this.snapshot());
      }
    }
  }

  *flush(): Task<void> {
    let edits = this.takeDocumentEdits();
    // Each batch has keys of its own, so they can all be worked out from one snapshot.
    let entries = new Entries(this.snapshot());
    for (const [column, changes] of [...this.columns].sort(([a], [b]) => (a < b ? -1 : 1))) {
      edits.push(yield* wait(retry(() => statisticsEdit(entries, column, changes))));
      for (const term of [...changes.numbers.keys()].sort()) {
        const made = retry(() => termEdits(entries, column + term, changes.of(term)));
        for (const edit of made instanceof Promise ? yield* wait(made) : made) edits.push(edit);
        if (edits.length < BATCH) continue;
        yield* this.write(edits);
        edits = [];
        entries = new Entries(this.snapshot());
        yield;
      }
    }
    yield* this.write(edits);
    this.columns.clear();
    this.memory.bytes = 0;
  }

  private *write(edits: Edit[]): Task<void> {
    edits.sort(comparePlaces);
    for (let from = 0; from < edits.length; from += BATCH) {
      if (from > 0) yield;
      yield* this.tree.merge(yield* repack(this.snapshot(), edits.slice(from, from + BATCH)));
    }
  }

  private takeDocumentEdits(): Edit[] {
    return ([] as Edit[]).concat(...Array.from(this.documents.values(), (edits) => edits.splice(0)));
  }

  private addDocument({ seq, id, values, stored }: IndexedDocument): void {
    const columns = new Map<string, Open>();
    for (const value of values) {
      const open = columns.get(value.column) ?? {
        changes: this.column(value.column),
        record: [''],
        length: 0,
        position: 0,
      };
      columns.set(value.column, open);
      addValue(value, open);
    }
    let records = '';
    let count = 0;
    for (const [column, { changes, record, length }] of columns) {
      if (length === 0) continue;
      changes.endDocument(seq, length, normOf(length));
      record[0] = counted(column) + digits(length) + digits((record.length - 1) / 2);
      records += record.join('');
      count++;
    }
    this.column(EVERY_DOCUMENT).documents++;
    this.note(IDS, seq, id);
    this.note(RECORDS, seq, digits(count) + records);
    if (stored) this.note(STORED, seq, JSON.stringify(stored));
  }

  private removeDocument(seq: number, record: DigitReader): void {
    for (let columns = record.number(); columns > 0; columns--) {
      const changes = this.column(record.string());
      changes.documents--;
      changes.length -= record.number();
      for (let terms = record.number(); terms > 0; terms--) changes.remove(record.string(), seq);
    }
    this.column(EVERY_DOCUMENT).documents--;
    for (const key of this.documents.keys()) this.note(key, seq, undefined);
  }

  private column(name: string): ColumnChanges {
    if (!this.columns.has(name)) this.columns.set(name, new ColumnChanges(this.memory));
    return this.columns.get(name) as ColumnChanges;
  }

  private note(key: string, seq: number, value: string | undefined): void {
    this.documents.get(key)?.push({ key, seq, value });
    this.memory.bytes += value?.length ?? 50;
  }
}

function addValue({ text, analyzer }: Value, open: Open): void {
  const { changes, record, position: start } = open;
  const emit = (term: string, position: number): void => {
    if (changes.addWord(term, start + position)) record.push(digits(term.length), term);
    open.length++;
  };
  if (analyzer) open.position += analyzer.analyze(text, emit) + POSITION_GAP;
  else emit(text, 0);
}

function statisticsEdit(entries: Entries, column: string, changes: ColumnChanges): Edit {
  const key = FIELDS + column;
  const old = entries.find(key, LAST) ? entries.read() : undefined;
  const documents = (old?.number() ?? 0) + changes.documents;
  const length = (old?.number() ?? 0) + changes.length;
  return { key, seq: LAST, value: documents === 0 ? undefined : digits(documents) + digits(length) };
}

/** It only reads, so it can be run again after a page fault. */
function termEdits(entries: Entries, key: string, { added, removed, count }: TermChanges): Edit[] {
  const edits: Edit[] = [];
  const gone = removed.length > 1 ? removed.toSorted((a, b) => a - b) : removed;
  let next = 0;
  while (next < gone.length && entries.seek(key, gone[next]) && entries.seq !== LAST) {
    const { seq } = entries;
    const from = next;
    while (gone[next] <= seq) next++;
    const rest = BlockWriter.without(entries.value, gone.slice(from, next));
    edits.push({ key, seq, value: rest.count > 0 ? rest.toString() : undefined });
  }
  let block = new BlockWriter();
  if (entries.find(key, LAST)) {
    const reader = entries.read();
    count += reader.number();
    const text = reader.string(entries.valueEnd - reader.at);
    if (text !== '') block = next < gone.length ? BlockWriter.without(text, gone.slice(next)) : BlockWriter.after(text);
  }
  for (let at = 0; at < added.length; at = block.add(added, at)) {
    if (!block.isFull) continue;
    edits.push({ key, seq: block.last, value: block.toString() });
    block = new BlockWriter();
  }
  edits.push({
    key,
    seq: LAST,
    value: count === 0 ? undefined : digits(count) + (block.count > 0 ? block.toString() : ''),
  });
  return edits;
}
