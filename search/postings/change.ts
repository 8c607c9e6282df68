/**
 * A row of the journal: one document that an index has gained or lost. Records are those of `layout.ts`.
 *
 *     nth    its place in the journal
 *     seq    a document's, which for an addition is above every seq in the packs
 *     id     that document's, which tells a deletion from a new version. With no store, a removal may lack it.
 *     value  { record, positions, stored } for an addition. This record has every word in order, repeats too.
 *            Their positions are digits, and the stored values are JSON.
 *            { record } for a removal
 */
import type { IndexRow, Order, Rows } from '../../btree/index.js';
import { counted, DigitReader, digits, pushCounted, pushDigits, textOf } from './digits.js';
import { readRecord } from './layout.js';
import type { Words } from './words.js';

export interface Content {
  readonly record: string;
  readonly positions?: string;
  readonly stored?: string;
}

export type Change = IndexRow<Content>;

/** The rows of a journal at one instant. Reading one may throw a `PageFault`. */
export type Changes = Pick<Rows<Change>, 'size' | 'at'>;

/** The rows that a list which only grows has now. */
export class RowsSoFar implements Changes {
  readonly size: number;

  constructor(private readonly rows: readonly Change[]) {
    this.size = rows.length;
  }

  at(position: number): Change {
    return this.rows[position];
  }
}

export const IN_TURN: Order = { compare: (a, b) => a.nth - b.nth };

export const isAddition = ({ value }: Change): boolean => value.positions !== undefined;

export function additionOf(columns: readonly Words[], stored: string | undefined): Content {
  const places: number[] = [];
  let parts = '';
  let recorded = 0;
  for (const words of columns) {
    const terms: number[] = [];
    let [count, length, lastPosition] = [0, 0, -1];
    words.read((term, position) => {
      pushCounted(terms, term);
      pushDigits(places, position);
      count++;
      if (position !== lastPosition) length++;
      lastPosition = position;
    });
    if (length === 0) continue;
    parts += counted(words.column) + digits(length) + digits(count) + textOf(terms);
    recorded++;
  }
  const record = digits(recorded) + parts;
  const positions = textOf(places);
  return stored === undefined ? { record, positions } : { record, positions, stored };
}

/** The columns must be read in order, and once each. */
export function wordsIn({ record, positions = '' }: Content): Words[] {
  const places = new DigitReader(positions);
  return readRecord(record).map(([column, , terms]) => ({
    column,
    read(emit) {
      for (const term of terms) emit(term, places.number());
    },
  }));
}
