/** Turns scans into a plan: how their rows get into order, what is left to filter, and what it all costs. */
import { type Clause, fixes, leavesOf } from '../clause.js';
import type { Field } from '../field.js';
import { type Column, holds, isArrayColumn, type Layout } from '../layout.js';
import { ID_ORDER, type Order } from '../order.js';
import type { Arrangement, Plan } from './plan.js';
import { type Range, type Scan, tells } from './scan.js';

/** What every plan for one query must do. */
export interface Goal {
  /** The selector, as conditions that must all hold. */
  readonly conditions: readonly Clause[];
  /** Sort fields that the selector does not require. */
  readonly optional: readonly Field[];
  /** Absent when the plan may keep the order of its index. `none` for a count. */
  readonly order: Order | 'none' | undefined;
  /** The fields of the answer. Absent for whole documents. */
  readonly output: readonly Field[] | undefined;
  /** `skip + limit`. */
  readonly wanted: number;
  /** Whether it starts after a bookmark. */
  readonly isResumed: boolean;
}

export function arrange(scans: readonly Scan[], goal: Goal): Plan {
  const [first] = scans;
  const isUnion = scans.length > 1;
  const hasRepeats = isUnion || repeatsDocuments(first);
  const isHeld = (field: Field): boolean => scans.every(({ index }) => holds(index.layout, field));
  const isTold = (field: Field): boolean => scans.every((scan) => tells(scan, field));
  const ownOrder = isUnion ? ID_ORDER : orderOf(first.index.layout, goal.conditions, false);
  const order = goal.order === 'none' ? ID_ORDER : (goal.order ?? ownOrder);
  const filter = !isUnion ? first.residual : scans.some((scan) => scan.residual.length > 0) ? goal.conditions : [];
  const mustHave = goal.optional.filter((field) => !isHeld(field));
  const isCovered =
    goal.output?.every(isTold) === true &&
    mustHave.length === 0 &&
    order.by.every(({ field }) => isHeld(field)) &&
    filter.every((condition) => leavesOf(condition).every(({ field }) => isTold(field)));
  const arrangement = goal.order === 'none' ? 'none' : arrangementOf(scans, hasRepeats, order, goal);
  const size = scans.reduce((sum, scan) => sum + scan.size, 0);
  return { scans, size, hasRepeats, order, arrangement, filter, mustHave, isCovered };
}

function repeatsDocuments({ index, ranges }: Scan): boolean {
  const spread = index.layout.columns.findIndex(isArrayColumn);
  return spread >= 0 && (ranges.length > 1 || ranges.some(({ fixed }) => fixed <= spread));
}

/** The order of an index's rows, less the columns that `conditions` fix. Documents by element have only id order. */
export function orderOf({ columns }: Layout, conditions: readonly Clause[], descending: boolean): Order {
  const varying = columns.some(isArrayColumn) ? [] : varyingIn(columns, conditions);
  return { by: varying.map(({ field }) => ({ field, descending })), idDescending: descending };
}

function varyingIn(columns: readonly Column[], conditions: readonly Clause[]): Column[] {
  return columns.filter((column) => isArrayColumn(column) || !fixes(conditions, column.field));
}

const isFor = (column: Column | undefined, field: Field): boolean =>
  column !== undefined && !isArrayColumn(column) && column.field.name === field.name;

function arrangementOf(
  scans: readonly Scan[],
  hasRepeats: boolean,
  order: Order,
  { conditions, isResumed }: Goal,
): Arrangement {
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
  const isOneRun =
    (!hasRepeats && isOrdered(index.layout, 0)) ||
    (scans.length === 1 && ranges.length <= 1 && isEachOrdered(scans[0]));
  if (isOneRun && !(isResumed && hasStrays(scans[0], conditions))) return 'inOrder';
  if (!isOneRun && scans.every((scan) => isEachOrdered(scan) && !hasStrays(scan, conditions))) return 'merge';
  if (order.by.length === 0) return 'sortIds';
  const [leading] = varyingIn(index.layout.columns, conditions);
  if (hasRepeats || !isFor(leading, order.by[0].field)) return 'sort';
  return ranges.every(({ fixed }) => fixed >= index.layout.columns.indexOf(leading)) ? 'sortTies' : 'sort';
}

/**
 * Whether `conditions` fix a column that the ranges do not. The matches may then be in order, but the rows that the
 * filter drops lie out of order among them, which would mislead a merge, or the search for a bookmark.
 */
function hasStrays({ index: { layout }, ranges }: Scan, conditions: readonly Clause[]): boolean {
  const last = layout.columns.findLastIndex((column) => !isArrayColumn(column) && fixes(conditions, column.field));
  return ranges.some(({ fixed }) => fixed <= last);
}

const depthsOf = (ranges: readonly Range[]): number[] => [...new Set(ranges.map(({ fixed }) => fixed))];

// Costs are in documents read and tested.
const KEY_COST = 0.1;
const RANGE_COST = 1;
const SORT_ID_COST = 0.5;
const SORT_COST = 1;
/** Matches may be fewer than we know, or lie at the far end, so a plan that hopes to meet them early pays extra. */
const CAUTION = 8;

/** `matches` is the least upper bound known on the number of matches. */
export function costOf({ scans, size, arrangement, filter, isCovered }: Plan, matches: number, wanted: number): number {
  const sparseness = size > matches ? (CAUTION * size) / Math.max(matches, 1) : 1;
  const readUntilFull = Math.min(size, wanted * sparseness);
  const perRow = isCovered && filter.length === 0 ? KEY_COST : 1;
  switch (arrangement) {
    case 'inOrder':
    case 'none':
      return readUntilFull * perRow;
    case 'merge':
      return (
        readUntilFull * (perRow + KEY_COST) + scans.reduce((sum, scan) => sum + scan.ranges.length * RANGE_COST, 0)
      );
    case 'sortIds':
      return readUntilFull * perRow + size * SORT_ID_COST;
    case 'sort':
      return size * perRow + Math.min(size, matches) * SORT_COST;
    case 'sortTies':
      return Math.min(size, readUntilFull * CAUTION) * (perRow + SORT_COST);
  }
}
