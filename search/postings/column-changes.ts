/** One column's changes, while they wait to be written. Words go into a flat log, which the collector need not trace. */
import type { Budget } from '../../base/index.js';
import { BlockWriter, normOf } from './block.js';
import { counted, digits, MAX_CODES, pushCounted, textOf } from './digits.js';
import { Integers } from './integers.js';
import { Edit, type Entries, LAST } from './packs.js';
import { TermNumbers } from './term-numbers.js';
import { orderOf } from './term-order.js';
import type { Emit, Words } from './words.js';

/** About how many bytes each of these takes. A word takes up to twice this, but outside the heap. */
const BYTES = { column: 1000, term: 120, word: 12, document: 30, removal: 60 };

/** The words, grouped by term. */
interface ByTerm {
  /** The terms' numbers, in the order of the terms. */
  readonly order: Int32Array;
  readonly documents: Int32Array;
  readonly positions: Int32Array;
  /** Where the words of each term in `order` start, and where the last ones end. */
  readonly starts: Int32Array;
}

export class ColumnChanges {
  /** The change in how many documents have the column, and in their total length. */
  documents = 0;
  length = 0;
  private readonly numbers = new TermNumbers();
  /** By a term's number: the last document here that has it, and the seqs that no longer do. */
  private readonly lastDocument = new Integers();
  private readonly removed = new Map<number, number[]>();
  /** Each word's term and position, in turn. */
  private readonly words = new Integers();
  /** By a document's number here: its seq, its norm, and where its words end. */
  private readonly seqs: number[] = [];
  private readonly norms = new Integers();
  private readonly ends: number[] = [];
  /** The distinct terms of the document that is being added, as its record has them: some text, then further codes. */
  private recordStart = '';
  private record: number[] = [];
  private recorded = 0;
  private byTerm: ByTerm | undefined;

  /** The budget of the document that is being added. */
  private budget!: Budget;

  constructor(readonly column: string) {}

  /** Gives the column's part of the document's record, which is empty if it has no words. */
  add(seq: number, words: Words, budget: Budget): string {
    this.budget = budget;
    if (this.words.length === 0) budget.charge(BYTES.column);
    const start = this.words.length;
    this.recordStart = '';
    this.record = [];
    this.recorded = 0;
    words.read(this.addWord);
    const length = this.positionsFrom(start);
    if (length === 0) return '';
    this.seqs.push(seq);
    this.norms.push(normOf(length));
    this.ends.push(this.words.length);
    this.documents++;
    this.length += length;
    budget.charge(BYTES.document);
    return counted(this.column) + digits(length) + digits(this.recorded) + this.recordStart + textOf(this.record);
  }

  /** Takes a document out of the column's statistics. Each of its terms must be removed too. */
  removeDocument(length: number): void {
    this.documents--;
    this.length -= length;
  }

  /** Gives about how many bytes the change takes. */
  removeTerm(seq: number, term: string): number {
    const number = this.numbers.numberOf(term);
    this.removed.get(number)?.push(seq) ?? this.removed.set(number, [seq]);
    return BYTES.removal + (number === this.lastDocument.length ? this.addTerm(term) : 0);
  }

  get termCount(): number {
    return this.numbers.terms.length;
  }

  /**
   * The edits for the `nth` term in order. Nothing may be added after the first call. May throw a `PageFault`, and can
   * then be called again.
   */
  editsOf(nth: number, entries: Entries): Edit[] {
    this.byTerm ??= this.groupByTerm();
    const { order, documents, positions, starts } = this.byTerm;
    const number = order[nth];
    const key = this.column + this.numbers.terms[number];
    const edits: Edit[] = [];
    const gone = this.removed.get(number)?.sort((a, b) => a - b) ?? [];
    let count = -gone.length;
    let next = 0;
    while (next < gone.length && entries.seek(key, gone[next]) && entries.seq !== LAST) {
      const { seq } = entries;
      const from = next;
      while (next < gone.length && gone[next] <= seq) next++;
      const rest = BlockWriter.without(entries.value, gone.slice(from, next));
      edits.push(new Edit(key, seq, rest.count > 0 ? rest.toString() : undefined));
    }
    let block = new BlockWriter();
    if (entries.find(key, LAST)) {
      const reader = entries.read();
      count += reader.number();
      const text = reader.string(entries.valueEnd - reader.at);
      if (text !== '')
        block = next < gone.length ? BlockWriter.without(text, gone.slice(next)) : BlockWriter.after(text);
    }
    for (let at = starts[nth], end = starts[nth + 1]; at < end; count++) {
      if (block.isFull) {
        edits.push(new Edit(key, block.last, block.toString()));
        block = new BlockWriter();
      }
      const from = at;
      const document = documents[at];
      while (at < end && documents[at] === document) at++;
      block.add(this.seqs[document], this.norms.values[document], positions, from, at);
    }
    const value = count === 0 ? undefined : digits(count) + (block.count > 0 ? block.toString() : '');
    edits.push(new Edit(key, LAST, value));
    return edits;
  }

  private readonly addWord: Emit = (term, position) => {
    const number = this.numbers.numberOf(term);
    this.budget.charge(BYTES.word + (number === this.lastDocument.length ? this.addTerm(term) : 0));
    this.words.push(number);
    this.words.push(position);
    const { values } = this.lastDocument;
    if (values[number] === this.seqs.length) return;
    values[number] = this.seqs.length;
    pushCounted(this.record, term);
    if (this.record.length >= MAX_CODES) this.recordStart += textOf(this.record.splice(0));
    this.recorded++;
  };

  /** How many different positions the words from `start` on have. */
  private positionsFrom(start: number): number {
    const { values, length } = this.words;
    let count = 0;
    for (let at = start + 1; at < length; at += 2) if (count === 0 || values[at] !== values[at - 2]) count++;
    return count;
  }

  /** Makes room for a term that has just been numbered, and gives about how many bytes it takes. */
  private addTerm(term: string): number {
    this.lastDocument.push(-1);
    return BYTES.term + 2 * term.length;
  }

  /** A counting sort, which keeps each term's words in the order of their documents. */
  private groupByTerm(): ByTerm {
    const { values, length } = this.words;
    const order = orderOf(this.numbers.terms);
    const next = new Int32Array(order.length);
    for (let at = 0; at < length; at += 2) next[values[at]]++;
    const starts = new Int32Array(order.length + 1);
    for (let nth = 0; nth < order.length; nth++) {
      starts[nth + 1] = starts[nth] + next[order[nth]];
      next[order[nth]] = starts[nth];
    }
    const documents = new Int32Array(length / 2);
    const positions = new Int32Array(length / 2);
    for (let at = 0, document = 0; at < length; at += 2) {
      if (at === this.ends[document]) document++;
      const to = next[values[at]]++;
      documents[to] = document;
      positions[to] = values[at + 1];
    }
    return { order, documents, positions, starts };
  }
}
