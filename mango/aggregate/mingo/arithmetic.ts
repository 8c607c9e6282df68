import { $abs, $ceil, $exp, $floor } from 'mingo/operators/expression/arithmetic';
import { $bitAnd, $bitNot, $bitOr, $bitXor } from 'mingo/operators/expression/bitwise';
import { isNil, isNumber, isRow, type Row, timeOf } from '../values.js';
import { dateAt } from './calendar.js';
import {
  ANY_NUMBER,
  asInteger,
  asNumber,
  eager,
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

/** A function of one number. `domain` says in words which numbers `accepts` lets through. */
const onNumber = (compute: (x: number) => number, domain: string = '', accepts = (_: number) => true): Operator =>
  unary((x) => (accepts(asNumber(x)) || Number.isNaN(x) ? compute(x as number) : refuse(`a number ${domain}`, x)));

const onPair = (compute: (a: number, b: number) => number): Operator =>
  nullable(listOf(2), ([a, b]) => compute(asNumber(a), asNumber(b)));

const divisor = (x: number): number => (x === 0 ? refuse('a divisor other than 0', x) : x);
const numberOrTime = (value: unknown): number =>
  isNumber(value) ? value : (timeOf(value) ?? refuse('numbers or dates', value));
const wholeMilliseconds = (x: number): number => Math.sign(x) * Math.round(Math.abs(x));

const DIGITS = 34;

/** Rounds the decimal digits of the double itself, as MongoDB does: 2.675 is a little under that, so it gives 2.67. */
const rounding = (goesUp: (kept: bigint, twiceDropped: bigint, unit: bigint) => boolean): Operator =>
  nullable(listOf(1, 2), ([value, given = 0]) => {
    const [x, place] = [asNumber(value), asInteger(given, -20, 100)];
    if (!Number.isFinite(x)) return x;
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
  ...kept(ONE, { $abs, $ceil, $floor, $exp, $bitNot }),
  ...kept(ANY_NUMBER, { $bitAnd, $bitOr, $bitXor }),

  $add: nullable(ANY_NUMBER, (terms) => {
    const total = terms.reduce<number>((sum, term) => sum + (isNumber(term) ? term : 0), 0);
    const dates = terms.filter((term) => !isNumber(term));
    if (dates.length > 1) refuse('numbers, and at most one date', terms);
    return dates.length === 0 ? total : dateAt(numberOrTime(dates[0]) + wholeMilliseconds(total));
  }),
  $subtract: nullable(listOf(2), ([a, b]) => {
    if (isNumber(a)) return a - asNumber(b);
    return isNumber(b) ? dateAt(numberOrTime(a) - wholeMilliseconds(b)) : numberOrTime(a) - numberOrTime(b);
  }),
  $multiply: nullable(ANY_NUMBER, (factors) => factors.reduce<number>((product, it) => product * asNumber(it), 1) + 0),
  $divide: onPair((a, b) => a / divisor(b)),
  $mod: onPair((a, b) => (a % divisor(b)) + 0),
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

  $sigmoid: eager<Row>(
    withNames('input onNull?', (it) => (isRow(it) && 'input' in it ? it : { input: it })),
    ({ input, onNull = null }) => (isNil(input) ? onNull : 1 / (1 + Math.exp(-asNumber(input)))),
  ),

  $sin: onNumber(Math.sin),
  $cos: onNumber(Math.cos),
  $tan: onNumber(Math.tan),
  $asin: onNumber(Math.asin, 'from -1 to 1', isWithinOne),
  $acos: onNumber(Math.acos, 'from -1 to 1', isWithinOne),
  $atan: onNumber(Math.atan),
  $atan2: onPair(Math.atan2),
  $sinh: onNumber(Math.sinh),
  $cosh: onNumber(Math.cosh),
  $tanh: onNumber(Math.tanh),
  $asinh: onNumber(Math.asinh),
  $acosh: onNumber(Math.acosh, 'of 1 or more', (x) => x >= 1),
  $atanh: onNumber(Math.atanh, 'from -1 to 1', isWithinOne),
  $degreesToRadians: onNumber((x) => x * (Math.PI / 180)),
  $radiansToDegrees: onNumber((x) => x * (180 / Math.PI)),
};
