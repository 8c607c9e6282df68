/// <reference lib="esnext.disposable" preserve="true" />
import type { Json, QueryError } from '../../../base/index.js';
import type {
  AnyDoc,
  CreateIndexRequest,
  CreateIndexResponse,
  Explanation,
  FindRequest,
  FindResponse,
  IndexList,
} from '../../../mango/index.js';
import type {
  RangeOptions,
  SandboxName,
  View,
  ViewDefinition,
  ViewOptions,
  ViewQueries,
  ViewResponse,
  ViewRow,
} from '../../../mapreduce/index.js';
import type { CreateTextIndexRequest, SearchOptions, SearchResponse, WatchedSearch } from '../../../search/index.js';
import type { ChangeRow, ChangesOptions, ChangesResponse, FollowOptions } from './changes.js';
import type { Deletion } from './source.js';

export interface CallOptions {
  /** Stops long work. The call then rejects with the error `aborted`. */
  readonly signal?: AbortSignal;
}

export interface ExplainOptions extends CallOptions {
  /** Runs the query too, so that the plan shows the rows that really passed each step. */
  readonly analyze?: boolean;
}

export interface UpdateOptions<T = AnyDoc> {
  /** Documents that must still be as given, or nothing is written. `{ _id, _deleted: true }` must not exist. */
  readonly expect?: readonly (T | Deletion)[];
}

export interface PutOptions<T = AnyDoc> extends UpdateOptions<T> {
  /** In a partitioned database, the partition of the id that is made. */
  readonly partition?: string;
}

export interface DesignDocument {
  readonly _id: string;
  readonly language?: string;
  /** Required, or anything with an `_id` would pass for a design document, and so escape the document type. */
  readonly views: object;
  readonly options?: object;
}

/** A design document that has search indexes, and need have no views. */
export type SearchDesign = Omit<DesignDocument, 'views'> & { readonly _id: `_design/${string}` } & (
    | { readonly nouveau: object }
    | { readonly indexes: object }
  );

export interface IndexInfo {
  /** `group/name`. */
  readonly name: string;
  readonly type: 'mango' | 'view' | 'text';
  readonly rows: number;
  /** Changed documents that it has yet to see. The next query that uses it catches up. */
  readonly pending: number;
}

export interface DatabaseInfo {
  /** Design documents count too. */
  readonly doc_count: number;
  /** The deletions that the feed still has. */
  readonly doc_del_count: number;
  readonly update_seq: Json;
  /** What runs source text. It is `server` under `connect`. */
  readonly sandbox: SandboxName | 'server';
  readonly indexes: readonly IndexInfo[];
  /** Only if a host has documents that could not be admitted, and that no answer has: their ids. */
  readonly left_out?: readonly string[];
  /** Only in a partitioned database. */
  readonly props?: { readonly partitioned: boolean };
  /** Absent under `connect`. A hit or a miss is one read of a stored document or page. */
  readonly cache?: {
    readonly capacity_bytes: number;
    readonly bytes: number;
    readonly hits: number;
    readonly misses: number;
  };
}

/** Hears of a watched query's answers, and of its failures. Without `error`, those go to `onError`. */
export interface Observer<A> {
  next(answer: A): unknown;
  error?(error: QueryError): unknown;
}

export type Listener<A> = ((answer: A) => unknown) | Observer<A>;

export type WithId<T> = T & { readonly _id: string };

/** Requests and answers have CouchDB's names and shapes. Documents in answers are frozen and shared. */
export interface Database<T extends object = AnyDoc> {
  /** Upserts by `_id`, all or nothing. `{ _id, _deleted: true }` removes. */
  update(docs: readonly (T | Deletion | DesignDocument | SearchDesign)[], options: UpdateOptions<T>): Promise<void>;
  update(docs: readonly (T | Deletion | DesignDocument | SearchDesign)[]): Promise<void>;
  /** Writes one document, and gives its id. If it has no `_id`, one is made. */
  put(doc: Omit<T, '_id'> | T | DesignDocument | SearchDesign, options?: PutOptions<T>): Promise<string>;
  /** Deletes a document. An unknown id is no error. */
  remove(id: string, options?: UpdateOptions<T>): Promise<void>;
  /** Gives space back, and erases all that was deleted or replaced from the database's files. */
  compact(call?: CallOptions): Promise<void>;
  /** Closes the database, and deletes it. */
  destroy(): Promise<void>;
  /** Writes what `change` makes of a copy of each match, with no other write in between. Gives the number changed. */
  modify(
    request: Omit<FindRequest<T>, 'fields'>,
    // biome-ignore lint/suspicious/noConfusingVoidType: a function that only edits its copy returns void.
    change: (doc: WithId<T>) => T | Deletion | undefined | void,
    call?: CallOptions,
  ): Promise<number>;
  /** Each document that has changed after `since`, once, in the order of its last write. */
  changes(options?: ChangesOptions<T>, call?: CallOptions): Promise<ChangesResponse<WithId<T>>>;
  /** Like `changes`, a row at a time, and then each later change as it is made. It ends when the database closes. */
  follow(options?: FollowOptions<T>, call?: CallOptions): AsyncIterableIterator<ChangeRow<WithId<T>>>;
  /** Copies the database as it is now to a new `path`, while reads and writes go on. */
  backup(path: string, call?: CallOptions): Promise<void>;
  /** The document, or a 404 `not_found`. */
  get(id: string): Promise<WithId<T>>;
  allDocs(options: ViewQueries, call?: CallOptions): Promise<{ results: ViewResponse<WithId<T>>[] }>;
  allDocs(options?: RangeOptions, call?: CallOptions): Promise<ViewResponse<WithId<T>>>;
  info(): Promise<DatabaseInfo>;
  close(): Promise<void>;
  /** Closes it, for `await using`. */
  [Symbol.asyncDispose](): Promise<void>;

  /** Resolves once the index is built. */
  createIndex(request: CreateTextIndexRequest, call?: CallOptions): Promise<CreateIndexResponse>;
  createIndex(request: CreateIndexRequest<T>, call?: CallOptions): Promise<CreateIndexResponse>;
  getIndexes(): Promise<IndexList>;
  deleteIndex(index: { readonly ddoc: string | null; readonly name: string }): Promise<{ ok: true }>;

  find(request: FindRequest<T>, call?: CallOptions): Promise<FindResponse<WithId<T>>>;
  explain(request: FindRequest<T> | readonly object[], call?: ExplainOptions): Promise<Explanation>;
  /** How many documents match. There is no default limit. */
  count(request: FindRequest<T>, call?: CallOptions): Promise<number>;
  /** A leading `$match` is a Mango selector. Later stages follow MongoDB's rules. */
  aggregate<R = AnyDoc>(pipeline: readonly object[], call?: CallOptions): Promise<R[]>;

  /** Searches a text index, or a design document's search index, by its name, `group/name`. */
  search(index: string, options: SearchOptions, call?: CallOptions): Promise<SearchResponse<WithId<T>>>;

  /** Queries a view by its name, `group/name`, or a temporary view. */
  query(
    view: string | View<WithId<T>>,
    options: ViewQueries,
    call?: CallOptions,
  ): Promise<{ results: ViewResponse<WithId<T>>[] }>;
  query(view: string | View<WithId<T>>, options?: ViewOptions, call?: CallOptions): Promise<ViewResponse<WithId<T>>>;
  /** Names a view made of trusted functions. It is built by its first query. */
  defineView(name: string, definition: ViewDefinition<WithId<T>>): Promise<void>;

  /** Every document of a `find`, or row of a pipeline or a view, on one snapshot. There is no default limit. */
  stream(request: FindRequest<T>, call?: CallOptions): AsyncIterableIterator<WithId<T>>;
  stream<R = AnyDoc>(pipeline: readonly object[], call?: CallOptions): AsyncIterableIterator<R>;
  stream(
    view: string | View<WithId<T>>,
    options?: ViewOptions,
    call?: CallOptions,
  ): AsyncIterableIterator<ViewRow<WithId<T>>>;

  /** Calls `listener` with the answer, and again whenever writes change it. Returns a function that stops it. */
  watch(request: FindRequest<T>, listener: Listener<FindResponse<WithId<T>>>): () => void;
  watch<R = AnyDoc>(pipeline: readonly object[], listener: Listener<R[]>): () => void;
  watch(index: string, options: WatchedSearch, listener: Listener<SearchResponse<WithId<T>>>): () => void;
  watch(view: string, options: ViewOptions, listener: Listener<ViewResponse<WithId<T>>>): () => void;
}
