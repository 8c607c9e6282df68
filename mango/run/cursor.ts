import { type Budget, type Doc, type Json, type JsonObject, type Task, weightOf } from '../../base/index.js';
import type { Compare } from '../../collation/index.js';
import type { DocumentRef, Segment } from '../documents.js';
import type { SortKey, SortValue } from '../order.js';
import type { Rules } from '../selector.js';

/** What passes between operators. Each fills in its own part. */
export interface Entry {
  id: string;
  /** Its sort values, from an ordered scan or a sort. */
  values: readonly SortValue[];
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
export interface RunState {
  readonly rules: Rules;
  readonly compare: Compare<Json>;
  /** The most entries to ask for at once. */
  readonly batch: number;
  /** Index rows and documents read so far. */
  keys: number;
  docs: number;
  /** What the operators hold from one batch to the next counts against this. */
  readonly budget: Budget;
  /** Whether the documents are all in memory anyway, so that holding one, or a part of one, costs only a reference. */
  readonly isResident: boolean;
  /** Whether a document was given late, because a host moved it ahead of others that had been given. */
  isOutOfOrder: boolean;
  /** Once a sort holds as many entries as its limit, the last of them. A scan may drop whatever sorts after it. */
  cutoff: SortKey | undefined;
}

/** An entry, its list of values and a reference to it. */
const ENTRY_BYTES = 128;

/** About how much heap some entries keep in use. */
export function bytesOf(entries: readonly Entry[], { isResident }: RunState): number {
  let bytes = entries.length * ENTRY_BYTES;
  if (isResident) return bytes;
  for (const { id, values, doc, source, position } of entries) {
    // A row's key is a part of its document, and so are the id and the sort values.
    const key = position < 0 ? (source as DocumentRef | undefined)?.key : undefined;
    bytes += doc ? weightOf(doc) : weightOf(id) + weightOf(values) + weightOf(key);
  }
  return bytes;
}

/** An operator with one input. It ends when its input does. */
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
