import { $concat, $strLenBytes } from 'mingo/operators/expression/string';
import { compareByCodePoint } from '../../../collation/index.js';
import { isNil, isNumber, type Row } from '../values.js';
import { textOf } from './conversions.js';
import {
  ANY_NUMBER,
  asInteger,
  asNumber,
  asString,
  eager,
  kept,
  listOf,
  nullable,
  ONE,
  type Operator,
  type Operators,
  refuse,
  withNames,
} from './operator.js';
import type { Patterns } from './query.js';

/** Some operators take a number or a date for its text, and null for the empty string. */
function coerced(value: unknown): string {
  if (isNil(value)) return '';
  return isNumber(value) || value instanceof Date ? textOf(value) : asString(value);
}

const bytesOf = (text: string): Uint8Array => new TextEncoder().encode(text);
const isInsideCharacter = (bytes: Uint8Array, at: number): boolean => bytes[at] >> 6 === 2;

const $substrBytes = eager<unknown[]>(listOf(3), ([text, start, count]) => {
  const bytes = bytesOf(coerced(text));
  const [from, length] = [asInteger(Math.trunc(asNumber(start)), 0), Math.trunc(asNumber(count))];
  const to = length < 0 ? bytes.length : from + length;
  if (isInsideCharacter(bytes, from) || isInsideCharacter(bytes, to)) refuse('a range of whole characters', [from, to]);
  return new TextDecoder('utf-8', { ignoreBOM: true }).decode(bytes.subarray(from, to));
});

const finding = (find: (text: string, part: string, from: number, to: number) => number): Operator =>
  eager<unknown[]>(listOf(2, 4), ([text, part, ...range]) => {
    if (isNil(text)) return null;
    const [from = 0, to = Infinity] = range.map((bound) => asInteger(bound, 0));
    return find(asString(text), asString(part), from, to);
  });

const $indexOfBytes = finding((text, part, from, to) => {
  const [bytes, sought] = [text, part].map((it) =>
    Array.from(bytesOf(it), (byte) => String.fromCharCode(byte)).join(''),
  );
  return from > Math.min(to, bytes.length) ? -1 : bytes.slice(0, to).indexOf(sought, from);
});

/** Unlike with bytes, only the start of the part need lie before `to`. */
const $indexOfCP = finding((text, part, from, to) => {
  const offset = text.indexOf(part, [...text].slice(0, from).join('').length);
  const position = [...text.slice(0, offset)].length;
  return offset >= 0 && position >= from && position < to && (offset < text.length || text === '') ? position : -1;
});

const WHITESPACE = '\0 \t\n\v\f\r\u00a0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a';

const trimming = (left: boolean, right: boolean): Operator =>
  eager<Row>(withNames('input chars?'), (given) => {
    const { input, chars } = { chars: WHITESPACE, ...given } as Row;
    if (isNil(input) || isNil(chars)) return null;
    const [characters, unwanted] = [[...asString(input)], new Set(asString(chars))];
    const isKept = (character: string): boolean => !unwanted.has(character);
    if (!characters.some(isKept)) return '';
    return characters
      .slice(left ? characters.findIndex(isKept) : 0, right ? characters.findLastIndex(isKept) + 1 : undefined)
      .join('');
  });

const replacing = (replace: (text: string, sought: string, other: string) => string): Operator =>
  eager<Row>(withNames('input find replacement'), ({ input, find, replacement }) => {
    const [text, sought, other] = [input, find, replacement].map((it) => (isNil(it) ? null : asString(it)));
    return text === null || sought === null || other === null ? null : replace(text, sought, other);
  });

export const regexOperator = (patterns: Patterns): Operator =>
  eager<Row>(withNames('input regex options?'), ({ input, regex, options }) => {
    const text = isNil(input) ? undefined : asString(input);
    const pattern = isNil(regex) ? undefined : patterns.of(regex, options ?? '');
    return text !== undefined && (pattern?.test(text) ?? false);
  });

export const STRINGS: Operators = {
  ...kept(ANY_NUMBER, { $concat }),
  ...kept(ONE, { $strLenBytes }),

  $toUpper: eager(ONE, (text) => coerced(text).toUpperCase()),
  $toLower: eager(ONE, (text) => coerced(text).toLowerCase()),
  $strcasecmp: eager<unknown[]>(listOf(2), (texts) => {
    const [a, b] = texts.map((text) => coerced(text).replace(/[a-z]+/g, (letters) => letters.toUpperCase()));
    return Math.sign(compareByCodePoint(a, b));
  }),
  $strLenCP: eager(ONE, (text) => [...asString(text)].length),
  $substr: $substrBytes,
  $substrBytes,
  $substrCP: eager<unknown[]>(listOf(3), ([text, from, count]) =>
    [...coerced(text)].slice(asInteger(from, 0)).slice(0, asInteger(count, 0)).join(''),
  ),
  $indexOfCP,
  $indexOfBytes,
  $split: nullable(listOf(2), ([text, separator]) =>
    asString(text).split(asString(separator) || refuse('a separator that is not empty', separator)),
  ),
  $replaceOne: replacing((text, sought, other) => text.replace(sought, () => other)),
  $replaceAll: replacing((text, sought, other) => (sought === '' ? ['', ...text, ''] : text.split(sought)).join(other)),
  $trim: trimming(true, true),
  $ltrim: trimming(true, false),
  $rtrim: trimming(false, true),
};
