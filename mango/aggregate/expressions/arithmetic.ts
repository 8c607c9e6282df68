import { $bitAnd, $bitNot, $bitOr, $bitXor } from 'mingo/operators/expression/bitwise';
import { $asinh, $cos, $cosh, $sin, $sinh, $tan, $tanh } from 'mingo/operators/expression/trignometry';
import type { Options } from 'mingo/types';
import { isNil, isNumber, isRow, timeOf } from '../values.js';
import { dateAt } from './calendar.js';
import {
  ANY_NUMBER,
  asInteger,
  asNumber,
  checked,
  eager,
  listOf,
  nullable,
  operandsOf,
  refuse,
  type Shape,
  unary,
  withNames,
} from './operator.js';
import type { Operator, Operators } from './scope.js';

/** A function of one number. `domain` says in words which numbers `accepts` lets through. */
const onNumber = (compute: (x: number) => number, domain: string = '', accepts = (_: number) => true): Operator =>
  unary((x) => (accepts(asNumber(x)) || Number.isNaN(x) ? compute(x as number) : refuse(`a number ${domain}`, x)));

const onPair = (compute: (a: number, b: number) => number): Operator =>
  nullable(listOf(2), ([a, b]) => compute(asNumber(a), asNumber(b)));

/**
 * An operator that gives null if any operand is null or missing. `quick` exists only for speed: for two numbers, it
 * gives what `compute` would, or else NaN.
 */
const withShortcut =
  (most: number, quick: (a: number, b: number) => number, compute: (operands: unknown[]) => unknown): Operator =>
  (argument, scope, name) => {
    const operands = operandsOf(argument, scope, name, most === 2 ? 2 : 0, most);
    const apply = checked<unknown[]>(name, scope, (values) => (values.some(isNil) ? null : compute(values)));
    if (operands.length !== 2) return (row) => apply(operands.map((operand) => operand(row)));
    const [left, right] = operands;
    return (row) => {
      const a = left(row);
      const b = right(row);
      const result = typeof a === 'number' && typeof b === 'number' ? quick(a, b) : Number.NaN;
      return Number.isFinite(result) ? result : apply([a, b]);
    };
  };

type MingoOperator = (row: never, argument: never, options: Options) => unknown;

/** A function of numbers that mingo computes. A number is its own value, so mingo evaluates nothing else. */
const byMingo =
  (operate: MingoOperator) =>
  (operand: number | number[]): number =>
    operate({} as never, operand as never, {} as Options) as number;

const WORD = 2 ** 32;

/** mingo's operators work on 32 bits, and MongoDB's on 64, so mingo is given the two halves in turn. */
const bitwise = (shape: Shape<unknown[]>, operate: MingoOperator): Operator =>
  nullable(shape, (operands) => {
    const integers = operands.map((operand) => asInteger(operand));
    const [high, low] = [integers.map((it) => Math.floor(it / WORD)), integers.map((it) => it | 0)].map((words) =>
      byMingo(operate)(operate === $bitNot ? words[0] : words),
    );
    return high * WORD + (low >>> 0);
  });

const divisor = (x: number): number => (x === 0 ? refuse('a divisor other than 0', x) : x);
const numberOrTime = (value: unknown): number =>
  isNumber(value) ? value : (timeOf(value) ?? refuse('numbers or dates', value));
const wholeMilliseconds = (x: number): number => Math.sign(x) * Math.round(Math.abs(x));

function add(terms: unknown[]): unknown {
  const total = terms.reduce<number>((sum, term) => sum + (isNumber(term) ? term : 0), 0);
  const dates = terms.filter((term) => !isNumber(term));
  if (dates.length > 1) refuse('numbers, and at most one date', terms);
  return dates.length === 0 ? total : dateAt(numberOrTime(dates[0]) + wholeMilliseconds(total));
}

function subtract([a, b]: unknown[]): unknown {
  if (isNumber(a)) return a - asNumber(b);
  return isNumber(b) ? dateAt(numberOrTime(a) - wholeMilliseconds(b)) : numberOrTime(a) - numberOrTime(b);
}

const multiply = (factors: unknown[]): number => factors.reduce<number>((product, it) => product * asNumber(it), 1) + 0;
const divide = ([a, b]: unknown[]): number => asNumber(a) / divisor(asNumber(b));
const remainder = ([a, b]: unknown[]): number => (asNumber(a) % divisor(asNumber(b))) + 0;

const DIGITS = 34;

/** Rounds the decimal digits of the double itself, as MongoDB does: 2.675 is a little under that, so it gives 2.67. */
const rounding = (goesUp: (kept: bigint, twiceDropped: bigint, unit: bigint) => boolean): Operator =>
  nullable(listOf(1, 2), ([value, given = 0]) => {
    const [x, place] = [asNumber(value), asInteger(given, -20, 100)];
    if (!Number.isFinite(x) || (Number.isInteger(x) && place >= 0)) return x;
    // This case exists only for speed. Far from a whole and from a half, the error of scaling cannot matter.
    const scaled = Math.abs(x) * 10 ** place;
    if (place >= 0 && place <= 15 && scaled < 1e9 && Math.abs(((2 * scaled) % 1) - 0.5) < 0.499) {
      const whole = Math.floor(scaled) + Number(goesUp(0n, scaled % 1 > 0.5 ? 2n : 0n, 1n));
      return (Math.sign(x) * whole) / 10 ** place + 0;
    }
    const [mantissa, exponent] = Math.abs(x)
      .toExponential(DIGITS - 1)
      .split('e');
    const dropped = DIGITS - 1 - Number(exponent) - place;
    if (dropped <= 0) return x;
    const [digits, unit] = [BigInt(mantissa.replace('.', '')), 10n ** BigInt(dropped)];
    const rounded = digits / unit + BigInt(goesUp(digits / unit, 2n * (digits % unit), unit));
    return Math.sign(x) * Number(`${rounded}e${-place}`) + 0;
  });

const isPositive = (x: number): boolean => x > 0;
const isWithinOne = (x: number): boolean => Math.abs(x) <= 1;

export const ARITHMETIC: Operators = {
  $bitAnd: bitwise(ANY_NUMBER, $bitAnd),
  $bitOr: bitwise(ANY_NUMBER, $bitOr),
  $bitXor: bitwise(ANY_NUMBER, $bitXor),
  $bitNot: bitwise(listOf(1), $bitNot),

  $add: withShortcut(Infinity, (a, b) => a + b, add),
  $subtract: withShortcut(2, (a, b) => a - b, subtract),
  $multiply: withShortcut(Infinity, (a, b) => a * b + 0, multiply),
  $divide: withShortcut(2, (a, b) => a / b, divide),
  $mod: withShortcut(2, (a, b) => (a % b) + 0, remainder),
  $abs: onNumber(Math.abs),
  $ceil: onNumber((x) => Math.ceil(x) + 0),
  $floor: onNumber(Math.floor),
  $exp: onNumber(Math.exp),
  $pow: onPair((a, b) => (a === 0 && b < 0 ? refuse('a base other than 0 under a negative power', a) : a ** b)),
  $log: onPair((x, base) =>
    x <= 0 || base <= 0 || base === 1
      ? refuse('numbers above 0, and a base other than 1', [x, base])
      : Math.log(x) / Math.log(base),
  ),
  $round: rounding((kept, twiceDropped, unit) => twiceDropped > unit || (twiceDropped === unit && kept % 2n === 1n)),
  $trunc: rounding(() => false),
  $sqrt: onNumber(Math.sqrt, 'of 0 or more', (x) => x >= 0),
  $ln: onNumber(Math.log, 'above 0', isPositive),
  $log10: onNumber(Math.log10, 'above 0', isPositive),

  $sigmoid: eager(
    withNames('input onNull?', (it) => (isRow(it) && 'input' in it ? it : { input: it })),
    ({ input, onNull = null }) => (isNil(input) ? onNull : 1 / (1 + Math.exp(-asNumber(input)))),
  ),

  $sin: onNumber(byMingo($sin), 'that is finite', Number.isFinite),
  $cos: onNumber(byMingo($cos), 'that is finite', Number.isFinite),
  $tan: onNumber(byMingo($tan), 'that is finite', Number.isFinite),
  $asin: onNumber(Math.asin, 'from -1 to 1', isWithinOne),
  $acos: onNumber(Math.acos, 'from -1 to 1', isWithinOne),
  $atan: onNumber(Math.atan),
  $atan2: onPair(Math.atan2),
  $sinh: onNumber(byMingo($sinh)),
  $cosh: onNumber(byMingo($cosh)),
  $tanh: onNumber(byMingo($tanh)),
  $asinh: onNumber(byMingo($asinh)),
  $acosh: onNumber(Math.acosh, 'of 1 or more', (x) => x >= 1),
  $atanh: onNumber(Math.atanh, 'from -1 to 1', isWithinOne),
  $degreesToRadians: onNumber((x) => x * (Math.PI / 180)),
  $radiansToDegrees: onNumber((x) => x * (180 / Math.PI)),
};
