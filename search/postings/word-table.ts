/**
 * Finds the words of a journal by their keys. It is a hash table with chains, and holds only integers: a word stays
 * where it is in its record, so adding one makes nothing for the collector to trace.
 */
import { DigitReader } from './digits.js';
import { Integers } from './integers.js';
import { hashOf, newSeed } from './term-numbers.js';

/** One column of one record. */
export interface Text {
  readonly column: string;
  readonly record: string;
}

/** A full journal has about ten words in each bucket. */
const BUCKETS = 2 ** 13;

// A word is five integers in `fields`, and is identified by the index after them. These are their distances back.
const PREVIOUS = 5;
const HASH = 4;
const TEXT = 3;
const TERM_AT = 2;
const POSITION = 1;

export class WordTable<T extends Text> {
  readonly texts: T[] = [];
  /** The newest word of each chain, or 0. */
  private readonly heads = new Int32Array(BUCKETS);
  private readonly fields = new Integers();
  private readonly seed = newSeed();

  /** Takes the `count` terms that `terms` is at, in the record of `text`, and moves past them. */
  add(text: T, count: number, terms: DigitReader, positions: DigitReader | undefined): void {
    const { heads, fields } = this;
    const number = this.texts.push(text) - 1;
    const seed = hashOf(this.seed, text.column);
    for (; count > 0; count--) {
      const termAt = terms.at;
      const length = terms.number();
      const hash = hashOf(seed, terms.text, terms.at, terms.at + length);
      terms.at += length;
      fields.push(heads[hash & (BUCKETS - 1)]);
      fields.push(hash);
      fields.push(number);
      fields.push(termAt);
      fields.push(positions ? positions.number() : 0);
      heads[hash & (BUCKETS - 1)] = fields.length;
    }
  }

  /** The words that have a key, and that lie in the texts numbered `from` up to `to`, oldest first. */
  find(key: string, from: number, to: number): number[] {
    const { values } = this.fields;
    const hash = hashOf(this.seed, key);
    const words: number[] = [];
    let word = this.heads[hash & (BUCKETS - 1)];
    for (; word > 0 && values[word - TEXT] >= from; word = values[word - PREVIOUS]) {
      if (values[word - HASH] === hash && values[word - TEXT] < to && this.keyOf(word) === key) words.push(word);
    }
    return words.reverse();
  }

  textOf(word: number): T {
    return this.texts[this.fields.values[word - TEXT]];
  }

  positionOf(word: number): number {
    return this.fields.values[word - POSITION];
  }

  /** The keys of the words in the texts from number `from` on. */
  keysFrom(from: number): Set<string> {
    const { values, length } = this.fields;
    const keys = new Set<string>();
    for (let word = length; word > 0 && values[word - TEXT] >= from; word -= PREVIOUS) keys.add(this.keyOf(word));
    return keys;
  }

  private keyOf(word: number): string {
    const { column, record } = this.textOf(word);
    return column + new DigitReader(record, this.fields.values[word - TERM_AT]).string();
  }
}
