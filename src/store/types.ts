/** What passes between the documents in memory and their store. */
import type { Doc, Json } from '../../base/index.js';
import type { Change, DocumentSnapshot } from '../../btree/index.js';

/** A document to keep, or with no `doc`, one to delete. */
export interface Write {
  readonly id: string;
  readonly doc: Doc | undefined;
}

/** How far the documents have followed a host. */
export interface HostState {
  /** The host's own sequence. It is absent until a batch has been read. */
  readonly seq?: Json;
  /** The id of each design document written with `update`, and the host's document that it hides, if any. */
  readonly covered: readonly (readonly [id: string, hidden: Doc | null])[];
}

/** Where the documents stand. */
export interface Position {
  readonly seq: number;
  /** An index that is behind this `seq` may still hold rows of a deleted document. */
  readonly lastDeletion: number;
  readonly host?: HostState;
}

/** One atomic step. Each id appears at most once. */
export interface Commit {
  readonly changes: readonly Change[];
  readonly locals: readonly Write[];
  readonly position: Position;
}

/** Everything that a store gives back. */
export interface Contents {
  /** The live documents, each at the place of its slot. */
  readonly changes: readonly Change[];
  /** The same as the leaves of the id tree, if that is how they are stored. */
  readonly leaves?: readonly (readonly Change[])[];
  readonly locals: readonly Doc[];
  readonly position: Position;
}

/** What a store reads of the documents in memory. None of it shows a commit that is not yet published. */
export interface Memory {
  readonly position: Position;
  readonly locals: ReadonlyMap<string, Doc>;
  readonly designs: ReadonlyMap<string, Doc>;
  /** The latest change of `id`, unless it is deleted. */
  live(id: string): Change | undefined;
  snapshot(): DocumentSnapshot;
}

export const START: Position = { seq: 0, lastDeletion: 0 };
