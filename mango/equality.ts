/** Equality under a collation, where different strings can be one key. The shortcuts exist only for speed. */
import { countLeading, HASHED_LENGTH, isArray, type Json } from '../base/index.js';
import { COLLATIONS, type Compare, comparable } from '../collation/index.js';
import { effort } from './effort.js';

export type ValueTest = (value: Json) => boolean;

/**
 * Ranges of plain characters, as pairs of their ends: printable ASCII, and the everyday letters of Latin, Greek, Cyrillic,
 * Hebrew, Arabic, Japanese, Chinese and Korean. None is ignorable, a mark, or another spelling of other plain characters.
 * So two different strings of them are never one key, in any of our collations, and ICU need not be asked.
 */
export const PLAIN_RANGES = [
  ' ~\u00c0\u0131\u0134\u013e\u0141\u0148\u014a\u017e\u0218\u021b\u1ea0\u1ef9',
  '\u0391\u03a1\u03a3\u03ce\u0400\u045f\u0490\u0491\u05d0\u05ea\u0621\u063a\u0641\u064a',
  '\u3041\u3096\u30a1\u30fa\u30fc\u30fc\u4e00\u9fff\uac00\ud7a3',
].join('');

const PLAIN = new Uint8Array(0x10000);
for (let i = 0; i < PLAIN_RANGES.length; i += 2)
  PLAIN.fill(1, PLAIN_RANGES.charCodeAt(i), PLAIN_RANGES.charCodeAt(i + 1) + 1);

export function isPlainText(text: string): boolean {
  for (let i = 0; i < text.length; i++) if (PLAIN[text.charCodeAt(i)] === 0) return false;
  return true;
}

/** Whether `text` surely differs from a plain string that equals it before `at`, and has the unit `expected` there. */
export function differsAt(text: string, at: number, expected: number): boolean {
  if (at >= text.length) return true;
  const unit = text.charCodeAt(at);
  if (unit === expected || PLAIN[unit] === 0) return false;
  // A mark that follows could turn this letter into the expected one, unless that is ASCII.
  return expected < 0x80 || at + 1 === text.length || PLAIN[text.charCodeAt(at + 1)] === 1;
}

/** Whether `text`, which is not identical to `plain`, surely does not collate as equal to it either. */
function differsFrom(text: string, plain: string): boolean {
  let at = 0;
  while (at < text.length && at < plain.length && text.charCodeAt(at) === plain.charCodeAt(at)) at++;
  return differsAt(text, at, at < plain.length ? plain.charCodeAt(at) : 0);
}

export function equalTo(operand: Json, compare: Compare<Json>): ValueTest {
  if (typeof operand === 'boolean') return (value) => value === operand;
  if (typeof operand === 'number') {
    return (value) => value === operand || (typeof value === 'bigint' && compare(value, operand) === 0);
  }
  if (operand === null) return (value) => comparable(value) === null;
  const collates = remembering((value) => compare(value, operand) === 0);
  if (typeof operand !== 'string' || operand === '' || !isPlainText(operand)) return collates;
  const initial = operand.charCodeAt(0);
  return (value) => {
    if (typeof value !== 'string') return typeof value === 'object' && collates(value);
    if (differsAt(value, 0, initial)) return false;
    return value === operand || (!differsFrom(value, operand) && collates(value));
  };
}

const MAX_REMEMBERED = 256;
const MAX_REMEMBERED_LENGTH = 64;

/** Keeps the verdicts on the first short strings. A field that is tested for equality mostly has few values. */
function remembering(test: ValueTest): ValueTest {
  let verdicts: Map<string, boolean> | undefined;
  return (value) => {
    if (typeof value !== 'string' || value.length > MAX_REMEMBERED_LENGTH) return test(value);
    verdicts ??= new Map();
    // A full table shows that the values are many, and then a look-up would mostly be wasted.
    if (verdicts.size === MAX_REMEMBERED) return test(value);
    if (!verdicts.has(value)) verdicts.set(value, test(value));
    return verdicts.get(value) as boolean;
  };
}

export function oneOf(operands: readonly Json[], compare: Compare<Json>): ValueTest {
  if (operands.length === 1) return equalTo(operands[0], compare);
  // A Set hashes a very long string by its length alone, so those are left to the binary search.
  const short = operands.filter((it) => typeof it !== 'string' || it.length <= HASHED_LENGTH);
  const exact = new Set(short);
  const areSimple =
    short.length === operands.length &&
    operands.every((it) => (typeof it === 'string' ? isPlainText(it) : typeof it !== 'object' || !it));
  let sorted: Json[] | undefined;
  const collates = remembering((value) => {
    sorted ??= [...operands].sort(compare);
    return isAmong(sorted, value, compare);
  });
  return (value) => {
    if (exact.has(value)) return true;
    if (typeof value === 'boolean' || Number.isFinite(value)) return false;
    if (areSimple && typeof value === 'string' && isPlainText(value)) return false;
    return collates(value);
  };
}

/** With no more to find than this, a search for each beats sorting the elements. */
const FEW = 8;

/** `$all`, where strings are equal only if they are the same. */
export function holdsAll(elements: readonly Json[], wanted: readonly Json[]): boolean {
  const { compare } = COLLATIONS.codeUnit;
  const isSame = (a: Json, b: Json): boolean => a === b || (typeof a !== 'string' && compare(a, b) === 0);
  effort.steps += FEW * elements.length;
  if (wanted.length === 1 && isArray(wanted[0]) && isSame(elements, wanted[0])) return true;
  if (wanted.length <= FEW) return wanted.length > 0 && wanted.every((one) => elements.some((it) => isSame(it, one)));
  const sorted = Array.from(elements, (element) => element ?? null).sort(compare);
  return wanted.every((one) => isAmong(sorted, one, compare));
}

function isAmong(sorted: readonly Json[], value: Json, compare: Compare<Json>): boolean {
  const position = countLeading(sorted, (member) => compare(member, value) < 0);
  return position < sorted.length && compare(sorted[position], value) === 0;
}
