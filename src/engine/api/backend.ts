import type { Doc, Limits } from '../../../base/index.js';
import type { Write } from '../../store/index.js';
import type { ChangeRow, ChangesOptions, ChangesResponse } from './changes.js';
import type { DatabaseInfo, Observer } from './database.js';

type Signal = AbortSignal | undefined;

/** What `stream`, `watch` or `explain` was asked about. */
export type Subject =
  | { readonly kind: 'find'; readonly request: unknown }
  | { readonly kind: 'pipeline'; readonly pipeline: readonly unknown[] }
  /** `view` is a name, or a temporary view. */
  | { readonly kind: 'view'; readonly view: unknown; readonly options: unknown }
  | { readonly kind: 'search'; readonly index: unknown; readonly options: unknown };

export type SubjectOf<Kind> = Extract<Subject, { readonly kind: Kind }>;

/**
 * What answers the methods of a database: the engine, the tab that runs it, or a CouchDB server.
 *
 * 1. `databaseOf` has checked every argument that has a type here, and calls nothing once `closed` has aborted.
 *    A backend checks those that are `unknown`, and reads them before it waits for anything.
 * 2. A method may throw or reject: the caller gets a rejection. Only `follow` and `watch` throw at the call.
 * 3. Writes take effect in the order of the calls, and a stream takes its snapshot at the call.
 */
export interface Backend {
  readonly limits: Limits;
  /** Aborts when the backend starts to close, with the error that later calls get. */
  readonly closed: AbortSignal;
  /** It may be called again, and then resolves when the first call does. */
  close(): Promise<void>;
  /** Closes, and then deletes the database. It may be called once `closed` has aborted. */
  destroy(): Promise<void>;

  /** In `expected`, a write with no `doc` stands for a document that must not exist. */
  update(writes: readonly Write[], expected: readonly Write[]): Promise<void>;
  /** Give `change` to `modifier`, which makes the write for each match. */
  modify(request: unknown, change: (doc: Doc) => unknown, signal: Signal): Promise<number>;
  createIndex(request: unknown, signal: Signal): Promise<unknown>;
  /** `ddoc` is a whole id. */
  deleteIndex(ddoc: string, name: string): Promise<void>;
  defineView(name: string, definition: unknown): Promise<void>;
  backup(path: string, signal: Signal): Promise<void>;
  compact(signal: Signal): Promise<void>;

  get(id: string): Promise<Doc>;
  info(): Promise<DatabaseInfo>;
  getIndexes(): Promise<unknown>;
  allDocs(options: unknown, signal: Signal): Promise<unknown>;
  changes(options: ChangesOptions, signal: Signal): Promise<ChangesResponse<Doc>>;
  find(request: unknown, signal: Signal): Promise<unknown>;
  count(request: unknown, signal: Signal): Promise<number>;
  aggregate(pipeline: unknown, signal: Signal): Promise<unknown>;
  query(view: unknown, options: unknown, signal: Signal): Promise<unknown>;
  search(index: unknown, options: unknown, signal: Signal): Promise<unknown>;
  explain(subject: SubjectOf<'find' | 'pipeline'>, analyze: boolean, signal: Signal): Promise<unknown>;

  stream(subject: SubjectOf<'find' | 'pipeline' | 'view'>, signal: Signal): AsyncIterableIterator<unknown>;
  follow(options: ChangesOptions, signal: Signal): AsyncIterableIterator<ChangeRow<Doc>>;
  /** Returns a function that stops the watch. */
  watch(subject: Subject, observer: Observer<unknown>): () => void;
}
