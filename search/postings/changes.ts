/** One column's changes, while they wait to be written. Words go into a flat log, which the collector need not trace. */
import { normOf, type Postings } from './block.js';
import { counted, digits } from './digits.js';
import type { Emit, Words } from './words.js';

/** A list of 32-bit integers. */
class Integers {
  values = new Int32Array(16);
  length = 0;

  push(value: number): void {
    if (this.length === this.values.length) {
      const { values } = this;
      this.values = new Int32Array(2 * values.length);
      this.values.set(values);
    }
    this.values[this.length++] = value;
  }
}

export interface TermChanges {
  readonly added: Postings;
  readonly removed: readonly number[];
  /** The change in how many documents have the term. */
  readonly count: number;
}

/** About how many bytes each of these takes. */
const BYTES = { column: 1000, term: 120, word: 24, document: 30, removal: 30 };

export class ColumnChanges {
  /** The change in how many documents have the column, and in their total length. */
  documents = 0;
  length = 0;
  readonly numbers = new Map<string, number>();
  /** By a term's number: the last document here that has it, and the seqs that no longer do. */
  private readonly lastDocument = new Integers();
  private readonly removed = new Map<number, number[]>();
  /** Each word's term and position, in turn. */
  private readonly words = new Integers();
  /** By a document's number here: its seq, its norm, and where its words end. */
  private readonly seqs: number[] = [];
  private readonly norms: number[] = [];
  private readonly ends: number[] = [];
  /** Each word's document and position in turn, grouped by term, and where each term's words end. */
  private byTerm: { words: Int32Array; ends: Int32Array } | undefined;

  /** `memory` counts the bytes of all columns together. */
  constructor(private readonly memory: { bytes: number }) {
    memory.bytes += BYTES.column;
  }

  /** Gives the column's part of the document's record, which is empty if it has no words. */
  add(seq: number, words: Words): string {
    const start = this.words.length;
    this.record = [''];
    words.read(this.addWord);
    const length = (this.words.length - start) / 2;
    if (length === 0) return '';
    this.seqs.push(seq);
    this.norms.push(normOf(length));
    this.ends.push(this.words.length);
    this.documents++;
    this.length += length;
    this.memory.bytes += BYTES.document + BYTES.word * length;
    this.record[0] = counted(words.column) + digits(length) + digits((this.record.length - 1) / 2);
    return this.record.join('');
  }

  remove(seq: number, length: number, terms: readonly string[]): void {
    for (const term of terms) {
      const number = this.numberOf(term);
      this.removed.get(number)?.push(seq) ?? this.removed.set(number, [seq]);
    }
    this.documents--;
    this.length -= length;
    this.memory.bytes += BYTES.removal * terms.length;
  }

  private record: string[] = [];
  private readonly addWord: Emit = (term, position) => {
    const number = this.numberOf(term);
    this.words.push(number);
    this.words.push(position);
    const { values } = this.lastDocument;
    if (values[number] !== this.seqs.length) this.record.push(digits(term.length), term);
    values[number] = this.seqs.length;
  };

  /** Nothing may be added after the first call. */
  of(term: string): TermChanges {
    this.byTerm ??= this.groupByTerm();
    const { words, ends } = this.byTerm;
    const number = this.numbers.get(term) as number;
    const removed = this.removed.get(number) ?? [];
    const added: Postings = [];
    let count = -removed.length;
    for (let at = number === 0 ? 0 : ends[number - 1]; at < ends[number]; count++) {
      const document = words[at];
      const frequencyAt = added.push(this.seqs[document], this.norms[document], 0) - 1;
      for (; at < ends[number] && words[at] === document; at += 2) added.push(words[at + 1]);
      added[frequencyAt] = added.length - frequencyAt - 1;
    }
    return { added, removed, count };
  }

  private numberOf(term: string): number {
    let number = this.numbers.get(term);
    if (number === undefined) {
      number = this.numbers.size;
      this.numbers.set(term, number);
      this.lastDocument.push(-1);
      this.memory.bytes += BYTES.term + term.length;
    }
    return number;
  }

  /** A counting sort, which keeps each term's words in the order of their documents. */
  private groupByTerm(): { words: Int32Array; ends: Int32Array } {
    const { values, length } = this.words;
    const next = new Int32Array(this.numbers.size + 1);
    for (let at = 0; at < length; at += 2) next[values[at] + 1] += 2;
    for (let number = 1; number < next.length; number++) next[number] += next[number - 1];
    const words = new Int32Array(length);
    for (let at = 0, document = 0; at < length; at += 2) {
      if (at === this.ends[document]) document++;
      const to = next[values[at]];
      next[values[at]] = to + 2;
      words[to] = document;
      words[to + 1] = values[at + 1];
    }
    return { words, ends: next };
  }
}
