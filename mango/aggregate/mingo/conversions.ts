import { evalExpr } from 'mingo/core';
import { hashCode } from 'mingo/util';
import { isList, isNil, isNumber, isTrue, type Row, timeOf } from '../values.js';
import { dateAt, UTC } from './calendar.js';
import { parseDate } from './date-text.js';
import { BadOperand, eager, ONE, type Operators, refuse, unary, withNames } from './operator.js';

/** By BSON's numbers, and by other names that they go by. */
export const TYPE_NAMES = new Map<unknown, string>([
  ...Object.entries({
    double: 1,
    string: 2,
    object: 3,
    array: 4,
    bool: 8,
    date: 9,
    null: 10,
    regex: 11,
    int: 16,
    long: 18,
    decimal: 19,
  }).map(([name, code]) => [code, name] as const),
  ['boolean', 'bool'],
  ['regexp', 'regex'],
]);

export function typeOf(value: unknown): string {
  if (isNil(value)) return value === null ? 'null' : 'missing';
  if (isNumber(value)) return (value | 0) === value ? 'int' : Number.isSafeInteger(value) ? 'long' : 'double';
  if (typeof value !== 'object') return typeof value === 'boolean' ? 'bool' : 'string';
  return isList(value) ? 'array' : value instanceof Date ? 'date' : value instanceof RegExp ? 'regex' : 'object';
}

export function textOf(value: unknown): string {
  if (value instanceof Date) return value.toISOString();
  if (typeof value === 'object') return JSON.stringify(value);
  if (!isNumber(value) || value === 0 || (Math.abs(value) >= 1e-4 && Math.abs(value) < 1e16)) return String(value);
  return value.toExponential().replace(/(?<=e.)\d$/, '0$&');
}

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const NOT_FINITE = /^[+-]?(inf|infinity|nan)$/i;

function toDouble(value: unknown): number {
  if (isNumber(value) || typeof value === 'boolean') return Number(value);
  if (typeof value === 'string' && DECIMAL.test(value) && Number.isFinite(Number(value))) return Number(value);
  if (typeof value === 'string' && NOT_FINITE.test(value)) return Number(value.replace(/inf.*/i, 'Infinity'));
  // A bare day is more likely a mistake for a number than a date.
  return (String(value).length > 10 ? timeOf(value) : undefined) ?? refuse('something that is a number', value);
}

const toInteger =
  (bits: number) =>
  (value: unknown): number => {
    const isDate = timeOf(value) !== undefined;
    const isWhole = isDate ? bits === 64 : typeof value !== 'string' || /^[+-]?\d+$/.test(value);
    const whole = isWhole ? Math.trunc(toDouble(value)) + 0 : Number.NaN;
    return whole >= -(2 ** (bits - 1)) && whole < 2 ** (bits - 1) ? whole : refuse(`an integer of ${bits} bits`, value);
  };

function toDate(value: unknown): Date {
  if (isNumber(value)) return dateAt(Math.trunc(value));
  return dateAt(
    timeOf(value) ?? (typeof value === 'string' ? parseDate(value, undefined, UTC) : refuse('a date', value)),
  );
}

const CONVERTERS: Record<string, (value: unknown) => unknown> = {
  double: toDouble,
  decimal: toDouble,
  int: toInteger(32),
  long: toInteger(64),
  bool: isTrue,
  string: textOf,
  date: toDate,
};

/** Gives `onError`, if there is one, in place of a refusal. */
export function orElse(compute: () => unknown, onError: (() => unknown) | false): unknown {
  try {
    return compute();
  } catch (thrown) {
    if (thrown instanceof BadOperand && onError) return onError();
    throw thrown;
  }
}

export const CONVERSIONS: Operators = {
  ...Object.fromEntries(
    Object.entries(CONVERTERS).map(([type, convert]) => [
      `$to${type[0].toUpperCase()}${type.slice(1)}`,
      unary(convert),
    ]),
  ),
  $toHashedIndexKey: eager(ONE, hashCode),
  $type: eager(ONE, typeOf),
  $isNumber: eager(ONE, isNumber),
  $convert: {
    shape: withNames('input to onError? onNull?'),
    apply(row, given: Row, options) {
      const [input, to] = evalExpr(row, [given.input, given.to], options) as unknown[];
      const type = String(TYPE_NAMES.get(to) ?? to);
      if (!isNil(to) && !Object.hasOwn(CONVERTERS, type)) refuse(`one of ${Object.keys(CONVERTERS).join(', ')}`, to);
      if (isNil(input)) return 'onNull' in given ? evalExpr(row, given.onNull, options) : null;
      if (isNil(to)) return null;
      return orElse(() => CONVERTERS[type](input), 'onError' in given && (() => evalExpr(row, given.onError, options)));
    },
  },
};
