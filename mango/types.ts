import type { Json, JsonObject } from '../base/index.js';

/** A document of unknown shape. */
// biome-ignore lint/suspicious/noExplicitAny: untyped documents should read like the result of JSON.parse.
export type AnyDoc = Record<string, any>;

type Paths<T, Depth extends unknown[] = []> = Depth['length'] extends 4
  ? never
  : T extends readonly unknown[] | Date
    ? never
    : T extends object
      ? { [K in keyof T & string]-?: K | `${K}.${Paths<T[K], [...Depth, unknown]>}` }[keyof T & string]
      : never;

type KnownPath<T> = string extends keyof T ? never : Paths<T>;

/** A dotted path. An editor completes those of `T`, and any other is allowed. */
export type FieldPath<T> = KnownPath<T> | '_id' | (string & {});

export interface Operators {
  readonly $eq?: unknown;
  readonly $ne?: unknown;
  readonly $lt?: unknown;
  readonly $lte?: unknown;
  readonly $gt?: unknown;
  readonly $gte?: unknown;
  readonly $in?: readonly unknown[];
  readonly $nin?: readonly unknown[];
  readonly $all?: readonly unknown[];
  readonly $exists?: boolean;
  readonly $type?: 'null' | 'boolean' | 'number' | 'string' | 'array' | 'object' | (string & {});
  readonly $size?: number;
  readonly $mod?: readonly number[];
  readonly $regex?: string;
  readonly $beginsWith?: string;
  readonly $elemMatch?: Condition;
  readonly $allMatch?: Condition;
  readonly $keyMapMatch?: Condition;
  readonly $and?: readonly Condition[];
  readonly $or?: readonly Condition[];
  readonly $nor?: readonly Condition[];
  readonly $not?: Condition;
}

/** What a field must satisfy: a value to equal, operators, or conditions on the fields inside it. */
export type Condition =
  | null
  | boolean
  | number
  | string
  | Date
  | readonly unknown[]
  | Operators
  | (Operators & { readonly [field: string]: unknown });

export type Selector<T = AnyDoc> = { readonly [P in KnownPath<T> | '_id']?: Condition } & {
  readonly $and?: readonly Selector<T>[];
  readonly $or?: readonly Selector<T>[];
  readonly $nor?: readonly Selector<T>[];
  readonly $not?: Selector<T>;
  /** A phrase. It needs a text index. */
  readonly $text?: string;
} & { readonly [field: string]: Condition | undefined };

export type Direction = 'asc' | 'desc';

export type Sort<T = AnyDoc> = readonly (FieldPath<T> | { readonly [P in FieldPath<T>]?: Direction })[];

export interface ArrayFindRequest<T = AnyDoc> {
  /** The conditions that a document must meet. */
  readonly selector: Selector<T>;
  /** The fields to order by. Documents that lack one come last. */
  readonly sort?: Sort<T>;
  /** The fields to keep of each document. */
  readonly fields?: readonly FieldPath<T>[];
  /** How many matches to pass over. */
  readonly skip?: number;
  /** The most matches to give. By default, all. */
  readonly limit?: number;
}

export interface FindRequest<T = AnyDoc> extends ArrayFindRequest<T> {
  /** Goes on from the page that gave it. */
  readonly bookmark?: string | null;
  /** The index to use, as `ddoc` or `[ddoc, name]`. */
  readonly use_index?: string | readonly string[] | null;
  /** `false` fails rather than use another index or none. */
  readonly allow_fallback?: boolean;
  /** Adds what was read to the answer. */
  readonly execution_stats?: boolean;
  /** `false` answers without first catching up with the host. */
  readonly update?: boolean;
  /** `ok` is the same as `update: false`. */
  readonly stale?: 'ok' | false;
  /** Reads one partition of a partitioned database. */
  readonly partition?: string;
  /** Asks for CouchDB's two rules: 25 matches unless there is a `limit`, and none that lacks a sort field. */
  readonly couch_rules?: boolean;
  /** Shows the `_conflicts` of documents from CouchDB. */
  readonly conflicts?: boolean;
  /** Matters on a CouchDB cluster alone. */
  readonly stable?: boolean;
  /** Matters on a CouchDB cluster alone. */
  readonly r?: number;
}

export interface ExecutionStats {
  readonly total_keys_examined: number;
  readonly total_docs_examined: number;
  readonly total_quorum_docs_examined: number;
  readonly results_returned: number;
  readonly execution_time_ms: number;
}

export interface FindResponse<T = AnyDoc> {
  docs: T[];
  bookmark?: string;
  warning?: string;
  execution_stats?: ExecutionStats;
}

export interface CreateIndexRequest<T = AnyDoc> {
  readonly index: { readonly fields: Sort<T>; readonly partial_filter_selector?: Selector<T> };
  /** The design document that holds the index. */
  readonly ddoc?: string;
  /** The name of the index. */
  readonly name?: string;
  /** `json` for a Mango index, the default, or `text` or `nouveau` for a text index. */
  readonly type?: 'json';
  /** Whether it serves queries of one partition, or those of all. By default, whether the database is partitioned. */
  readonly partitioned?: boolean;
  /** Refuses any write after which two documents would have one key. */
  readonly unique?: boolean;
}

export interface CreateIndexResponse {
  readonly result: 'created' | 'exists';
  readonly id: string;
  readonly name: string;
}

export interface IndexDescription {
  readonly ddoc: string | null;
  readonly name: string;
  readonly type: 'json' | 'special' | 'text' | 'nouveau';
  readonly partitioned?: boolean;
  readonly unique?: true;
  readonly def: {
    readonly fields: readonly Readonly<Record<string, Direction>>[];
    readonly partial_filter_selector?: JsonObject;
    /** Of a text index. */
    readonly index_array_lengths?: boolean;
  };
}

export interface IndexList {
  readonly total_rows: number;
  readonly indexes: IndexDescription[];
}

/** One step of a plan. It reads the rows of its inputs. */
export interface PlanStep {
  readonly kind:
    | 'scan'
    | 'merge'
    | 'union'
    | 'fetch'
    | 'filter'
    | 'sort'
    | 'page'
    | 'project'
    | 'group'
    | 'unwind'
    | 'join'
    | 'stage';
  /** What it works on, in words: the index and its ranges, the selector, the sort fields. */
  readonly detail: string;
  /** Rows that it gives. A scan's is exact; after a filter it is an upper bound, unless the plan was run. */
  readonly rows: number;
  readonly inputs: readonly PlanStep[];
}

export interface PlanExplanation {
  readonly tree: PlanStep;
  /** Whether the query was run, so that each step's `rows` is what really passed through it. */
  readonly analyzed: boolean;
  /** Why each other index lost, in words. */
  readonly rejected: readonly { readonly ddoc: string | null; readonly name: string; readonly reason: string }[];
  /** For a full scan, the `createIndex` request that would help. */
  readonly suggestion?: CreateIndexRequest;
  /** For a pipeline: whether a watcher applies each write to what it holds, and if not, why it runs the pipeline again. */
  readonly live?: { readonly incremental: boolean; readonly reason?: string };
}

export interface IndexCandidate {
  readonly index: IndexDescription;
  readonly analysis: {
    readonly usable: boolean;
    readonly reasons: readonly { readonly name: string }[];
    readonly ranking: number;
    readonly covering: boolean | null;
  };
}

export interface Explanation {
  readonly dbname: string;
  /** Null only in strict mode, when no index can serve the sort. */
  readonly index: IndexDescription | null;
  readonly partitioned: boolean;
  readonly selector: JsonObject;
  readonly opts: JsonObject;
  readonly limit: number;
  readonly skip: number;
  readonly fields: readonly string[];
  readonly index_candidates: readonly IndexCandidate[];
  readonly selector_hints: readonly JsonObject[];
  readonly mrargs?: Readonly<Record<string, Json>>;
  readonly covering?: boolean;
  /** What a text index looks for, in Lucene's syntax. */
  readonly query?: string;
  /** Absent when `index` is null, and when a CouchDB server made the plan. */
  readonly plan?: PlanExplanation;
}
