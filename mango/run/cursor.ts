import type { Doc, Json, JsonObject, Task } from '../../base/index.js';
import type { Compare } from '../../collation/index.js';
import type { DocumentRef, Segment } from '../documents.js';
import type { Field } from '../field.js';
import type { SortKey } from '../order.js';
import type { Rules } from '../selector.js';

/** What passes between operators. Each fills in its own part. */
export interface Entry {
  id: string;
  /** Its sort values, from an ordered scan or a sort. */
  values: readonly Json[];
  doc: Doc | undefined;
  /** What `project` made of the document. */
  projected: JsonObject | undefined;
  /** Where the document can be read: by its row, or at `position` in its segment. */
  readonly source: DocumentRef | Segment | undefined;
  readonly position: number;
}

const NO_VALUES: readonly Json[] = [];

/** Every entry is made here, so that all have one shape, and reading them stays fast. */
export function entryOf(id: string, doc: Doc | undefined, source?: Entry['source'], position = -1): Entry {
  return { id, values: NO_VALUES, doc, projected: undefined, source, position };
}

/** One run of an operator. Its methods wait only for what is not in memory. */
export interface Cursor {
  /** Once this is true, there is no more to read. */
  readonly isDone: boolean;
  /** The next entries, in a new array. `count` says how many are wanted, but there may be more, fewer or none. */
  next(count: number): Task<Entry[]>;
  /** Passes at most `count` entries, as far as that needs no document, and says how many that was. */
  skip?(count: number): Task<number>;
}

/** What the cursors of one query share. */
export interface Run {
  readonly rules: Rules;
  readonly compare: Compare<Json>;
  /** The most entries to ask for at once. */
  readonly batch: number;
  /** Index rows and documents read so far. */
  keys: number;
  docs: number;
  /** Sort fields for want of which a match was left out. */
  readonly lacking: Field[];
  /** Whether a document was given late, because a host moved it ahead of others that had been given. */
  isOutOfOrder: boolean;
  /** Once a sort has all the entries that it keeps, the last of them. Nothing past it is of use. */
  cutoff: SortKey | undefined;
}

/** An operator with one input, which ends when that does. */
export abstract class Pipe implements Cursor {
  constructor(protected readonly input: Cursor) {}

  get isDone(): boolean {
    return this.input.isDone;
  }

  abstract next(count: number): Task<Entry[]>;
}

export function* skipCheaply(cursor: Cursor, count: number): Task<number> {
  return cursor.skip ? yield* cursor.skip(count) : 0;
}

export function fill(entries: readonly Entry[], docs: readonly (Doc | undefined)[]): void {
  for (let i = 0; i < entries.length; i++) entries[i].doc = docs[i];
}
