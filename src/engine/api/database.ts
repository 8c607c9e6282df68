/// <reference lib="esnext.disposable" preserve="true" />
import type { Json, QueryError } from '../../../base/index.js';
import type { AnyDoc, CreateIndexResponse, Explanation, FindResponse, IndexList } from '../../../mango/index.js';
import type {
  RangeOptions,
  SandboxName,
  View,
  ViewOptions,
  ViewQueries,
  ViewResponse,
  ViewRow,
} from '../../../mapreduce/index.js';
import type { CreateTextIndexRequest } from '../../../search/index.js';
import type { ChangeRow, ChangesOptions, ChangesResponse, FollowOptions } from './changes.js';
import type { Deletion } from './source.js';
import type { IfUntyped, LocalDocument, Plain, Stored, Unsaved, Written } from './types/documents.js';
import type { Path } from './types/paths.js';
import type { CreateIndexRequest, Found, Hits, Request, Search, Selecting, WatchedSearch } from './types/requests.js';
import type { Narrowed } from './types/selector.js';
import type { AnyViews, CheckedOptions, Declared, DefinitionOf, KeyOptions, RowOf, Rows } from './types/views.js';

export interface CallOptions {
  /** Stops long work. The call then rejects with the error `aborted`. */
  readonly signal?: AbortSignal;
}

export interface ExplainOptions extends CallOptions {
  /** Has `explain` run the query too, and count the rows that pass each step. */
  readonly analyze?: boolean;
}

export interface UpdateOptions<T = AnyDoc> {
  /** Documents that must still be as given, or nothing is written. `{ _id, _deleted: true }` must not exist. */
  readonly expect?: readonly (T | Deletion)[];
}

export interface PutOptions<T = AnyDoc> extends UpdateOptions<T> {
  /** The partition of the id that `put` makes. */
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

type Special = DesignDocument | SearchDesign | LocalDocument;
type Changed<T> = IfUntyped<T, Plain<T>, Plain<T> | Deletion>;
type NameIn<Views> = keyof Views & string;
type Nothing = Record<never, never>;

/**
 * Requests and answers have CouchDB's names and shapes, and are checked against the document type `T`. `Views` lists
 * what each view emits. `Input` is what a write takes, where a schema fills in defaults.
 */
export interface Database<
  T extends object = AnyDoc,
  Views extends Declared<Views> = AnyViews,
  Input extends object = T,
> {
  /** Writes one document, and gives its id, which is made if it has none. */
  put(doc: Unsaved<Input> | Special, options?: PutOptions<Written<T> | LocalDocument>): Promise<string>;
  /** Deletes a document. An unknown id is no error. */
  remove(id: string, options?: UpdateOptions<Written<T> | LocalDocument>): Promise<void>;
  /** Writes or deletes several documents by `_id`, all or none. */
  update(
    docs: readonly (Written<Input> | Deletion | Special)[],
    options?: UpdateOptions<Written<T> | LocalDocument>,
  ): Promise<void>;
  /** Writes what `change` makes of a copy of each match, and gives the number changed. */
  modify<const S>(
    request: Omit<Request<Plain<T>, S, never>, 'fields'>,
    // biome-ignore lint/suspicious/noConfusingVoidType: a function that only edits its copy returns void.
    change: (doc: Narrowed<Plain<T>, S>) => Unsaved<Input> | Pick<Deletion, '_deleted'> | Deletion | undefined | void,
    call?: CallOptions,
  ): Promise<number>;

  /** Gives a document by its id, or rejects with `not_found`. */
  get(id: `_local/${string}`): Promise<string extends keyof T ? Stored<T> : LocalDocument>;
  get(id: string): Promise<Stored<T>>;
  /** Lists documents in order of id. */
  allDocs(options: ViewQueries, call?: CallOptions): Promise<{ results: ViewResponse<Stored<T>>[] }>;
  allDocs(options?: RangeOptions, call?: CallOptions): Promise<ViewResponse<Stored<T>>>;
  /** Gives each document that has changed after `since`, once, in the order of its last write. */
  changes<const S = Nothing>(
    options?: Selecting<ChangesOptions, Changed<T>, S>,
    call?: CallOptions,
  ): Promise<ChangesResponse<Stored<T>>>;
  /** Iterates over the changes so far, and then over each later one. */
  follow<const S = Nothing>(
    options?: Selecting<FollowOptions, Changed<T>, S>,
    call?: CallOptions,
  ): AsyncIterableIterator<ChangeRow<Stored<T>>>;

  /** Gives the documents that match a Mango request. */
  find<const S, F extends Path<Narrowed<Plain<T>, S>> = never>(
    request: Request<Plain<T>, S, F>,
    call?: CallOptions,
  ): Promise<FindResponse<Found<Plain<T>, S, F>>>;
  /** Gives the number of matches. */
  count<const S>(request: Request<Plain<T>, S, Path<Plain<T>>>, call?: CallOptions): Promise<number>;
  /** Runs a pipeline, and gives its rows. */
  aggregate<R = AnyDoc>(pipeline: readonly object[], call?: CallOptions): Promise<R[]>;
  /** Gives the plan of a request or a pipeline. */
  explain<const S>(
    request: Request<Plain<T>, S, Path<Plain<T>>> | readonly object[],
    call?: ExplainOptions,
  ): Promise<Explanation>;
  /** Searches a text index by its name, `group/name`. */
  search<const S = Nothing, HasDocs extends boolean = false>(
    index: string,
    options: Search<Plain<T>, S, HasDocs>,
    call?: CallOptions,
  ): Promise<Hits<Found<Plain<T>, S>, HasDocs>>;

  /** Queries a view by its name, `group/name`, or a temporary view. */
  query<Name extends NameIn<Views>>(
    view: Name | View<Stored<T>>,
    options: KeyOptions<Views[Name]['key']> & { readonly queries: readonly KeyOptions<Views[Name]['key']>[] },
    call?: CallOptions,
  ): Promise<{ results: Rows<RowOf<Stored<T>, Views[Name], ViewOptions>>[] }>;
  query(view: View<Stored<T>>, options?: ViewOptions, call?: CallOptions): Promise<ViewResponse<Stored<T>>>;
  query<Name extends NameIn<Views>, const O = Nothing>(
    view: Name | Temporary<T, Views>,
    options?: CheckedOptions<Views[Name]['key'], O>,
    call?: CallOptions,
  ): Promise<Rows<RowOf<Stored<T>, Views[Name], O>>>;

  /** Iterates over the rows of a request, a pipeline or a view, on one snapshot. */
  stream<R = AnyDoc>(pipeline: readonly object[], call?: CallOptions): AsyncIterableIterator<R>;
  stream(view: View<Stored<T>>, options?: ViewOptions, call?: CallOptions): AsyncIterableIterator<ViewRow<Stored<T>>>;
  stream<Name extends NameIn<Views>, const O = Nothing>(
    view: Name | Temporary<T, Views>,
    options?: CheckedOptions<Views[Name]['key'], O>,
    call?: CallOptions,
  ): AsyncIterableIterator<RowOf<Stored<T>, Views[Name], O>>;
  stream<const S, F extends Path<Narrowed<Plain<T>, S>> = never>(
    request: Request<Plain<T>, S, F>,
    call?: CallOptions,
  ): AsyncIterableIterator<Found<Plain<T>, S, F>>;

  /** Tells `listener` the answer, and again whenever writes change it. Returns a function that stops it. */
  watch<R = AnyDoc>(pipeline: readonly object[], listener: Listener<R[]>): () => void;
  watch<const S = Nothing, HasDocs extends boolean = false>(
    index: string,
    options: WatchedSearch<Plain<T>, S, HasDocs>,
    listener: Listener<Hits<Found<Plain<T>, S>, HasDocs>>,
  ): () => void;
  watch<Name extends NameIn<Views>, const O>(
    view: Name,
    options: CheckedOptions<Views[Name]['key'], O>,
    listener: Listener<Rows<RowOf<Stored<T>, Views[Name], O>>>,
  ): () => void;
  watch<const S, F extends Path<Narrowed<Plain<T>, S>> = never>(
    request: Request<Plain<T>, S, F>,
    listener: Listener<FindResponse<Found<Plain<T>, S, F>>>,
  ): () => void;

  /** Makes a Mango index or a text index, and resolves once it is built. */
  createIndex(request: CreateTextIndexRequest, call?: CallOptions): Promise<CreateIndexResponse>;
  createIndex(request: CreateIndexRequest<T>, call?: CallOptions): Promise<CreateIndexResponse>;
  /** Lists the Mango and text indexes. */
  getIndexes(): Promise<IndexList>;
  /** Deletes an index, given as `getIndexes` lists it. */
  deleteIndex(index: { readonly ddoc: string | null; readonly name: string }): Promise<{ ok: true }>;
  /** Names a view made of trusted functions. Its first query builds it. */
  defineView<Name extends NameIn<Views>>(name: Name, definition: DefinitionOf<Stored<T>, Views[Name]>): Promise<void>;

  /** Gives the number of documents, and the state of each index and of the cache. */
  info(): Promise<DatabaseInfo>;
  /** Copies the database to a new path, while reads and writes go on. */
  backup(path: string, call?: CallOptions): Promise<void>;
  /** Gives space back, and erases what was deleted or replaced from every file. */
  compact(call?: CallOptions): Promise<void>;
  /** Finishes the writes under way, saves the indexes, and lets go of the store. */
  close(): Promise<void>;
  /** Closes the database, and deletes it. */
  destroy(): Promise<void>;
  /** Closes the database, for `await using`. */
  [Symbol.asyncDispose](): Promise<void>;
}

/** Where no view is listed, a name and a temporary view give the same rows, so one argument may be either. */
type Temporary<T, Views> = string extends keyof Views ? View<Stored<T>> : never;
