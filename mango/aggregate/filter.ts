/** Compiles the query of a `$match` to closures. It follows MongoDB's rules, and also has Mango's own operators. */
import { clock } from '../../base/index.js';
import { COLLATIONS } from '../../collation/index.js';
import type { Leaf } from '../clause.js';
import { equalTo } from '../equality.js';
import { ITSELF } from '../field.js';
import { leafTest } from '../match.js';
import { TYPE_NAMES, typeOf } from './expressions/conversions.js';
import type { Scope } from './expressions/scope.js';
import { allPaths, type FoundTest, getterOf, type Path, someAt } from './paths.js';
import { ValueSet } from './value-map.js';
import {
  areComparable,
  compare,
  integerFrom,
  isInteger,
  isList,
  isNumber,
  isOperation,
  isRow,
  isTrue,
  needs,
  type Row,
  scriptsAreOff,
  unknown,
  unsupported,
} from './values.js';

export interface Filter {
  readonly query: Row;
  passes(row: Row): boolean;
  /** The fields that it reads. There is no list if it may read any, or depends on chance. */
  readonly paths: readonly Path[] | undefined;
}

export const NO_FILTER: Filter = { query: {}, passes: () => true, paths: [] };

type Test = (value: unknown) => boolean;

/** What an operator is applied to: a field of a row or, with an empty path, an element of an array. */
interface Subject {
  readonly path: Path;
  /** Whether it is the id of a document, which equals only the very same string. */
  readonly isId: boolean;
  readonly scope: Scope;
}

/** `areDocuments` says that the rows still have the `_id` of a document, and not the key of a group. */
export function compileFilter(query: unknown, scope: Scope, areDocuments: boolean): Filter {
  const reads: (readonly Path[] | undefined)[] = [];
  const passes = compileQuery(query, scope, areDocuments, reads);
  return { query: query as Row, passes, paths: allPaths(reads) };
}

/** The conditions of a query that must all hold, each as a query of its own. */
export function conditionsIn(query: Row): Row[] {
  return Object.entries(query).flatMap(([name, operand]) =>
    name === '$and' && isList(operand) && operand.length > 0 && operand.every(isRow)
      ? operand.flatMap(conditionsIn)
      : [{ [name]: operand }],
  );
}

/** The short cases exist only for speed. */
function allOf(tests: readonly Test[]): Test {
  const [first, second] = tests;
  if (tests.length === 1) return first;
  return tests.length === 2 ? (value) => first(value) && second(value) : (value) => tests.every((test) => test(value));
}

const not =
  (test: Test): Test =>
  (value) =>
    !test(value);

const isLogical = (name: string): boolean => name === '$and' || name === '$or' || name === '$nor';

function logical(name: string, operand: unknown, compile: (member: unknown) => Test): Test {
  if (!isList(operand) || operand.length === 0) throw needs(name, 'an array of conditions', operand);
  const members = operand.map(compile);
  return name === '$and' ? allOf(members) : (value) => members.some((test) => test(value)) === (name === '$or');
}

/** It adds to `reads` what each condition reads. Inside `$elemMatch` there is no such list, and no `$expr`. */
function compileQuery(
  query: unknown,
  scope: Scope,
  areDocuments: boolean,
  reads?: (readonly Path[] | undefined)[],
): Test {
  if (!isRow(query)) throw needs('$match', 'an object', query);
  const inner = (member: unknown): Test => compileQuery(member, scope, areDocuments, reads);
  const tests = Object.entries(query).map(([name, operand]): Test => {
    if (name[0] !== '$') {
      const path = name.split('.');
      reads?.push([path]);
      return compileCondition(operand, { path, isId: areDocuments && name === '_id', scope });
    }
    if (isLogical(name)) return logical(name, operand, inner);
    if (name === '$not') return not(inner(operand));
    if (name === '$comment') return () => true;
    if (name === '$expr' && reads) {
      const { evaluate, paths } = scope.expression(operand);
      reads.push(paths);
      return (row) => isTrue(evaluate(row as Row));
    }
    if (name === '$sampleRate') {
      if (!isNumber(operand) || !(operand >= 0 && operand <= 1)) throw needs(name, 'a number from 0 to 1', operand);
      reads?.push(undefined);
      return () => clock.random() < operand;
    }
    if (name === '$where') throw scriptsAreOff(name);
    if (name === '$text') throw unsupported(name, 'a pipeline reads no text index. Use find or search');
    if (name === '$expr') throw needs(name, 'to stand outside $elemMatch', operand);
    if (Object.hasOwn(OPERATORS, name)) throw needs(name, `a field to test, as in {"field": {"${name}": ...}}`, query);
    throw unknown('operator', name, ['$and', '$or', '$nor', '$expr']);
  });
  return allOf(tests);
}

function compileCondition(condition: unknown, subject: Subject): Test {
  if (condition instanceof RegExp) return onElements(subject, matching(condition, undefined, subject));
  if (!isOperation(condition)) return OPERATORS.$eq(condition, subject, {});
  if ('$options' in condition && !('$regex' in condition)) throw needs('$options', 'a $regex beside it', condition);
  const tests = Object.entries(condition).map(([name, operand]) => {
    if (isLogical(name)) return logical(name, operand, (member) => compileCondition(member, subject));
    if (!Object.hasOwn(OPERATORS, name)) throw unknown('operator', name, Object.keys(OPERATORS));
    return OPERATORS[name](operand, subject, condition);
  });
  return allOf(tests);
}

/** Holds if the test does for the value of a field. */
function onValue({ path }: Subject, test: FoundTest): Test {
  if (path.length !== 1) return (row) => someAt(row, path, test);
  const get = getterOf(path[0]);
  return (row) => test(get(row as Row));
}

/** Holds if the test does for the value of a field, or for one of its elements. */
function onElements(subject: Subject, test: Test): Test {
  if (subject.path.length === 0) return test;
  return onValue(subject, (value, isElement) => test(value) || (isList(value) && !isElement && value.some(test)));
}

function matching(pattern: unknown, options: unknown, { scope }: Subject): Test {
  const regex = scope.environment.patterns.of(pattern, options);
  return (value) => typeof value === 'string' && regex.test(value);
}

/** To match nothing, or everything, for a value that the program forgot to give would be a silent mistake. */
function given(operand: unknown, { path }: Subject): unknown {
  if (operand === undefined) throw needs(`the condition on "${path.join('.')}"`, 'a value, or null', operand);
  return operand;
}

function equalling(operand: unknown, { isId }: Subject): Test {
  if (typeof operand === 'boolean' || Number.isFinite(operand)) return (value) => value === operand;
  if (typeof operand !== 'string') return (value = null) => compare(value, operand) === 0;
  const isEqual = isId ? (text: string) => text === operand : equalTo(operand, COLLATIONS.icu.compare);
  return (value) =>
    typeof value === 'string' ? isEqual(value) : value instanceof Date && compare(value, operand) === 0;
}

type QueryOperator = (operand: unknown, subject: Subject, siblings: Row) => Test;

const negated =
  (operator: QueryOperator): QueryOperator =>
  (...parts) =>
    not(operator(...parts));

const comparing =
  (accepts: (order: number) => boolean): QueryOperator =>
  (operand, subject) => {
    given(operand, subject);
    if (operand instanceof RegExp) throw needs('a comparison', 'a value that is no pattern', String(operand));
    return onElements(subject, (value = null) => areComparable(value, operand) && accepts(compare(value, operand)));
  };

const $eq: QueryOperator = (operand, subject) => onElements(subject, equalling(given(operand, subject), subject));

const $in: QueryOperator = (operands, subject) => {
  if (!isList(operands) || operands.some(isOperation)) throw needs('$in', 'an array of values', operands);
  const tests = operands.filter((it) => it instanceof RegExp).map((it) => matching(it, undefined, subject));
  const dates = operands.filter((it) => it instanceof Date);
  const wanted = new ValueSet(
    operands.map((it) => given(it, subject)),
    subject.isId,
  );
  return onElements(
    subject,
    (value = null) =>
      wanted.has(value) ||
      tests.some((test) => test(value)) ||
      (value instanceof Date ? operands : dates).some((it) => compare(it, value) === 0),
  );
};

/** BSON has these types too, and no JSON value is of them. */
const FOREIGN_TYPES =
  /^(binData|objectId|undefined|timestamp|minKey|maxKey|javascript\w*|symbol|dbPointer|[5-7]|1[2-57])$/;

function hasType(wanted: unknown): Test {
  const name = String(TYPE_NAMES.get(wanted) ?? wanted);
  // Every number is a double, and a whole one is also an int and a long.
  if (['number', 'double', 'decimal'].includes(name)) return isNumber;
  if (![...TYPE_NAMES.values()].includes(name) && !FOREIGN_TYPES.test(name))
    throw needs('$type', 'the name of a type', wanted);
  return name === 'int' || name === 'long' ? Number.isInteger : (value) => typeOf(value) === name;
}

/** The operand is a mask, or a list of positions. */
const onBits =
  (accepts: (set: bigint, mask: bigint) => boolean): QueryOperator =>
  (operand, subject) => {
    const bit = (position: unknown): bigint => 1n << BigInt(Math.min(integerFrom(0, 'a bit', position), 63));
    const mask = isList(operand)
      ? operand.map(bit).reduce((a, b) => a | b, 0n)
      : BigInt(integerFrom(0, 'a mask', operand));
    return onElements(subject, (value) => isInteger(value) && accepts(BigInt(value) & mask, mask));
  };

/** Whether the operand of `$elemMatch` is about the element, and not about its fields. */
export const testsItself = (operand: unknown): boolean =>
  isRow(operand) &&
  Object.entries(operand).some(([name, inner]) =>
    isLogical(name) || name === '$not'
      ? [inner].flat().some((it) => it instanceof RegExp || testsItself(it))
      : Object.hasOwn(OPERATORS, name),
  );

function elementTest(name: string, operand: unknown, { scope }: Subject): Test {
  if (!isRow(operand)) throw needs(name, 'an object', operand);
  if (testsItself(operand)) return compileCondition(operand, { path: [], isId: false, scope });
  const passes = compileQuery(operand, scope, false);
  return (item) => (isList(item) ? passes({ ...item }) : isRow(item) && passes(item));
}

const OPERATORS: Readonly<Record<string, QueryOperator>> = {
  $eq,
  $ne(operand, subject, siblings) {
    if (operand instanceof RegExp) throw needs('$ne', 'a value. For a pattern, use $not', String(operand));
    return not($eq(operand, subject, siblings));
  },
  $lt: comparing((order) => order < 0),
  $lte: comparing((order) => order <= 0),
  $gt: comparing((order) => order > 0),
  $gte: comparing((order) => order >= 0),
  $in,
  $nin: negated($in),
  $not(operand, subject) {
    if (!isOperation(operand) && !(operand instanceof RegExp)) throw needs('$not', 'operators', operand);
    return not(compileCondition(operand, subject));
  },
  $regex: (pattern, subject, { $options }) => onElements(subject, matching(pattern, $options, subject)),
  $options: () => () => true,
  $bitsAllSet: onBits((set, mask) => set === mask),
  $bitsAnySet: onBits((set) => set !== 0n),
  $bitsAllClear: onBits((set) => set === 0n),
  $bitsAnyClear: onBits((set, mask) => set !== mask),
  $exists(wanted, subject) {
    const exists = onValue(subject, (value) => value !== undefined);
    return isTrue(wanted) ? exists : not(exists);
  },
  $type(wanted, subject) {
    const tests = [wanted].flat().map(hasType);
    return onElements(subject, (value) => tests.some((test) => test(value)));
  },
  $size(size, subject) {
    integerFrom(0, '$size', size);
    return onValue(subject, (value) => isList(value) && value.length === size);
  },
  $mod(pair, subject) {
    const [divisor, remainder] = isList(pair) && pair.length === 2 && pair.every(isNumber) ? pair.map(Math.trunc) : [];
    if (!divisor) throw needs('$mod', '[divisor, remainder], the first not 0', pair);
    return onElements(subject, (value) => isNumber(value) && Math.trunc(value) % divisor === remainder);
  },
  $all(conditions, subject) {
    if (!isList(conditions) || conditions.some((it) => isOperation(it) && !('$elemMatch' in it))) {
      throw needs('$all', 'an array of values, or of $elemMatch conditions', conditions);
    }
    return conditions.length === 0 ? () => false : allOf(conditions.map((it) => compileCondition(it, subject)));
  },
  $elemMatch(operand, subject) {
    const test = elementTest('$elemMatch', operand, subject);
    return onValue(subject, (value) => isList(value) && value.some(test));
  },

  // These three are Mango's.
  $allMatch(operand, subject) {
    const test = elementTest('$allMatch', operand, subject);
    return onValue(subject, (value) => isList(value) && value.length > 0 && value.every(test));
  },
  $keyMapMatch(operand, subject) {
    const test = elementTest('$keyMapMatch', operand, subject);
    return onValue(subject, (value) => isRow(value) && Object.keys(value).some(test));
  },
  $beginsWith(operand, subject) {
    if (typeof operand !== 'string') throw needs('$beginsWith', 'a string', operand);
    const leaf: Leaf = { kind: 'leaf', field: ITSELF, test: { op: '$beginsWith', operand }, negated: false };
    const begins = leafTest(leaf, subject.scope.environment.rules);
    return onElements(subject, (value) => typeof value === 'string' && begins(value));
  },
};
