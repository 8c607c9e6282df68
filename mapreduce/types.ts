/** Keys and values are whatever the view emits, so answers read like the result of JSON.parse. */
// biome-ignore lint/suspicious/noExplicitAny: see above.
export type AnyValue = any;

export type Emit = (key?: unknown, value?: unknown) => void;

export type MapFunction<T> = (doc: T, emit: Emit) => void;

export type ReduceFunction = (keys: [AnyValue, string][] | null, values: AnyValue[], rereduce: boolean) => unknown;

export type BuiltInReducer =
  '_count' | '_sum' | '_stats' | '_approx_count_distinct' | '_first' | '_last' | `_top_${number}` | `_bottom_${number}`;

/** Source text runs in the sandbox. A function is trusted, and runs in this process with its closure. */
export interface View<T> {
  /** Emits the rows of a document. It is a function, or source text for the sandbox. */
  readonly map: string | MapFunction<T>;
  /** The name of a built-in reducer, a function, or source text. */
  readonly reduce?: BuiltInReducer | (string & {}) | ReduceFunction;
  /** May have `collation: 'raw'`, `include_design` and `partitioned`. */
  readonly options?: { readonly collation?: 'raw'; readonly include_design?: boolean; readonly partitioned?: boolean };
}

export interface ViewDefinition<T> extends View<T> {
  /** With a version, the index is stored. Change it when something that `map` calls or reads from its closure changes. */
  readonly version?: string | number;
}

export interface RangeOptions {
  /** Gives the rows with this key. */
  readonly key?: unknown;
  /** Gives the rows with each of these keys. */
  readonly keys?: readonly unknown[];
  /** The key at which the range starts. */
  readonly startkey?: unknown;
  /** The key at which the range starts. */
  readonly start_key?: unknown;
  /** The key at which the range ends. */
  readonly endkey?: unknown;
  /** The key at which the range ends. */
  readonly end_key?: unknown;
  /** The id to start at, within the first key. */
  readonly startkey_docid?: string;
  /** The id to start at, within the first key. */
  readonly start_key_doc_id?: string;
  /** The id to end at, within the last key. */
  readonly endkey_docid?: string;
  /** The id to end at, within the last key. */
  readonly end_key_doc_id?: string;
  /** `false` leaves out the end of the range. */
  readonly inclusive_end?: boolean;
  /** Reads from the highest key down. */
  readonly descending?: boolean;
  /** How many rows to pass over. */
  readonly skip?: number;
  /** The most rows to give. */
  readonly limit?: number;
  /** Gives each row its `doc`. */
  readonly include_docs?: boolean;
  /** `false` answers from the index as it stands, and `lazy` updates it afterwards. */
  readonly update?: boolean | 'lazy';
  /** `ok` is `update: false`, and `update_after` is `update: 'lazy'`. */
  readonly stale?: 'ok' | 'update_after';
  /** Adds the seq that the answer stands at. */
  readonly update_seq?: boolean;
  /** Shows the `_conflicts` of included documents. */
  readonly conflicts?: boolean;
  /** Reads one partition of a partitioned database. */
  readonly partition?: string;
  /** As in CouchDB, lets `total_rows`, `offset` and `keys` reach beyond `partition`. */
  readonly couch_rules?: boolean;
}

export interface ViewOptions extends RangeOptions {
  /** `false` gives the mapped rows. */
  readonly reduce?: boolean;
  /** Reduces each key on its own. */
  readonly group?: boolean;
  /** Groups array keys by this many members. */
  readonly group_level?: number;
  /** Orders groups by their reduced value, `asc` or `desc`. It applies before `skip` and `limit`. */
  readonly rank?: 'asc' | 'desc';
  /** The field of the reduced value to rank by. For `_stats`, that might be `sum`. */
  readonly rank_by?: string;
}

/** Several queries on one snapshot. Options beside `queries` are defaults for each. */
export interface ViewQueries extends ViewOptions {
  /** Runs several queries on one snapshot. */
  readonly queries: readonly ViewOptions[];
}

export interface ViewRow<T> {
  /** Absent from a reduced row. */
  id?: string;
  key: AnyValue;
  value: AnyValue;
  doc?: T | null;
  /** `not_found`, for a member of `allDocs`' `keys` that names no document. Such a row has only a key besides. */
  error?: string;
}

export interface ViewResponse<T> {
  total_rows?: number;
  offset?: number | null;
  update_seq?: AnyValue;
  rows: ViewRow<T>[];
}

export type SandboxName = 'isolated-vm' | 'quickjs';
