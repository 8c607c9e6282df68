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
  readonly map: string | MapFunction<T>;
  readonly reduce?: BuiltInReducer | (string & {}) | ReduceFunction;
  readonly options?: { readonly collation?: 'raw'; readonly include_design?: boolean; readonly partitioned?: boolean };
}

export interface ViewDefinition<T> extends View<T> {
  /** With a version, the index is stored. Change it when something that `map` calls or reads from its closure changes. */
  readonly version?: string | number;
}

export interface RangeOptions {
  readonly key?: unknown;
  readonly keys?: readonly unknown[];
  readonly startkey?: unknown;
  readonly start_key?: unknown;
  readonly endkey?: unknown;
  readonly end_key?: unknown;
  readonly startkey_docid?: string;
  readonly start_key_doc_id?: string;
  readonly endkey_docid?: string;
  readonly end_key_doc_id?: string;
  readonly inclusive_end?: boolean;
  readonly descending?: boolean;
  readonly skip?: number;
  readonly limit?: number;
  readonly include_docs?: boolean;
  readonly update?: boolean | 'lazy';
  readonly stale?: 'ok' | 'update_after';
  readonly update_seq?: boolean;
  /** Shows the `_conflicts` of included documents. */
  readonly conflicts?: boolean;
  /** Reads one partition of a partitioned database. */
  readonly partition?: string;
  /** As in CouchDB, lets `total_rows`, `offset` and `keys` reach beyond `partition`. */
  readonly couch_rules?: boolean;
}

export interface ViewOptions extends RangeOptions {
  readonly reduce?: boolean;
  readonly group?: boolean;
  readonly group_level?: number;
  /** Orders groups by their reduced value instead of their key, before `skip` and `limit`. */
  readonly rank?: 'asc' | 'desc';
  /** The field of the reduced value to rank by, such as `sum` for `_stats`. */
  readonly rank_by?: string;
}

/** Several queries on one snapshot. Options beside `queries` are defaults for each. */
export interface ViewQueries extends ViewOptions {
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
