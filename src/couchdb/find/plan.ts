/**
 * Splits a query into legs, each of which is one range of one index on the server. The server keeps no
 * statistics, so an index is better the more of its leading columns the selector narrows.
 */

import { badRequest } from '../../../base/index.js';
import { compareByCodePoint } from '../../../collation/index.js';
import type { Order, Query, SortField } from '../../../mango/index.js';
import {
  allOf,
  type Clause,
  couchObjection,
  couchPreference,
  EVERYTHING,
  type Field,
  fixes,
  ID,
  ID_LAYOUT,
  ITSELF,
  indexNotUsed,
  type Leaf,
  membersOf,
  NO_INDEX,
  rangedFields,
  requires,
} from '../../../mango/index.js';
import type { ServerIndex } from '../indexes.js';
import { comparison, type Interval, intervalsOf, isImpossible, isPoint } from './intervals.js';
import { isPlain } from './loosen.js';

export interface Leg {
  /** Without one, the leg is read in id order. */
  readonly index?: ServerIndex;
  /** The part of the selector that this leg answers for. A document belongs to the first leg that it meets. */
  readonly conditions: readonly Clause[];
  /** The only ids that can meet the conditions, in order. */
  readonly ids?: readonly string[];
  /** How far its rows come in the order of the sort. */
  readonly sorted: 'fully' | 'byFirstField' | 'no';
  readonly score: number;
}

export interface Plan {
  readonly legs: readonly Leg[];
  /** Without one, the legs follow each other, each in its own order. */
  readonly order?: Order;
  /** The direction in which legs are read. */
  readonly descending: boolean;
}

/** More legs than this cost more than one wider scan. */
const MAX_LEGS = 64;
const BY_IDS = 1000;

export function choosePlan(
  indexes: readonly ServerIndex[],
  query: Query,
  strict: boolean,
): Plan & { warnings: string[] } {
  const { selector, sort, useIndex, allowFallback } = query;
  if (strict && sort.some(({ descending }) => descending !== sort[0].descending)) {
    throw badRequest('unsupported_mixed_sort', 'Sorts currently only support a single direction for all fields.');
  }
  const isUsable = (index: ServerIndex): boolean =>
    strict ? !couchObjection(index.layout, query) : holdsEveryMatch(index, [selector], sort);
  const named = indexes.filter(
    (it) => it.ddoc === useIndex?.ddoc && it.name === (useIndex.name ?? it.name) && isUsable(it),
  );
  const isNamed = named.length > 0;
  const allowed = isNamed ? named : indexes.filter((index) => index.filter === EVERYTHING);
  const plan = strict ? planStrictly(allowed.filter(isUsable), query) : planFreely(allowed, query, isNamed);

  const warnings = useIndex && !isNamed ? [indexNotUsed(useIndex)] : [];
  if (!allowed.some(isUsable) && !plan.legs.some((leg) => leg.index)) warnings.push(NO_INDEX);
  if (!allowFallback && warnings.length > 0) {
    throw badRequest('invalid_index', `${warnings[0]} allow_fallback is false, so the query was not run.`);
  }
  return { ...plan, warnings };
}

/** The plan that CouchDB would follow: one index, whose order is the order of the answer. */
function planStrictly(indexes: readonly ServerIndex[], query: Query): Plan {
  const { selector, sort } = query;
  const ranged = rangedFields(selector);
  const index = indexes.reduce<ServerIndex | undefined>(
    (best, next) => (!best || couchPreference(best.layout, next.layout, ranged) ? next : best),
    undefined,
  );
  if (!index && couchObjection(ID_LAYOUT, query)) {
    throw badRequest('no_usable_index', 'No index exists for this sort, try indexing by the sort fields.');
  }
  const conditions = membersOf('and', selector);
  const leg: Leg = { index, conditions, ids: index ? undefined : idsOf(conditions), sorted: 'fully', score: 0 };
  return { legs: [leg], descending: sort[0]?.descending ?? false };
}

/** With `isNamed`, one of `indexes` must be used. */
function planFreely(indexes: readonly ServerIndex[], { selector, sort }: Query, isNamed: boolean): Plan {
  const conditions = membersOf('and', selector);
  const order = sort.length > 0 ? orderOf(sort, conditions) : undefined;
  const bestLeg = (conditions: readonly Clause[]): Leg =>
    (isNamed ? indexes : [undefined, ...indexes.filter((index) => holdsEveryMatch(index, conditions, sort))])
      .map((index) => legOn(index, conditions, order))
      .reduce((best, leg) => (isBetter(leg, best) ? leg : best));

  let legs = [bestLeg(conditions)];
  // A selector may hold thousands of lists. Splitting a few, one at a time, keeps planning quick.
  for (const condition of conditions.filter((it) => alternativesOf(it)).slice(0, 8)) {
    const split = splitOn(legs, condition, bestLeg);
    if (split?.length && worstScore(split) > worstScore(legs)) legs = split;
  }
  return { legs, order, descending: order?.by[0]?.descending ?? order?.idDescending ?? false };
}

const worstScore = (legs: readonly Leg[]): number => Math.min(...legs.map((leg) => leg.score));

function splitOn(legs: readonly Leg[], condition: Clause, bestLeg: (of: Clause[]) => Leg): Leg[] | undefined {
  const alternatives = alternativesOf(condition) as Clause[][];
  if (legs.length * alternatives.length > MAX_LEGS) return undefined;
  return legs
    .flatMap((leg) => alternatives.map((extra) => [...leg.conditions.filter((it) => it !== condition), ...extra]))
    .filter((conditions) => !isImpossible(conditions))
    .map(bestLeg);
}

/** Lists of conditions, one of which holds whenever `clause` does. */
function alternativesOf(clause: Clause): Clause[][] | undefined {
  if (clause.kind === 'or') {
    return membersOf('or', clause).flatMap((member) => alternativesOf(member) ?? [membersOf('and', member)]);
  }
  if (clause.kind !== 'leaf' || clause.test.op !== '$in') return undefined;
  const { field, test } = clause;
  if (field === ITSELF || field.name === ID.name || test.operand.length > MAX_LEGS) return undefined;
  if (!test.operand.every(isPlain)) return undefined;
  // `$in` also matches an element of an array, and an index holds an array whole.
  const arrays = [comparison(field, '$gte', []), comparison(field, '$lt', {}), clause];
  return [...test.operand.map((value) => [comparison(field, '$eq', value)]), arrays];
}

/** Nothing after `_id` can matter. Without it, ties go by id in the direction of the last field. */
function orderOf(sort: readonly SortField[], conditions: readonly Clause[]): Order {
  const idAt = sort.findIndex(({ field }) => field.name === ID.name);
  const by = (idAt < 0 ? sort : sort.slice(0, idAt)).filter(({ field }) => !fixes(conditions, field));
  return { by, idDescending: (sort.at(idAt) as SortField).descending };
}

/** An index leaves out each document that lacks one of its columns. So does a sort. */
function holdsEveryMatch(index: ServerIndex, conditions: readonly Clause[], sort: Query['sort']): boolean {
  const given = ['_id', '_rev', ...sort.map(({ field }) => field.name)];
  return index.columns.every((column) => given.includes(column.name) || requires(allOf(conditions), column));
}

function legOn(index: ServerIndex | undefined, conditions: readonly Clause[], order: Order | undefined): Leg {
  const intervals = intervalsOf(conditions);
  const sorted = sortedness(index?.columns ?? [], intervals, order);
  if (!index) {
    const ids = idsOf(conditions);
    return { conditions, ids, sorted, score: ids ? BY_IDS : Number(intervals.has(ID.name)) };
  }
  let score = 0;
  // No bound on `_id` is sent, so a column of it narrows nothing.
  for (const { name } of index.columns) {
    if (name === ID.name || !intervals.has(name)) break;
    score += isPoint(intervals.get(name)) ? 2 : 1;
    if (score % 2 === 1) break;
  }
  return { index, conditions, sorted, score };
}

function sortedness(columns: readonly Field[], intervals: Map<string, Interval>, order?: Order): Leg['sorted'] {
  if (!order) return 'fully';
  const varies = ({ name }: Field): boolean => !isPoint(intervals.get(name));
  const free = columns.filter(varies);
  const by = order.by.filter(({ field }) => varies(field));
  const descending = order.by[0]?.descending ?? order.idDescending;
  const follows = (sort: SortField, i: number): boolean =>
    sort.field.name === free[i]?.name && sort.descending === descending;
  if (by.length === free.length && by.every(follows) && order.idDescending === descending) return 'fully';
  return order.by.length > 0 && follows(order.by[0], 0) ? 'byFirstField' : 'no';
}

const SORTEDNESS: readonly Leg['sorted'][] = ['no', 'byFirstField', 'fully'];

function isBetter(a: Leg, b: Leg): boolean {
  const width = (leg: Leg): number => leg.index?.columns.length ?? 0;
  return (a.score - b.score || SORTEDNESS.indexOf(a.sorted) - SORTEDNESS.indexOf(b.sorted) || width(b) - width(a)) > 0;
}

function idsOf(conditions: readonly Clause[]): string[] | undefined {
  const { test } =
    conditions.find(
      (it): it is Leaf => it.kind === 'leaf' && it.field.name === ID.name && /^\$(eq|in)$/.test(it.test.op),
    ) ?? {};
  if (!test) return undefined;
  const values = test.op === '$in' ? test.operand : [test.operand];
  const ids = values.filter((id): id is string => typeof id === 'string' && id !== '' && isPlain(id));
  return [...new Set(ids)].sort(compareByCodePoint);
}
