/**
 * Plans a query on a CouchDB server's indexes, with the engine's planner. The server keeps no statistics, so the size
 * of a range is a guess from its bounds, and the narrowest path wins.
 */

import type { Json, Task } from '../../base/index.js';
import { COLLATIONS } from '../../collation/index.js';
import { allOf, type Clause, EVERYTHING, hasValue, not } from '../clause.js';
import { parseCreateIndex } from '../definition.js';
import { type Field, ID, joinPath, parseField } from '../field.js';
import { ID_LAYOUT, type Layout, layoutOf, type Mode } from '../layout.js';
import type { Order } from '../order.js';
import { type AccessPath, type Goal, type Ordering, pathOver } from '../plan/access-path.js';
import type { Catalog } from '../plan/catalog.js';
import { optionalSortFields, queryForRest, queryForTail } from '../plan/goal.js';
import { type Interval, interval, isPoint, OF_TYPE } from '../plan/intervals.js';
import { chosenPath, Planner } from '../plan/planner.js';
import type { Range, Scan, Statistics } from '../plan/scan.js';
import type { Query } from '../request.js';
import { leaf } from '../selector-parser.js';
import type { IndexDescription } from '../types.js';
import { comparisonsOf, Leg } from './leg.js';
import { isPlain } from './loosen.js';

export interface RemotePlan {
  /** There are none if the conditions contradict each other. */
  readonly legs: readonly Leg[];
  /** How far each leg comes in `order`. */
  readonly orderings: readonly Ordering[];
  /** Without one, the legs follow each other, each in its own order. */
  readonly order: Order | undefined;
  /**
   * The server's indexes have no rows for documents that lack a sort field, so the legs from `from` on find those.
   * They come last in the order if that field is its first, and otherwise lie among the other matches.
   */
  readonly rest?: { readonly from: number; readonly isLast: boolean };
  readonly path: AccessPath;
  /** The one leg that stands for the path where there must be one, as in `explain`. */
  readonly leading: Leg;
  readonly warnings: readonly string[];
}

/** More legs than this cost more than one wider scan. */
const MAX_LEGS = 64;
/** The number of documents that guesses assume. */
const SIZE = 1e9;

const { compare } = COLLATIONS.icu;

export function* planOnServer(query: Query, indexes: readonly IndexDescription[], mode: Mode): Task<RemotePlan> {
  // The server reads some selectors otherwise than we do, so what a partial filter implies cannot be relied on.
  const isNamed = ({ ddoc, name }: IndexDescription): boolean =>
    ddoc === query.useIndex?.ddoc && name === (query.useIndex.name ?? name);
  const layouts = indexes
    .filter((index) => index.type === 'json' && !index.partitioned === (query.partition === undefined))
    .flatMap((index) => read(index, mode).filter(({ filter }) => filter === EVERYTHING || isNamed(index)));
  const optional = query.hasCouchRules ? [] : optionalSortFields(query, mode);
  const trial = yield* planOn(layouts, { ...query, hasCouchRules: true }, mode);
  if (optional.length === 0) return trial;

  const has = ({ columns }: Layout, { name }: Field): boolean => columns.some(({ field }) => field.name === name);
  const indexed = optional.filter((field) => trial.path.scans.some(({ index }) => has(index.layout, field)));
  const needingOnly = (fields: readonly Field[]): Layout[] =>
    layouts.filter((layout) => optional.every((field) => fields.includes(field) || !has(layout, field)));
  const selector = allOf([query.selector, ...indexed.map(hasValue)]);
  const head = yield* planOn(needingOnly(indexed), { ...query, selector }, mode);
  if (indexed.length === 0) return head;

  const isLast = indexed.every(({ name }) => name === head.order?.by[0]?.field.name);
  const other = isLast
    ? queryForTail(query, head.path)
    : queryForRest(query, head.path, not(allOf(indexed.map(hasValue))));
  const lacksAny: Clause = { kind: 'or', of: indexed.flatMap(waysToLack) };
  const rest = yield* planOn(needingOnly([]), { ...other, selector: allOf([other.selector, lacksAny]) }, mode);
  return {
    ...head,
    legs: [...head.legs, ...rest.legs],
    orderings: [...head.orderings, ...rest.orderings],
    rest: { from: head.legs.length, isLast },
  };
}

/** Conditions that the server can test, one of which holds if a document lacks `field`. */
function waysToLack({ path }: Field): Clause[] {
  return path.flatMap((_, i): Clause[] => {
    const field = parseField(joinPath(path.slice(0, i + 1)));
    const isAbsent = leaf(field, { op: '$exists', operand: false }, false);
    return i === path.length - 1 ? [isAbsent] : [isAbsent, leaf(field, { op: '$type', operand: 'object' }, true)];
  });
}

function* planOn(layouts: readonly Layout[], query: Query, mode: Mode): Task<RemotePlan> {
  const [allDocs, ...others] = [ID_LAYOUT, ...layouts].map((layout) => ({ layout }));
  // With every range estimated, the planner reads no rows and no documents.
  const catalog = {
    allDocs,
    indexes: others,
    documents: { coldShare: 1, isHosted: true, batchSize: SIZE },
  } as unknown as Catalog;
  const choice = yield* new Planner(query, catalog, mode, 'find', guesses(mode.strict ? 1 : MAX_LEGS)).choose();
  const { goal, warnings } = choice;
  const order = mode.strict || query.sort.length === 0 ? undefined : (goal.order as Order);
  const paths = [chosenPath(choice), ...(mode.strict ? [] : choice.candidates.slice(1).map(({ path }) => path))];
  const plans = paths.map((path) => ({ ...legsOf(path, goal, order, query, mode), order, path, warnings }));
  const unsorted = ({ orderings }: RemotePlan): number => Math.max(0, ...orderings.map((it) => RANKS[it]));
  const width = ({ path }: RemotePlan): number => path.scans.length + path.scans[0].index.layout.columns.length;
  return plans.sort((a, b) => a.path.size - b.path.size || unsorted(a) - unsorted(b) || width(a) - width(b))[0];
}

const RANKS: Readonly<Record<Ordering, number>> = { none: 0, inOrder: 0, merge: 0, sortTies: 1, sortIds: 2, sort: 2 };

function read({ ddoc, name, def }: IndexDescription, mode: Mode): Layout[] {
  try {
    // To the server, as in strict mode, `tags[]` is a field like any other.
    return [layoutOf(parseCreateIndex({ index: def, ddoc, name }, mode), { ...mode, strict: true })];
  } catch {
    // As in the engine, an index that cannot be read is left out, and harms nothing else.
    return [];
  }
}

function guesses(maxRanges: number): Statistics {
  return {
    fit(bounds, open, { layout }, depth) {
      const isId = depth === layout.columns.length;
      if (isId && layout.definition) return undefined;
      if (isId && bounds.every(isOneValue)) return bounds;
      const isSendable = bounds.every(({ low, high = null }) => isPlain(low) && isPlain(high));
      if (!isSendable || (bounds.length === 1 && isArrays(bounds[0]))) return undefined;
      if (bounds.length <= 1) return bounds;
      if (bounds.reduce((sum, range) => sum + shareOf(range), 0) > 1 / 2) return undefined;
      if (open * bounds.length <= maxRanges) return bounds;
      const { high, highOpen } = bounds[bounds.length - 1];
      return [{ ...interval(bounds[0].low, bounds[0].lowOpen, high, highOpen), exact: false }];
    },
    admits: (scans) => scans.flatMap(partsOf).length <= maxRanges,
    estimate: ({ bounds, fixed }, { layout }) =>
      !layout.definition && fixed > 0 ? 1 : Math.ceil(bounds.reduce((size, range) => size * shareOf(range), SIZE)),
  };
}

const isOneValue = ({ low, high }: Interval): boolean => low === high;

const isOfType = (range: Interval, type: string): boolean =>
  range.low === OF_TYPE.get(type)?.low && range.high === OF_TYPE.get(type)?.high;

const isArrays = (range: Interval): boolean => isOfType(range, 'array');

/** The share of the documents that is taken to lie in a range. `$in` has one for arrays, which is mostly empty. */
function shareOf(range: Interval): number {
  if (isArrays(range)) return 1 / 10_000;
  if (isPoint(range, compare)) return 1 / 1000;
  const sides = Number(range.low !== null) + Number(range.high !== undefined);
  return isOfType(range, 'number') || isOfType(range, 'string') ? 1 : [1, 1 / 3, 1 / 10][sides];
}

/** The ranges of each leg: one, or else all the single ids of a scan, which can be asked for together. */
function partsOf({ index, ranges }: Scan): Range[][] {
  const ids = index.layout.definition ? [] : ranges.filter(({ fixed }) => fixed > 0);
  const others = ranges.filter(({ fixed }) => index.layout.definition || fixed === 0).map((range) => [range]);
  return ids.length > 0 ? [ids, ...others] : others;
}

function legsOf(
  path: AccessPath,
  goal: Goal,
  order: Order | undefined,
  { sort }: Query,
  mode: Mode,
): Pick<RemotePlan, 'legs' | 'orderings' | 'leading'> {
  const parts = path.scans.flatMap((scan) =>
    partsOf(scan).map((ranges) => {
      const ordering = order ? pathOver([{ ...scan, ranges }], goal).ordering : 'inOrder';
      const byFirst = !order || ordering === 'sortTies';
      const descending = byFirst ? (order?.by[0] ?? sort[0])?.descending === true : order.idDescending;
      return { leg: legOver(scan, ranges, descending, mode), ordering };
    }),
  );
  const kept = parts.filter(({ leg }) => !leg.isEmpty);
  const legs = kept.map(({ leg }) => leg);
  const leading = legs[0] ?? new Leg(path.scans[0].index.layout, goal.conditions, false, mode);
  return { legs, orderings: kept.map(({ ordering }) => ordering), leading };
}

function legOver(
  { index: { layout }, conditions }: Scan,
  ranges: readonly Range[],
  descending: boolean,
  mode: Mode,
): Leg {
  const [{ bounds, fixed }] = ranges;
  if (layout.definition || fixed === 0) {
    const within = bounds.flatMap((range, i) => comparisonsOf(layout.columns[i]?.field ?? ID, range));
    return new Leg(layout, [...within, ...conditions], descending, mode);
  }
  const isPossible = (id: Json): id is string => typeof id === 'string' && id !== '' && isPlain(id);
  const ids = ranges.map((range) => range.bounds[0].low).filter(isPossible);
  const among: Clause = { kind: 'leaf', field: ID, test: { op: '$in', operand: ids }, negated: false };
  return new Leg(layout, [among, ...conditions], descending, mode, ids);
}
