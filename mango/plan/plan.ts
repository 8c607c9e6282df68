import type { Task } from '../../base/index.js';
import type { Clause } from '../clause.js';
import type { Field } from '../field.js';
import type { Order, SortField, SortKey } from '../order.js';
import type { Cursor, RunState } from '../run/cursor.js';
import type { Tail } from './access-path.js';
import type { Scan } from './scan.js';

/** A tree of operators. Each gives entries: a reference to a document, and above a `fetch` the document too. */
export type Plan =
  | IndexScan
  | TableScan
  | ColumnScan
  | RankedScan
  | ExternalScan
  | Merge
  | Union
  | Fetch
  | Filter
  | Reorder
  | Sort
  | WithTail
  | Page
  | Project;

/** The rows in some ranges of one index, in its order or in reverse. */
export interface IndexScan {
  readonly kind: 'indexScan';
  readonly scan: Scan;
  readonly descending: boolean;
  /** Whether each entry gets a partial document, made of its row's key, so that none need be fetched. */
  readonly isCovering: boolean;
  /** The order that each range is in, if a later operator or `after` relies on one. Entries then have its values. */
  readonly order?: Order;
  /** Each range starts past this key. */
  readonly after?: SortKey;
  /** Whether `order` has only the first of the query's sort fields, so that rows that tie with `after` are kept. */
  readonly keepsTies?: boolean;
}

/** The documents that pass `conditions`, in the order of writing, which is several times faster to read than id order. */
export interface TableScan {
  readonly kind: 'tableScan';
  readonly size: number;
  readonly conditions: readonly Clause[];
}

/** The documents that pass `conditions`, in no order. It reads columns, and no documents once it has those. */
export interface ColumnScan {
  readonly kind: 'columnScan';
  readonly size: number;
  readonly fields: readonly Field[];
  readonly conditions: readonly Clause[];
  /** The first field of a sort above. Matches that lie before `after` in it, or past the sort's cutoff, are dropped. */
  readonly sortedBy: SortField | undefined;
  readonly after?: SortKey;
}

/**
 * The documents that `scan` finds, in the order of ids. It exists only for speed: where every document is in memory,
 * it sorts by cached ranks, and so does the work of a `fetch` and a `sort` without comparing ids.
 */
export interface RankedScan {
  readonly kind: 'rankedScan';
  readonly scan: ColumnScan;
  readonly descending: boolean;
}

/** Entries that no Mango index holds: the matches of a text index, or one range of an index on a server. */
export interface ExternalScan {
  readonly kind: 'source';
  open(run: RunState): Cursor;
  /** What `explain` says of it, and the most entries that it could give. */
  readonly detail?: string;
  readonly size?: number;
}

/** Merges inputs that are each in `order`, and gives each document once. Each range of a scan is an input. */
export interface Merge {
  readonly kind: 'merge';
  readonly inputs: readonly Plan[];
  readonly order: Order;
}

/** Reads its inputs one after another, and gives each document once. It holds the ids that it has given. */
export interface Union {
  readonly kind: 'union';
  readonly inputs: readonly Plan[];
}

/** Reads the document of each entry. */
export interface Fetch {
  readonly kind: 'fetch';
  readonly input: Plan;
}

/** Drops documents that fail a condition. It keeps the order of `input`. */
export interface Filter {
  readonly kind: 'filter';
  readonly input: Plan;
  readonly conditions: readonly Clause[];
  /** Whether only a document that a host has changed since it was indexed can fail. `skip` then ignores the filter. */
  readonly isRecheck: boolean;
}

/** `input` is in `order` as its documents were indexed. This moves those that a host has changed since. */
export interface Reorder {
  readonly kind: 'reorder';
  readonly input: Plan;
  readonly order: Order;
  /** A document that has moved to an earlier page than this is dropped. */
  readonly after: SortKey | undefined;
}

/** The first `limit` entries past `after`. It holds at most twice that many. */
export interface Sort {
  readonly kind: 'sort';
  readonly input: Plan;
  readonly order: Order;
  readonly after: SortKey | undefined;
  readonly limit: number;
  /** Whether `input` is in the order of the first field. Then only ties are sorted, and it streams. */
  readonly isIncremental: boolean;
  /** Whether the sort holds documents. If not, it holds only keys and references, and a `fetch` follows. */
  readonly keepsDocuments: boolean;
}

/** The entries of `input`, and then the matches that lack the first sort field. */
export interface WithTail extends Tail {
  readonly kind: 'tail';
  readonly input: Plan;
  /** This is called only once `input` has run out, so a page that an index fills pays nothing for the tail. */
  planTail(): Task<Plan>;
}

export interface Page {
  readonly kind: 'page';
  readonly input: Plan;
  readonly skip: number;
  readonly limit: number;
}

export interface Project {
  readonly kind: 'project';
  readonly input: Plan;
  readonly fields: readonly Field[];
}
