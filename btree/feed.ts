import type { Cache, Doc, MaybePromise } from '../base/index.js';
import type { Row, Rows, Span } from './rows.js';

/** The latest write of one document. Its key is its id; its value is the document, unless deleted or hosted. */
export interface Change extends Row<Doc | undefined> {
  readonly seq: number;
  /** A small number that stands for this id until its tombstone is swept, so that indexes can use arrays as maps. */
  readonly slot: number;
  readonly deleted: boolean;
}

/** Every change is made here, so that all have one shape, and reading them stays fast. */
export function changeOf(id: string, value: Doc | undefined, seq: number, slot: number, deleted: boolean): Change {
  return { key: id, id, value, seq, slot, deleted };
}

/** Sets a member of an array that serves as a map from slots. */
export function setAt<V>(bySlot: (V | undefined)[], slot: number, value: V | undefined): void {
  // Writing far past the end would turn the array into a slow dictionary.
  while (bySlot.length < slot) bySlot.push(undefined);
  bySlot[slot] = value;
}

/** The documents at one instant. */
export interface DocumentSnapshot {
  readonly seq: number;
  /** Live documents in id order, design documents among them. */
  readonly byId: Rows<Change>;
  /** Whether a host keeps the documents. Then rows must not hold on to them, and a fetched one may be newer. */
  readonly hosted: boolean;
  readonly designs: Span;
  readonly coldShare: number;
  readonly cache: Cache;
  read(rows: readonly Row<unknown>[]): MaybePromise<(Doc | undefined)[]>;
  segments(): readonly {
    number: number;
    length: number;
    live: readonly number[];
    count: number;
    read(positions?: readonly number[]): MaybePromise<(Doc | undefined)[]>;
  }[];
  /** The documents but for design documents, with gaps. It may be `undefined` once later writes have been made. */
  bySlot(): readonly (Doc | undefined)[] | undefined;
  /** The frozen document for each id, or `undefined` where there is none. Only a host's answer is a promise. */
  fetch(ids: readonly string[]): MaybePromise<readonly (Doc | undefined)[]>;
}

/** What an index has yet to see to equal `documents`. */
export interface Backlog {
  readonly documents: DocumentSnapshot;
  /** In order of `seq`, with each id at most once. */
  readonly changes: readonly Change[];
}

/** The one stream of changes that every index follows. */
export interface Feed {
  readonly seq: number;
  snapshot(): DocumentSnapshot;
  /** Calls `read` at once with the changes after `since`. No tombstone is swept until it settles. */
  follow<T>(since: number, read: (backlog: Backlog) => Promise<T>): Promise<T>;
}
