import type { Doc, Json, MaybePromise } from '../../../base/index.js';

/** What a host database gives the engine. Every method may answer at once, or with a promise. */
export interface Source<T extends object = object> {
  /**
   * About `limit` changes after `since`, oldest first. `since` is the `seq` of an earlier batch, perhaps of an
   * earlier run, or `undefined` for the beginning. `signal` aborts when the engine closes.
   */
  changes(since: Json | undefined, options: { limit: number; signal: AbortSignal }): MaybePromise<ChangeBatch<T>>;
  /**
   * The documents among `ids`, in any order: the current ones or, from a host that keeps snapshots, those at `seq`.
   * That is the batch that the query reads at, and is left out where none does. Without this method, the engine keeps the documents.
   */
  fetch?(ids: readonly string[], options?: { readonly seq: Json }): MaybePromise<readonly (T | null | undefined)[]>;
  /** Calls `onChange` whenever there may be new changes, which drives `watch`. Returns a function that stops it. */
  subscribe?(onChange: () => void): () => void;
  /**
   * Stores a design document in the host, or deletes it if it has `_deleted`. `createIndex`, `deleteIndex` and `update`
   * then hand theirs to the host, and read them back from its feed.
   * It may query the engine, but must not wait for a write to it.
   */
  putDesign?(design: Doc): MaybePromise<unknown>;
  /** Its documents carry CouchDB's `_conflicts`, which answers then show only to a request with `conflicts: true`. */
  readonly conflicts?: boolean;
  /** Whether the host was a partitioned database at `seq`. Without this method, `open` is told. */
  isPartitioned?(seq: Json): boolean;
}

export interface ChangeBatch<T extends object = object> {
  /** Changed documents, and `{ _id, _deleted: true }` for those deleted or purged. A change may come twice. */
  readonly docs: readonly (T | Deletion)[];
  /** Where the next batch starts. The engine stores it, and never looks inside. */
  readonly seq: Json;
  /** Whether this batch reaches the end of the feed. Without it, the engine reads on until a batch is empty. */
  readonly done?: boolean;
  /** The host was reset or replaced, so `since` meant nothing: this batch starts from the beginning. */
  readonly reset?: boolean;
}

export interface Deletion {
  readonly _id: string;
  readonly _deleted: true;
}
