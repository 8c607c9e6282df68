import { isList, isNil, isNumber, isTrue, timeOf, unsupported } from '../values.js';
import { dateAt, UTC } from './calendar.js';
import { parseDate } from './date-text.js';
import { BadOperand, eager, lazy, ONE, refuse, unary } from './operator.js';
import type { Environment, Operators } from './scope.js';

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

function toText(value: unknown, { meter }: Environment): string {
  if (typeof value === 'object') meter.expect(meter.measure(value), 2);
  return textOf(value);
}

const CONVERTERS: Record<string, (value: unknown, environment: Environment) => unknown> = {
  double: toDouble,
  int: toInteger(32),
  long: toInteger(64),
  bool: isTrue,
  string: toText,
  date: toDate,
};

const noDecimals = (name: string): Error =>
  unsupported(
    name,
    'every number is a double, in which 19.99 times 100 is under 1999. Keep whole cents, or use $round',
  );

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
  $toDecimal() {
    throw noDecimals('$toDecimal');
  },
  $type: eager(ONE, typeOf),
  $isNumber: eager(ONE, isNumber),
  $convert: lazy('input to onError? onNull?', (given, scope) => {
    const [inputIn, typeIn, onNull] = [given.input, given.to, given.onNull ?? null].map((it) => scope.operand(it));
    const onError = given.onError !== undefined && scope.operand(given.onError);
    return (row) => {
      const [input, to] = [inputIn(row), typeIn(row)];
      const type = String(TYPE_NAMES.get(to) ?? to);
      if (type === 'decimal') throw noDecimals('$convert to decimal');
      if (!isNil(to) && !Object.hasOwn(CONVERTERS, type)) refuse(`one of ${Object.keys(CONVERTERS).join(', ')}`, to);
      if (isNil(input)) return onNull(row);
      if (isNil(to)) return null;
      return orElse(() => CONVERTERS[type](input, scope.environment), onError && (() => onError(row)));
    };
  }),
};
