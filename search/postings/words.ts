/** What an index holds of a document, and the words that it comes to. */
import { Budget, type JsonObject } from '../../base/index.js';
import type { Analyzer } from '../text/analyzers.js';

export interface Value {
  readonly column: string;
  readonly text: string;
  /** With none, `text` is the term. */
  readonly analyzer?: Analyzer;
}

export interface Indexed {
  readonly values: readonly Value[];
  readonly stored?: JsonObject;
}

export interface IndexedDocument extends Indexed {
  readonly seq: number;
  readonly id: string;
}

/** Counts what is held to index one document, which cannot be done in pieces. */
export const documentBudget = (id: string): Budget =>
  new Budget(
    `The index of the text in the document "${id}"`,
    "Split the document, leave its longest field out of the index's fields, or give the process a larger heap.",
  );

export type Emit = (term: string, position: number) => void;

/** One column of one document. */
export interface Words {
  readonly column: string;
  /** Calls `emit` for each term, in order. Terms that share a position count as one word in the column's length. */
  read(emit: Emit): void;
}

/** Between two values of a field, so that no phrase runs from one into the next. */
const POSITION_GAP = 100;

class ValueWords implements Words {
  constructor(
    readonly column: string,
    private readonly values: readonly Value[],
  ) {}

  read(emit: Emit): void {
    let start = 0;
    for (const { text, analyzer } of this.values) {
      if (!analyzer) emit(text, start++);
      else start += POSITION_GAP + analyzer.analyze(text, start ? (term, at) => emit(term, start + at) : emit);
    }
  }
}

export function wordsOf({ values }: Indexed): Words[] {
  // Only for speed: a pooled field is its index's one column.
  if (values.length > 0 && values.every(({ column }) => column === values[0].column)) {
    return [new ValueWords(values[0].column, values)];
  }
  const byColumn = new Map<string, Value[]>();
  for (const value of values) byColumn.get(value.column)?.push(value) ?? byColumn.set(value.column, [value]);
  return Array.from(byColumn, ([column, own]) => new ValueWords(column, own));
}
