import type { Clause } from '../clause.js';
import type { Field } from '../field.js';
import type { Order } from '../order.js';
import type { Scan } from './scan.js';

/** How the rows of a plan's scans are put in its order. */
export type Arrangement =
  /** The ranges, one after another, are already in order. Streams. */
  | 'inOrder'
  /** Each range is in order, and they are merged. Streams. */
  | 'merge'
  /** Reads every row, and sorts them by id before it reads any document. */
  | 'sortIds'
  /** Filters every row, and keeps the first `skip + limit`. */
  | 'sort'
  /** As `sort`, but rows come in the order of the first sort field, so it can stop early. */
  | 'sortTies'
  /** A count needs no order. Streams. */
  | 'none';

/** Scan, drop repeats, arrange, read documents, filter, page and project. */
export interface Plan {
  /** Between them they hold every match. There are several for the branches of an `$or`. */
  readonly scans: readonly Scan[];
  /** Rows in all the scans. */
  readonly size: number;
  /** Whether a document can be in the scans more than once. */
  readonly hasRepeats: boolean;
  readonly order: Order;
  readonly arrangement: Arrangement;
  /** The conditions that the scans leave undecided. */
  readonly filter: readonly Clause[];
  /** Sort fields that a row's document may lack. If it does, it is left out. */
  readonly mustHave: readonly Field[];
  /** Whether the rows hold every field that is needed, so that no document is read. */
  readonly isCovered: boolean;
}

/** CouchDB's names for why an index was not used. */
export type Reason =
  | 'field_mismatch'
  | 'sort_order_mismatch'
  | 'is_partial'
  | 'excluded_by_user'
  | 'unfavored_type'
  | 'less_overlap'
  | 'too_many_fields'
  | 'alphabetically_comes_after';
