/** Arrays, sets, and accumulators used on the elements of an array. */
import { limitExceeded } from '../../../base/index.js';
import {
  type Accumulator,
  COUNTED_ACCUMULATORS,
  PERCENTILES,
  PLAIN_ACCUMULATORS,
  percentileMaker,
} from '../accumulators.js';
import { ENTRY_BYTES, UNCOUNTED } from '../memory.js';
import { readerOf } from '../paths.js';
import { parseDirections } from '../sort-keys.js';
import { distinct, ValueSet } from '../value-map.js';
import { compare, isList, isNil, isRow, isTrue, type Row } from '../values.js';
import {
  ANY_NUMBER,
  asInteger,
  asList,
  eager,
  lazy,
  listOf,
  nullable,
  ONE,
  refuse,
  totalLength,
  unary,
  withNames,
} from './operator.js';
import type { Environment, Operator, Operators } from './scope.js';

function accumulated(accumulator: Accumulator, values: readonly unknown[]): unknown {
  for (const value of values) accumulator.add(value);
  return accumulator.result();
}

/** A lone operand that is an array stands for its elements. */
const overOperands = (create: () => Accumulator): Operator =>
  eager(ANY_NUMBER, (operands) => accumulated(create(), operands.length === 1 ? operands.flat() : operands));

const SUMMARIES = ['$sum', '$avg', '$min', '$max', '$stdDevPop', '$stdDevSamp', '$mergeObjects'] as const;

const ACCUMULATING: Operators = Object.fromEntries([
  ...SUMMARIES.map((name) => [name, overOperands(() => PLAIN_ACCUMULATORS[name](UNCOUNTED))]),
  ...Object.entries(COUNTED_ACCUMULATORS).map(([name, create]) => [
    name,
    eager(withNames('input n'), ({ input, n }) => accumulated(create(asInteger(n, 1), UNCOUNTED), asList(input))),
  ]),
  ...Object.entries(PERCENTILES).map(([name, names]) => [
    name,
    eager(withNames(names.join(' ')), (given) =>
      accumulated(percentileMaker(name, given)(UNCOUNTED), [given.input].flat()),
    ),
  ]),
]);

/** A test of whether a value is among the elements of an array. */
function among(list: unknown): (value: unknown) => boolean {
  const present = new ValueSet(asList(list));
  return (value) => present.has(value);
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

function concatenated(operands: readonly unknown[], { meter }: Environment): unknown[] {
  const lists = operands.map(asList);
  meter.expect(totalLength(lists), 8);
  return lists.length < 1000 ? ([] as unknown[]).concat(...lists) : lists.flat();
}

export const ARRAYS: Operators = {
  ...ACCUMULATING,

  $range: eager(listOf(2, 3), (operands, { meter, rules: { limits } }) => {
    const [start, end, step = 1] = operands.map((operand) => asInteger(operand));
    const length = step === 0 ? refuse('a step other than 0', step) : Math.max(Math.ceil((end - start) / step), 0);
    if (length > limits.pipelineRows) throw limitExceeded(limits, 'pipelineRows', 'The result of $range');
    meter.expect(length, 8);
    const numbers = new Array<number>(length);
    for (let i = 0; i < length; i++) numbers[i] = start + i * step;
    return numbers;
  }),
  $reverseArray: unary((list) => asList(list).toReversed()),
  $arrayElemAt: nullable(listOf(2), ([list, position]) => asList(list).at(asInteger(position))),
  $concatArrays: nullable(ANY_NUMBER, concatenated),
  $isArray: eager(ONE, isList),
  $size: eager(ONE, (list) => asList(list).length),
  $first: unary((list) => asList(list)[0]),
  $last: unary((list) => asList(list).at(-1)),
  $in: eager(listOf(2), ([value, list]) => asList(list).some((item) => compare(item, value) === 0)),
  $indexOfArray: eager(listOf(2, 4), ([list, value, ...range]) => {
    if (isNil(list)) return null;
    const [from = 0, to = Infinity] = range.map((bound) => asInteger(bound, 0));
    return asList(list).findIndex((item, i) => i >= from && i < to && compare(item, value) === 0);
  }),
  $slice: nullable(listOf(2, 3), ([given, first, count]) => {
    const [list, n] = [asList(given), asInteger(first)];
    if (count === undefined) return n < 0 ? list.slice(n) : list.slice(0, n);
    return list.slice(n).slice(0, asInteger(count, 1));
  }),
  $sortArray: lazy('input sortBy', ({ input, sortBy }, scope) => {
    const [listIn, order] = [scope.operand(input), orderOf(sortBy)];
    return (row) => {
      const list = listIn(row);
      return isNil(list) ? null : [...asList(list)].sort(order);
    };
  }),
  $zip: eager(withNames('inputs useLongestLength? defaults?'), ({ inputs, useLongestLength, defaults }, { meter }) => {
    if (asList(inputs).some(isNil)) return null;
    const lists = asList(inputs).map(asList);
    if (lists.length === 0) refuse('at least one input', inputs);
    if (defaults !== undefined && !(useLongestLength && asList(defaults).length === lists.length)) {
      refuse('useLongestLength, and a default for each input', defaults);
    }
    const length = (useLongestLength ? Math.max : Math.min)(...lists.map((list) => list.length));
    meter.expect(length, ENTRY_BYTES + 8 * lists.length);
    return Array.from({ length }, (_, i) =>
      lists.map((list, k) => (i < list.length ? list[i] : asList(defaults ?? [])[k]) ?? null),
    );
  }),

  $map: lazy('input in as?', (given, scope) => {
    const { meter } = scope.environment;
    const [inner, item] = scope.declaring([given.as ?? 'this']);
    const [listIn, make] = [scope.operand(given.input), inner.loopBody(given.in)];
    return (row) => {
      const list = listIn(row);
      if (isNil(list)) return null;
      let bytes = 0;
      return asList(list).map((element) => {
        item.value = element;
        const value = make(row) ?? null;
        if (typeof value === 'object') bytes += meter.measure(value, bytes);
        return value;
      });
    };
  }),
  $filter: lazy('input cond as? limit?', ({ input, cond, as, limit }, scope) => {
    const [inner, item] = scope.declaring([as ?? 'this']);
    const [listIn, limitIn, test] = [scope.operand(input), scope.operand(limit), inner.loopBody(cond)];
    return (row) => {
      const list = listIn(row);
      if (isNil(list) || asList(list).length === 0) return list ?? null;
      const most = limitIn(row);
      let left = isNil(most) ? Infinity : asInteger(most, 1);
      return asList(list).filter((element) => {
        item.value = element;
        return left > 0 && isTrue(test(row)) && left-- > 0;
      });
    };
  }),
  $reduce: lazy('input initialValue in', (given, scope) => {
    const [inner, result, item] = scope.declaring(['value', 'this']);
    const [listIn, first] = [scope.operand(given.input), scope.operand(given.initialValue)];
    const step = inner.loopBody(given.in);
    return (row) => {
      const list = listIn(row);
      if (isNil(list)) return null;
      result.value = first(row);
      for (item.value of asList(list)) result.value = step(row);
      return result.value;
    };
  }),

  $setUnion: nullable(ANY_NUMBER, (lists, environment) => distinct(concatenated(lists, environment))),
  $setIntersection: nullable(ANY_NUMBER, ([first = [], ...rest]) =>
    rest.reduce<unknown[]>((common, list) => common.filter(among(list)), distinct(asList(first))),
  ),
  $setDifference: nullable(listOf(2), ([a, b]) => {
    const isExcluded = among(b);
    return distinct(asList(a)).filter((item) => !isExcluded(item));
  }),
  $setEquals: eager(listOf(2, Infinity), ([first, ...rest]) =>
    rest.every((list) => isSubset(first, list) && isSubset(list, first)),
  ),
  $setIsSubset: eager(listOf(2), ([a, b]) => isSubset(a, b)),
  $anyElementTrue: eager(ONE, (list) => asList(list).some(isTrue)),
  $allElementsTrue: eager(ONE, (list) => asList(list).every(isTrue)),
};
