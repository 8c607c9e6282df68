import { utf8Length } from '../../../base/index.js';
import { compareByCodePoint } from '../../../collation/index.js';
import { isNil, isNumber } from '../values.js';
import { textOf } from './conversions.js';
import {
  ANY_NUMBER,
  asInteger,
  asNumber,
  asString,
  eager,
  listOf,
  nullable,
  ONE,
  refuse,
  totalLength,
  withNames,
} from './operator.js';
import type { Environment, Operator, Operators } from './scope.js';

/** Some operators take a number or a date for its text, and null for the empty string. */
function coerced(value: unknown): string {
  if (isNil(value)) return '';
  return isNumber(value) || value instanceof Date ? textOf(value) : asString(value);
}

// Texts are walked, and never spread into arrays of characters, which would take many times their room.

const widthAt = (text: string, at: number): number => ((text.codePointAt(at) as number) > 0xffff ? 2 : 1);

/** The offset that lies `count` code points past `from`, or else the end of the text. */
function advance(text: string, from: number, count: number): number {
  let at = from;
  for (let passed = 0; passed < count && at < text.length; passed++) at += widthAt(text, at);
  return at;
}

function countCodePoints(text: string, end: number = text.length): number {
  let count = 0;
  for (let at = 0; at < end; at += widthAt(text, at)) count++;
  return count;
}

function countOccurrences(text: string, part: string): number {
  if (part === '') return text.length + 1;
  let count = 0;
  for (let at = text.indexOf(part); at >= 0; at = text.indexOf(part, at + part.length)) count++;
  return count;
}

/** About the bytes of each string that splitting makes. */
const PIECE_BYTES = 40;

function split(text: string, separator: string, { meter }: Environment): string[] {
  meter.expect(countOccurrences(text, separator), PIECE_BYTES);
  return separator === '' ? ['', ...text, ''] : text.split(separator);
}

/** The offset of the first character that starts at or after a byte of the text's UTF-8, and whether it is past that. */
function offsetOfByte(text: string, byte: number): [offset: number, isPast: boolean] {
  let [at, bytes] = [0, 0];
  for (; bytes < byte && at < text.length; at += widthAt(text, at)) {
    bytes += utf8Length(text.slice(at, at + widthAt(text, at)));
  }
  return [at, bytes > byte];
}

const NOT_ASCII = /[\x80-\uffff]/;

const $substrBytes = eager(listOf(3), ([given, start, count]) => {
  const text = coerced(given);
  const [from, length] = [asInteger(Math.trunc(asNumber(start)), 0), Math.trunc(asNumber(count))];
  const to = length < 0 ? Infinity : from + length;
  if (!NOT_ASCII.test(text)) return text.slice(from, to);
  const [[first, splitsFirst], [last, splitsLast]] = [offsetOfByte(text, from), offsetOfByte(text, to)];
  return splitsFirst || splitsLast ? refuse('a range of whole characters', [from, to]) : text.slice(first, last);
});

const finding = (find: (text: string, part: string, from: number, to: number) => number): Operator =>
  eager(listOf(2, 4), ([text, part, ...range]) => {
    if (isNil(text)) return null;
    const [from = 0, to = Infinity] = range.map((bound) => asInteger(bound, 0));
    return find(asString(text), asString(part), from, to);
  });

const $indexOfBytes = finding((text, part, from, to) => {
  if (from > Math.min(to, utf8Length(text))) return -1;
  if (part === '') return from;
  const offset = text.indexOf(part, offsetOfByte(text, from)[0]);
  const position = utf8Length(text.slice(0, offset));
  return offset >= 0 && position + utf8Length(part) <= to ? position : -1;
});

/** Unlike with bytes, only the start of the part need lie before `to`. */
const $indexOfCP = finding((text, part, from, to) => {
  const offset = text.indexOf(part, advance(text, 0, from));
  const position = countCodePoints(text, offset);
  return offset >= 0 && position >= from && position < to && (offset < text.length || text === '') ? position : -1;
});

const WHITESPACE = '\0 \t\n\v\f\r\u00a0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a';

const trimming = (left: boolean, right: boolean): Operator =>
  eager(withNames('input chars?'), (given) => {
    const chars = 'chars' in given ? given.chars : WHITESPACE;
    if (isNil(given.input) || isNil(chars)) return null;
    const [text, unwanted] = [asString(given.input), new Set(asString(chars))];
    const widthBefore = (at: number): number => (at > 1 ? widthAt(text, at - 2) : 1);
    let [from, to] = [0, text.length];
    while (left && from < to && unwanted.has(text.slice(from, from + widthAt(text, from)))) from += widthAt(text, from);
    while (right && from < to && unwanted.has(text.slice(to - widthBefore(to), to))) to -= widthBefore(to);
    return text.slice(from, to);
  });

const replacing = (replace: (text: string, sought: string, other: string, within: Environment) => string): Operator =>
  eager(withNames('input find replacement'), ({ input, find, replacement }, environment) => {
    const [text, sought, other] = [input, find, replacement].map((it) => (isNil(it) ? null : asString(it)));
    return text === null || sought === null || other === null ? null : replace(text, sought, other, environment);
  });

export const STRINGS: Operators = {
  $concat: eager(ANY_NUMBER, (operands, { meter }) => {
    const odd = operands.findIndex((operand) => typeof operand !== 'string');
    if (odd >= 0) return isNil(operands[odd]) ? null : refuse('strings', operands[odd]);
    meter.expect(totalLength(operands as string[]), 2);
    return operands.join('');
  }),
  $toUpper: eager(ONE, (text) => coerced(text).toUpperCase()),
  $toLower: eager(ONE, (text) => coerced(text).toLowerCase()),
  $strcasecmp: eager(listOf(2), (texts) => {
    const [a, b] = texts.map((text) => coerced(text).replace(/[a-z]+/g, (letters) => letters.toUpperCase()));
    return Math.sign(compareByCodePoint(a, b));
  }),
  $strLenBytes: eager(ONE, (text) => utf8Length(asString(text))),
  $strLenCP: eager(ONE, (text) => countCodePoints(asString(text))),
  $substr: $substrBytes,
  $substrBytes,
  $substrCP: eager(listOf(3), ([given, start, count]) => {
    const text = coerced(given);
    const from = advance(text, 0, asInteger(start, 0));
    return text.slice(from, advance(text, from, asInteger(count, 0)));
  }),
  $indexOfCP,
  $indexOfBytes,
  $split: nullable(listOf(2), ([text, separator], environment) =>
    split(asString(text), asString(separator) || refuse('a separator that is not empty', separator), environment),
  ),
  $replaceOne: replacing((text, sought, other) => text.replace(sought, () => other)),
  $replaceAll: replacing((text, sought, other, environment) => {
    const pieces = split(text, sought, environment);
    environment.meter.expect(text.length + (pieces.length - 1) * other.length, 2);
    return pieces.join(other);
  }),
  $trim: trimming(true, true),
  $ltrim: trimming(true, false),
  $rtrim: trimming(false, true),
  $regexMatch: eager(withNames('input regex options?'), ({ input, regex, options }, { patterns }) => {
    const text = isNil(input) ? undefined : asString(input);
    const pattern = isNil(regex) ? undefined : patterns.of(regex, options ?? '');
    return text !== undefined && (pattern?.test(text) ?? false);
  }),
};
