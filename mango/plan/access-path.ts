/** One way to find a query's matches: which rows to read, how they get into order, and what it all costs. */
import { type Clause, fixes, leavesOf } from '../clause.js';
import type { Documents } from '../documents.js';
import type { Field } from '../field.js';
import { type Column, columnOf, holds, isArrayColumn, type Layout, lacks } from '../layout.js';
import { ID_ORDER, type Order } from '../order.js';
import { mixesShapes, provides, type Range, readsEveryRow, type Scan } from './scan.js';

/** How the rows of the scans are put in order. */
export type Ordering =
  /** The ranges, one after another, are already in order. */
  | 'inOrder'
  /** Each range is in order, and they are merged. */
  | 'merge'
  /** The rows are sorted by id, before any document is read. */
  | 'sortIds'
  /** The matches are sorted. */
  | 'sort'
  /** Rows come in the order of the first sort field, so only its ties are sorted. */
  | 'sortTies'
  /** Any order will do. */
  | 'none';

export interface AccessPath {
  /** Together the scans hold every match but the `tail`. There are several for the branches of an `$or`. */
  readonly scans: readonly Scan[];
  /** Rows in all the scans. */
  readonly size: number;
  /** Whether no index and no bound on `_id` narrows it. */
  readonly isFullScan: boolean;
  /** Whether a document can be in the scans more than once. */
  readonly hasRepeats: boolean;
  readonly order: Order;
  readonly ordering: Ordering;
  /** What every document that it gives must meet. */
  readonly conditions: readonly Clause[];
  /** The conditions that the scans leave undecided. */
  readonly filter: readonly Clause[];
  /** Set if the scans hold only the matches that have the first sort field, and there may be others. */
  readonly tail?: Tail;
  /** Whether the rows hold every field that is needed, so that no document is read. */
  readonly isCovering: boolean;
}

/** The matches that lack the first sort field. They come after all the others, and another plan finds them. */
export interface Tail {
  readonly field: Field;
  /** The most that there can be. */
  readonly size: number;
}

export interface Candidate {
  readonly path: AccessPath;
  readonly cost: number;
}

export const isFullScan = (scan: Scan): boolean => !scan.index.layout.definition && readsEveryRow(scan);

/** What every plan for one query must do. */
export interface Goal {
  /** What every match meets: the selector, and under CouchDB's rules that it has the sort fields. */
  readonly conditions: readonly Clause[];
  /** Absent when the plan may keep the order of its index. `none` when any order will do. */
  readonly order: Order | 'none' | undefined;
  /** The fields of the answer. Absent for whole documents. */
  readonly output: readonly Field[] | undefined;
  /** `skip + limit`. */
  readonly wanted: number;
  /** Whether the query starts after a bookmark. */
  readonly isResumed: boolean;
}

export function pathOver(scans: readonly Scan[], goal: Goal): AccessPath {
  const [first] = scans;
  const isUnion = scans.length > 1;
  const hasRepeats = isUnion || repeatsDocuments(first);
  const isHeld = (field: Field): boolean => scans.every(({ index }) => holds(index.layout, field));
  const isProvided = (field: Field): boolean => scans.every((scan) => provides(scan, field));
  const ownOrder = isUnion ? ID_ORDER : orderOf(first.index.layout, goal.conditions, false);
  const order = goal.order === 'none' ? ID_ORDER : (goal.order ?? ownOrder);
  const filter = !isUnion ? first.residual : scans.some((scan) => scan.residual.length > 0) ? goal.conditions : [];
  const isCovering =
    goal.output?.every(isProvided) === true &&
    order.by.every(({ field }) => isHeld(field)) &&
    filter.every((condition) => leavesOf(condition).every(({ field }) => isProvided(field)));
  const ordering = goal.order === 'none' ? 'none' : orderingOf(scans, hasRepeats, order, goal);
  const size = scans.reduce((sum, scan) => sum + scan.size, 0);
  return {
    scans,
    size,
    isFullScan: isFullScan(first),
    hasRepeats,
    order,
    ordering,
    filter,
    conditions: goal.conditions,
    isCovering,
  };
}

function repeatsDocuments({ index, ranges }: Scan): boolean {
  const spread = index.layout.columns.findIndex(isArrayColumn);
  return spread >= 0 && (ranges.length > 1 || ranges.some(({ fixed }) => fixed <= spread));
}

/** The order of an index's rows, less the columns that `conditions` fix. An index by element orders documents only by id. */
export function orderOf({ columns }: Layout, conditions: readonly Clause[], descending: boolean): Order {
  const varying = columns.some(isArrayColumn) ? [] : varyingIn(columns, conditions);
  return { by: varying.map(({ field, isDense }) => ({ field, descending, isDense })), idDescending: descending };
}

function varyingIn(columns: readonly Column[], conditions: readonly Clause[]): Column[] {
  return columns.filter((column) => isArrayColumn(column) || !fixes(conditions, column.field));
}

const isFor = (column: Column | undefined, field: Field): boolean =>
  column !== undefined && !isArrayColumn(column) && column.field.name === field.name;

function orderingOf(
  scans: readonly Scan[],
  hasRepeats: boolean,
  order: Order,
  { conditions, isResumed }: Goal,
): Ordering {
  /** Whether rows that agree on their first `fixed` columns are in order. */
  const isOrdered = ({ columns }: Layout, fixed: number): boolean => {
    const same = columns.slice(0, fixed);
    const by = order.by.filter(({ field }) => !same.some((column) => isFor(column, field)));
    const varying = varyingIn(columns.slice(fixed), conditions);
    return (
      by.length === varying.length &&
      by.every(({ field, descending }, i) => isFor(varying[i], field) && descending === order.idDescending)
    );
  };
  const isEachOrdered = ({ index, ranges }: Scan): boolean =>
    depthsOf(ranges).every((fixed) => isOrdered(index.layout, fixed));

  const [{ index, ranges }] = scans;
  const isEachShapeOneRun =
    (!hasRepeats && isOrdered(index.layout, 0)) ||
    (scans.length === 1 && ranges.every((it) => it.bounds === ranges[0].bounds) && isEachOrdered(scans[0]));
  const isOneRun = isEachShapeOneRun && (!mixesShapes(scans[0]) || (!hasRepeats && areShapesInOrder(scans[0], order)));
  if (isOneRun && !(isResumed && hasRowsOutOfOrder(scans[0], conditions))) return 'inOrder';
  if (!isOneRun && scans.every((scan) => isEachOrdered(scan) && !hasRowsOutOfOrder(scan, conditions))) return 'merge';
  if (order.by.length === 0) return 'sortIds';
  const [leading] = varyingIn(index.layout.columns, conditions);
  if (hasRepeats || !isFor(leading, order.by[0].field)) return 'sort';
  return ranges.every(({ fixed }) => fixed >= index.layout.columns.indexOf(leading)) ? 'sortTies' : 'sort';
}

/** Whether a scan has two shapes, and only the second lacks the first sort field. Then no merge is needed. */
function areShapesInOrder({ index: { layout }, ranges }: Scan, { by }: Order): boolean {
  const column = by.length > 0 ? columnOf(layout, by[0].field) : -1;
  const [first, last] = [ranges[0].shape, ranges[ranges.length - 1].shape];
  const hasTwo = ranges.every(({ shape }) => shape === first || shape === last);
  return column >= 0 && hasTwo && !lacks(first, column) && lacks(last, column);
}

/**
 * Whether `conditions` fix a column that the ranges do not. The matches may then be in order, but the rows that the
 * filter drops lie out of order among them, which would mislead a merge, or the search for a bookmark.
 */
function hasRowsOutOfOrder({ index: { layout }, ranges }: Scan, conditions: readonly Clause[]): boolean {
  const last = layout.columns.findLastIndex((column) => !isArrayColumn(column) && fixes(conditions, column.field));
  return ranges.some(({ fixed }) => fixed <= last);
}

const depthsOf = (ranges: readonly Range[]): number[] => [...new Set(ranges.map(({ fixed }) => fixed))];

// Costs are in documents read from memory and tested.
const KEY_COST = 0.1;
const RANGE_COST = 1;
const SORT_ID_COST = 0.5;
const SORT_COST = 1;
/** What it adds to read and parse a document from a store: by its row, and as one of a table scan. */
const COLD_COST = 30;
const COLD_SCAN_COST = 10;
/** Matches may be fewer than we know, or lie at the far end, so a plan that hopes to meet them early pays extra. */
const CAUTION = 8;

/** `matches` is the least upper bound known on the number of matches. */
export function costOf(
  path: AccessPath,
  matches: number,
  wanted: number,
  { coldShare, isHosted, batchSize }: Documents,
): number {
  const { scans, size, ordering, filter, isCovering } = path;
  const sparseness = size > matches ? (CAUTION * size) / Math.max(matches, 1) : 1;
  const readUntilFull = Math.min(size, wanted * sparseness);
  const isTableScan = path.isFullScan && !isHosted && (ordering === 'sort' || (ordering === 'none' && wanted >= size));
  const documentCost = 1 + coldShare * (isTableScan ? COLD_SCAN_COST : COLD_COST);
  const perRow = !isCovering ? documentCost : filter.length > 0 ? 1 : KEY_COST;
  switch (ordering) {
    case 'inOrder':
    case 'none':
      return readUntilFull * perRow;
    case 'merge':
      return (
        readUntilFull * (perRow + KEY_COST) + scans.reduce((sum, scan) => sum + scan.ranges.length * RANGE_COST, 0)
      );
    case 'sortIds':
      return readUntilFull * perRow + size * SORT_ID_COST;
    case 'sort': {
      // A long answer is sorted without its documents, which are then read again.
      const given = Math.min(size, matches, wanted);
      const rereading = given > batchSize && !isCovering ? given * coldShare * COLD_COST : 0;
      return size * perRow + Math.min(size, matches) * SORT_COST + rereading;
    }
    case 'sortTies':
      return Math.min(size, readUntilFull * CAUTION) * (perRow + SORT_COST);
  }
}
