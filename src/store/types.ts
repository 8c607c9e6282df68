/** What passes between the engine and its store. */
import type { Doc, Json, Sizes } from '../../base/index.js';

/** A document to keep, or with no `doc`, one to delete. */
export interface Write {
  readonly id: string;
  readonly doc: Doc | undefined;
  /** For a deletion that was written with more than its id: all of it, with `_deleted` last. */
  readonly tombstone?: Doc;
  /** About how long its JSON is. */
  readonly size?: number;
}

/** How far the documents have followed a host. */
export interface HostState {
  /** The host's own sequence. It is absent until a batch has been read. */
  readonly seq?: Json;
  /** The id of each design document written with `update`, and the host's document that it hides, if any. */
  readonly overrides: readonly (readonly [id: string, hidden: Doc | null])[];
  /** While a host is read again from its start, the seq before that began. What has not come again by its end is gone. */
  readonly resetAt?: number;
  /** The ids of the host's documents that could not be admitted, if there are any. */
  readonly leftOut?: readonly string[];
}

/** Where the log ends. */
export interface Position {
  readonly seq: number;
  /** An index that is behind this seq may still hold rows of a deleted document. */
  readonly lastDeletion: number;
  readonly host?: HostState;
  /** How long the documents are. `open` measures a log that does not say. */
  readonly sizes?: Sizes;
}

export const START: Position = { seq: 0, lastDeletion: 0, sizes: [] };

/** One atomic step. */
export interface Commit {
  /** A document or a tombstone for each of the last seqs up to `position.seq`. */
  readonly entries: readonly Doc[];
  readonly locals: readonly Write[];
  /** Every design document, if any has changed. */
  readonly designs: readonly Doc[] | undefined;
  readonly position: Position;
}

/** Whose the documents are: the engine's own, its copies of a host's, or kept by the host. */
export type Mode = 'own' | 'copied' | 'hosted';

/** Sizes that tests make tiny, so that a few documents reach every branch. */
export interface Tuning {
  readonly pageRows?: number;
  readonly nodeSize?: number;
  readonly packDocs?: number;
}
