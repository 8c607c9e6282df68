/** The operators of a `$match` that follows MongoDB's rules. mingo keeps the logical ones. */

import { $and, $nor, $not, $or } from 'mingo/operators/query/logical';
import { Query } from 'mingo/query';
import type { Options } from 'mingo/types';
import { type Limits, TextKeys } from '../../../base/index.js';
import type { Regex } from '../../regex/matcher.js';
import { compileRegex } from '../../regex/matcher.js';
import { someAt } from '../paths.js';
import { isOperation } from '../scope.js';
import {
  areComparable,
  compare,
  integerFrom,
  isInteger,
  isList,
  isNumber,
  isRow,
  isTrue,
  needs,
  type Row,
  scriptsAreOff,
  ValueKeys,
} from '../values.js';
import { TYPE_NAMES, typeOf } from './conversions.js';

const MAX_PATTERNS = 1000;

/** Regular expressions that cannot hang. */
export class Patterns {
  private compiled = new Map<unknown, Regex>();
  private keys = new TextKeys();

  constructor(private readonly limits: Limits) {}

  of(pattern: unknown, options: unknown = ''): Regex {
    if (typeof pattern !== 'string' && !(pattern instanceof RegExp))
      throw needs('a pattern', 'to be a string', pattern);
    if (typeof options !== 'string' || /[^imsxu]/.test(options))
      throw needs('a pattern', 'options among imsx', options);
    const flags = (options + (pattern instanceof RegExp ? pattern.flags : '')).replace(/[^imsx]/g, '');
    const source = (flags && `(?${flags})`) + (pattern instanceof RegExp ? pattern.source : pattern);
    if (this.compiled.size > MAX_PATTERNS) [this.compiled, this.keys] = [new Map(), new TextKeys()];
    const regex = this.compiled.get(this.keys.of(source)) ?? compileRegex(source, this.limits);
    this.compiled.set(this.keys.of(source), regex);
    return regex;
  }
}

type Test = (value: unknown) => boolean;

/** Turns each pattern into a test, since mingo would hand it to `RegExp`. */
export function prepareQuery(query: unknown, patterns: Patterns): Row {
  const matcher = (pattern: unknown, options?: unknown): Test => {
    const regex = patterns.of(pattern, options);
    return (value) => typeof value === 'string' && regex.test(value);
  };
  function condition(given: unknown): unknown {
    if (given instanceof RegExp) return { $passes: matcher(given) };
    if (!isOperation(given)) return { $eq: given };
    const { $regex, $options, ...rest } = given;
    const members = Object.entries(rest).map(([name, operand]) => {
      if (name === '$not' && !(isOperation(operand) || operand instanceof RegExp))
        throw needs(name, 'operators', operand);
      if (name === '$not' || (name === '$elemMatch' && testsItself(operand))) return [name, condition(operand)];
      if (name === '$elemMatch') return [name, prepareQuery(operand, patterns)];
      if (!isList(operand) || !/^\$(in|nin|all)$/.test(name)) return [name, operand];
      return [name, operand.map((it) => (name === '$all' ? condition(it) : it instanceof RegExp ? matcher(it) : it))];
    });
    if ('$regex' in given || '$options' in given) members.push(['$passes', matcher($regex, $options)]);
    return Object.fromEntries(members);
  }
  if (!isRow(query)) throw needs('$match', 'an object', query);
  const members = Object.entries(query).flatMap(([name, operand]) => {
    if (name === '$where') throw scriptsAreOff(name);
    if (name === '$comment') return [];
    if (!/^\$(and|or|nor)$/.test(name)) return [[name, name[0] === '$' ? operand : condition(operand)]];
    if (!isList(operand) || operand.length === 0) throw needs(name, 'an array of conditions', operand);
    return [[name, operand.map((member) => prepareQuery(member, patterns))]];
  });
  return Object.fromEntries(members);
}

/** Whether the operand of `$elemMatch` is about the element, and not about its fields. */
const testsItself = (operand: unknown): boolean =>
  isOperation(operand) && !Object.keys(operand).some((name) => /^\$(and|or|nor)$/.test(name));

/** Inside `$elemMatch`, the element stands under this name, and an array is not looked into. */
const ELEMENT = '\0element';

type QueryOperator = (field: string, operand: never, options: Options) => (row: Row) => boolean;

/** Holds if the test does for the value of a field. */
const onValue =
  (testOf: (operand: never, options: Options) => Test): QueryOperator =>
  (field, operand, options) => {
    const [path, test] = [field.split('.'), testOf(operand, options)];
    return (row) => someAt(row, path, test);
  };

/** Holds if the test does for the value of a field, or for one of its elements. */
const onElements =
  (testOf: (operand: never) => Test): QueryOperator =>
  (field, operand, options) => {
    const test = testOf(operand);
    const deep: Test = (value) => test(value) || (isList(value) && value.some(test));
    return onValue(() => (field === ELEMENT ? test : deep))(field, operand, options);
  };

const negated =
  (operator: QueryOperator): QueryOperator =>
  (field, operand, options) => {
    const holds = operator(field, operand, options);
    return (row) => !holds(row);
  };

const comparing = (accepts: (order: number) => boolean): QueryOperator =>
  onElements(
    (operand: unknown = null) =>
      (value: unknown = null) =>
        areComparable(value, operand) && accepts(compare(value, operand)),
  );

const $eq = comparing((order) => order === 0);

const $in = onElements((operands: unknown) => {
  if (!isList(operands)) throw needs('$in', 'an array', operands);
  const keys = new ValueKeys();
  const tests = operands.filter((it): it is Test => typeof it === 'function');
  const dates = operands.filter((it) => it instanceof Date);
  const wanted = new Set(operands.map((it) => keys.of(it ?? null)));
  return (value) =>
    wanted.has(keys.of(value ?? null)) ||
    tests.some((test) => test(value)) ||
    (value instanceof Date ? operands : dates).some((it) => compare(it, value) === 0);
});

function hasType(wanted: unknown): Test {
  const name = TYPE_NAMES.get(wanted) ?? wanted;
  if (typeof name !== 'string') throw needs('$type', 'the name of a type', wanted);
  // Every number is a double, and a whole one is also an int and a long.
  if (['number', 'double', 'decimal'].includes(name)) return isNumber;
  return name === 'int' || name === 'long' ? Number.isInteger : (value) => typeOf(value) === name;
}

/** The operand is a mask, or a list of positions. */
const onBits = (accepts: (set: bigint, mask: bigint) => boolean): QueryOperator =>
  onElements((given: unknown) => {
    const bit = (position: unknown): bigint => 1n << BigInt(Math.min(integerFrom(0, 'a bit', position), 63));
    const mask = isList(given) ? given.map(bit).reduce((a, b) => a | b, 0n) : BigInt(integerFrom(0, 'a mask', given));
    return (value) => isInteger(value) && accepts(BigInt(value) & mask, mask);
  });

export function queryOperators(): Record<string, unknown> {
  const ours: Record<string, QueryOperator> = {
    $eq,
    $ne: negated($eq),
    $lt: comparing((order) => order < 0),
    $lte: comparing((order) => order <= 0),
    $gt: comparing((order) => order > 0),
    $gte: comparing((order) => order >= 0),
    $in,
    $nin: negated($in),
    $bitsAllSet: onBits((set, mask) => set === mask),
    $bitsAnySet: onBits((set) => set !== 0n),
    $bitsAllClear: onBits((set) => set === 0n),
    $bitsAnyClear: onBits((set, mask) => set !== mask),
    $passes: onElements((test: Test) => test),
    $exists(field, wanted: unknown, options) {
      const exists = onValue(() => (value) => value !== undefined);
      return (isTrue(wanted) ? exists : negated(exists))(field, wanted as never, options);
    },
    $type: onElements((wanted: unknown) => {
      const tests = [wanted].flat().map(hasType);
      return (value) => tests.some((test) => test(value));
    }),
    $size: onValue((size: unknown) => {
      integerFrom(0, '$size', size);
      return (value) => isList(value) && value.length === size;
    }),
    $mod: onElements((pair: unknown) => {
      const [divisor, remainder] =
        isList(pair) && pair.length === 2 && pair.every(isNumber) ? pair.map(Math.trunc) : [];
      if (!divisor) throw needs('$mod', '[divisor, remainder], the first not 0', pair);
      return (value) => isNumber(value) && Math.trunc(value) % divisor === remainder;
    }),
    $all(field, conditions: unknown, options) {
      if (!isList(conditions)) throw needs('$all', 'an array', conditions);
      const queries = conditions.map((condition) => new Query({ [field]: condition }, options));
      return (row) => queries.length > 0 && queries.every((query) => query.test(row));
    },
    $elemMatch: onValue((condition: Row, options) => {
      const isDirect = testsItself(condition);
      const query = new Query(isDirect ? { [ELEMENT]: condition } : condition, options);
      const test: Test = (item) =>
        isDirect ? query.test({ [ELEMENT]: item }) : (isRow(item) || isList(item)) && query.test({ ...item } as Row);
      return (value) => isList(value) && value.some(test);
    }),
  };
  return { $and, $or, $nor, $not, ...ours };
}
