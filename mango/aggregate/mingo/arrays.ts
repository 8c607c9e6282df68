/** Arrays, sets, and accumulators used on the elements of an array. */
import { evalExpr } from 'mingo/core';
import { $arrayElemAt, $concatArrays, $map, $reverseArray } from 'mingo/operators/expression/array';
import type { Limits } from '../../../base/index.js';
import type { Accumulator } from '../accumulators.js';
import { COUNTED_ACCUMULATORS, PERCENTILES, PLAIN_ACCUMULATORS, percentileMaker } from '../outputs.js';
import { readerOf } from '../paths.js';
import { parseDirections } from '../sort-keys.js';
import { checkRows } from '../stages/stage.js';
import { compare, distinct, isList, isNil, isRow, isTrue, type Row, ValueKeys } from '../values.js';
import {
  ANY_NUMBER,
  asInteger,
  asList,
  eager,
  evaluateWith,
  kept,
  listOf,
  nullable,
  ONE,
  type Operator,
  type Operators,
  refuse,
  unary,
  withNames,
} from './operator.js';

function accumulated(accumulator: Accumulator, values: readonly unknown[]): unknown {
  for (const value of values) accumulator.add(value);
  return accumulator.result();
}

/** A lone operand that is an array stands for its elements. */
const overOperands = (create: () => Accumulator): Operator =>
  eager<unknown[]>(ANY_NUMBER, (operands) => accumulated(create(), operands.length === 1 ? operands.flat() : operands));

const SUMMARIES = ['$sum', '$avg', '$min', '$max', '$stdDevPop', '$stdDevSamp', '$mergeObjects'] as const;

const ACCUMULATING: Operators = Object.fromEntries([
  ...SUMMARIES.map((name) => [name, overOperands(PLAIN_ACCUMULATORS[name])]),
  ...Object.entries(COUNTED_ACCUMULATORS).map(([name, create]) => [
    name,
    eager<Row>(withNames('input n'), ({ input, n }) => accumulated(create(asInteger(n, 1)), asList(input))),
  ]),
  ...Object.entries(PERCENTILES).map(([name, names]) => [
    name,
    eager<Row>(withNames(names.join(' ')), (given) =>
      accumulated(percentileMaker(name, given)(), [given.input].flat()),
    ),
  ]),
]);

/** A test of whether a value is among the elements of an array. */
function among(list: unknown): (value: unknown) => boolean {
  const keys = new ValueKeys();
  const present = new Set(asList(list).map((item) => keys.of(item)));
  return (value) => present.has(keys.of(value));
}

const isSubset = (a: unknown, b: unknown): boolean => asList(a).every(among(b));

function orderOf(sortBy: unknown): (a: unknown, b: unknown) => number {
  if (sortBy === 1 || sortBy === -1) return (a, b) => sortBy * compare(a, b);
  const by = parseDirections('sortBy of $sortArray', sortBy).map(({ path, direction }) => ({
    read: readerOf(path),
    direction,
  }));
  const keyOf = (item: unknown, read: (row: Row) => unknown): unknown => (isRow(item) ? read(item) : null) ?? null;
  return (a, b) =>
    by.reduce((order, { read, direction }) => order || direction * compare(keyOf(a, read), keyOf(b, read)), 0);
}

export const rangeOperator = (limits: Limits): Operator =>
  eager<unknown[]>(listOf(2, 3), (operands) => {
    const [start, end, step = 1] = operands.map((operand) => asInteger(operand));
    const length = step === 0 ? refuse('a step other than 0', step) : Math.max(Math.ceil((end - start) / step), 0);
    checkRows(length, limits, 'The result of $range');
    return Array.from({ length }, (_, i) => start + i * step);
  });

export const ARRAYS: Operators = {
  ...ACCUMULATING,
  ...kept(ONE, { $reverseArray }),
  ...kept(listOf(2), { $arrayElemAt }),
  ...kept(ANY_NUMBER, { $concatArrays }),

  $isArray: eager(ONE, isList),
  $size: eager(ONE, (list) => asList(list).length),
  $first: unary((list) => asList(list)[0]),
  $last: unary((list) => asList(list).at(-1)),
  $in: eager<unknown[]>(listOf(2), ([value, list]) => asList(list).some((item) => compare(item, value) === 0)),
  $indexOfArray: eager<unknown[]>(listOf(2, 4), ([list, value, ...range]) => {
    if (isNil(list)) return null;
    const [from = 0, to = Infinity] = range.map((bound) => asInteger(bound, 0));
    return asList(list).findIndex((item, i) => i >= from && i < to && compare(item, value) === 0);
  }),
  $slice: nullable(listOf(2, 3), ([given, first, count]) => {
    const [list, n] = [asList(given), asInteger(first)];
    if (count === undefined) return n < 0 ? list.slice(n) : list.slice(0, n);
    return list.slice(n).slice(0, asInteger(count, 1));
  }),
  $sortArray: eager<Row>(withNames('input sortBy'), ({ input, sortBy }) =>
    isNil(input) ? null : [...asList(input)].sort(orderOf(sortBy)),
  ),
  $zip: eager<Row>(withNames('inputs useLongestLength? defaults?'), ({ inputs, useLongestLength, defaults }) => {
    if (asList(inputs).some(isNil)) return null;
    const lists = asList(inputs).map(asList);
    if (lists.length === 0) refuse('at least one input', inputs);
    if (defaults !== undefined && !(useLongestLength && asList(defaults).length === lists.length)) {
      refuse('useLongestLength, and a default for each input', defaults);
    }
    const length = (useLongestLength ? Math.max : Math.min)(...lists.map((list) => list.length));
    return Array.from({ length }, (_, i) =>
      lists.map((list, k) => (i < list.length ? list[i] : asList(defaults ?? [])[k]) ?? null),
    );
  }),

  $map: {
    shape: withNames('input in as?'),
    apply: (row, given, options) =>
      ($map(row, given, options) as unknown[] | null)?.map((item) => item ?? null) ?? null,
  },
  $filter: {
    shape: withNames('input cond as? limit?'),
    apply(row, { input, cond, as, limit }: Row, options) {
      const [list, most] = evalExpr(row, [input, limit], options) as unknown[];
      if (isNil(list) || asList(list).length === 0) return list ?? null;
      const verdicts = $map(row, { input: { $literal: asList(list) }, as, in: cond } as never, options) as unknown[];
      return asList(list)
        .filter((_, i) => isTrue(verdicts[i]))
        .slice(0, isNil(most) ? undefined : asInteger(most, 1));
    },
  },
  $reduce: {
    shape: withNames('input initialValue in'),
    apply(row, given: Row, options) {
      const [list, first] = evalExpr(row, [given.input, given.initialValue], options) as unknown[];
      if (isNil(list)) return null;
      return asList(list).reduce((value, item) => evaluateWith({ value, this: item }, row, given.in, options), first);
    },
  },

  $setUnion: nullable(ANY_NUMBER, (lists) => distinct(lists.flatMap(asList))),
  $setIntersection: nullable(ANY_NUMBER, ([first = [], ...rest]) =>
    rest.reduce<unknown[]>((common, list) => common.filter(among(list)), distinct(asList(first))),
  ),
  $setDifference: nullable(listOf(2), ([a, b]) => {
    const isExcluded = among(b);
    return distinct(asList(a)).filter((item) => !isExcluded(item));
  }),
  $setEquals: eager<unknown[]>(listOf(2, Infinity), ([first, ...rest]) =>
    rest.every((list) => isSubset(first, list) && isSubset(list, first)),
  ),
  $setIsSubset: eager<unknown[]>(listOf(2), ([a, b]) => isSubset(a, b)),
  $anyElementTrue: eager(ONE, (list) => asList(list).some(isTrue)),
  $allElementsTrue: eager(ONE, (list) => asList(list).every(isTrue)),
};
