import type { JsonObject } from '../../../base/index.js';
import type { Path } from '../fields.js';

export const INPUT_FORMATS = ['json', 'jsonl', 'csv', 'tsv'] as const;

export interface InputOptions {
  readonly input?: (typeof INPUT_FORMATS)[number];
  readonly at?: string;
  readonly encoding?: string;
  readonly separator?: string;
  readonly headerLine?: number;
  readonly text?: readonly string[];
  readonly decimalComma?: boolean;
  readonly decimalPoint?: boolean;
  readonly totals?: 'keep' | 'drop';
  readonly noHeader?: boolean;
  readonly noQuotes?: boolean;
  readonly null?: readonly string[];
  readonly number?: readonly string[];
  readonly date?: readonly string[];
  readonly dateOrder?: 'dmy' | 'mdy';
  readonly keyed?: boolean;
  readonly extendedJson?: boolean;
  readonly skipBadLines?: boolean;
}

/** Thrown at a value that is not what an option says it is. The reader adds where it stands. */
export class BadValue {
  constructor(readonly problem: string) {}
}

/** What a query needs of a field. A table's column is refused if it lacks numbers or a true order, or is kept as text. */
export interface Need {
  readonly path: Path;
  readonly need?: 'number' | 'order' | 'text';
}

export interface ReadOptions extends InputOptions {
  /** The fields that the caller looks at. A reader may leave the others out of `Batch.docs`. */
  readonly only?: readonly Path[];
  readonly needs?: readonly Need[];
}

export interface Batch {
  /** In the first batch of a file, these have every field. */
  readonly docs: readonly JsonObject[];
  /** All of one document. It works only until the next batch is asked for. */
  whole(index: number): JsonObject;
  /** What `JSON.stringify` makes of `whole(index)`. */
  json(index: number): string;
}

export function wholeBatch(docs: readonly JsonObject[], whole = (index: number): JsonObject => docs[index]): Batch {
  return { docs, whole, json: (index) => JSON.stringify(whole(index)) };
}
