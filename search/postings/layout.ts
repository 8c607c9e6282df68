/**
 * The entries in the packs of an index. A column is the values of one kind under one field name.
 *
 *     key              seq                     value
 *     FIELDS + column  LAST                    documents that have the column, and their total length
 *     IDS              a document's            its id
 *     RECORDS          a document's            for each column: its name, its length, and its distinct terms
 *     STORED           a document's            its stored values, as JSON
 *     column + term    its last, or later      a block of postings
 *     column + term    LAST                    how many documents have the term, then its last block, if not empty
 *
 * A removal finds its blocks through the record, which also gives the values to sort by and to count.
 */
import { DigitReader, digits } from './digits.js';
import { type Entries, LAST } from './packs.js';

/** Raise the version when the entries, or the terms that an analyzer gives, change. Stored indexes are then built again. */
export const VERSION = 5;

export const FIELDS = 'f';
export const IDS = 'i';
export const RECORDS = 'r';
export const STORED = 'v';

/** Analyzed text, whole strings, and numbers. */
export const TEXT = 't';
export const STRING = 's';
export const NUMBER = 'n';
export type Kind = typeof TEXT | typeof STRING | typeof NUMBER;

/** The default fields get the shortest column names, since most keys start with one, and short keys compare faster. */
const USUAL_FIELDS = ['$default', 'default'];

/** No column's name starts with another's. */
export function columnOf(kind: Kind, field: string): string {
  const usual = USUAL_FIELDS.indexOf(field);
  return usual >= 0 ? kind + digits(usual) : kind + digits(USUAL_FIELDS.length + field.length) + field;
}

export function fieldOf(column: string): string {
  const reader = new DigitReader(column, 1);
  return USUAL_FIELDS[reader.number()] ?? column.slice(reader.at);
}

export interface Statistics {
  readonly documents: number;
  readonly length: number;
}

/** May throw a `PageFault`. */
export function statisticsIn(entries: Entries, column: string): Statistics {
  const reader = entries.find(FIELDS + column, LAST) ? entries.read() : undefined;
  return { documents: reader?.number() ?? 0, length: reader?.number() ?? 0 };
}

/** The statistics under this name count every document. */
export const EVERY_DOCUMENT = '';

const bits = new DataView(new ArrayBuffer(8));

/** A term that sorts as its number does: hexadecimal bits, flipped if negative, less the zeros at the end. */
export function numberTerm(number: number): string {
  bits.setFloat64(0, number + 0);
  const high = bits.getInt32(0);
  const flip = high >> 31;
  const hex = (half: number): string => (half >>> 0).toString(16).padStart(8, '0');
  return (hex(high ^ (flip | 0x80000000)) + hex(bits.getInt32(4) ^ flip)).replace(/0+$/, '');
}

export function termNumber(term: string): number {
  const hex = term.padEnd(16, '0');
  const high = Number.parseInt(hex.slice(0, 8), 16);
  const flip = ~high >> 31;
  bits.setInt32(0, high ^ (flip | 0x80000000));
  bits.setInt32(4, Number.parseInt(hex.slice(8), 16) ^ flip);
  return bits.getFloat64(0);
}

/** One column of a record. */
export type Recorded = readonly [column: string, length: number, terms: readonly string[]];

export function readRecord(text: string): Recorded[] {
  const reader = new DigitReader(text);
  const record: Recorded[] = [];
  for (let columns = reader.number(); columns > 0; columns--) {
    const terms: string[] = [];
    record.push([reader.string(), reader.number(), terms]);
    for (let left = reader.number(); left > 0; left--) terms.push(reader.string());
  }
  return record;
}

/** One column's terms in the record that `reader` is at. */
export function termsIn(reader: DigitReader, column: string): string[] {
  for (let columns = reader.number(); columns > 0; columns--) {
    const isWanted = reader.string() === column;
    reader.number();
    const count = reader.number();
    if (isWanted) return Array.from({ length: count }, () => reader.string());
    for (let i = 0; i < count; i++) reader.skipString();
  }
  return [];
}
