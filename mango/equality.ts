/** Equality under a collation, where different strings can be one key. The shortcuts exist only for speed. */
import { asJson, countLeading, isArray, type Json } from '../base/index.js';
import { COLLATIONS, type Compare } from '../collation/index.js';
import { effort } from './effort.js';

export type ValueTest = (value: Json) => boolean;

/** No two strings of printable ASCII are one key, in any of our collations. */
export const isPrintable = (text: string): boolean => /^[ -~]*$/.test(text);

export function equalTo(operand: Json, compare: Compare<Json>): ValueTest {
  if (typeof operand === 'boolean') return (value) => value === operand;
  if (typeof operand === 'number') {
    return (value) => value === operand || (typeof value === 'bigint' && compare(value, operand) === 0);
  }
  if (operand === null) return (value) => typeof value !== 'bigint' && asJson(value) === null;
  if (typeof operand !== 'string' || !isPrintable(operand)) return (value) => compare(value, operand) === 0;
  const initial = operand.charCodeAt(0);
  return (value) => {
    if (typeof value !== 'string') return typeof value === 'object' && compare(value, operand) === 0;
    if (partsAtOnce(value, initial)) return false;
    return value === operand || (!partsInAscii(value, operand) && compare(value, operand) === 0);
  };
}

/** Whether the first unit of `text` shows that it differs from an operand with this `initial`. Most strings do. */
export function partsAtOnce(text: string, initial: number): boolean {
  const unit = text.length > 0 ? text.charCodeAt(0) : 0;
  return unit !== initial && unit >= 0x20 && unit <= 0x7e;
}

/** Whether `text` ends, or has a printable ASCII character, where it first differs from `ascii`. */
function partsInAscii(text: string, ascii: string): boolean {
  for (let i = 0; i < text.length; i++) {
    const unit = text.charCodeAt(i);
    if (i === ascii.length || unit !== ascii.charCodeAt(i)) return unit >= 0x20 && unit <= 0x7e;
  }
  return true;
}

const MAX_HASHED = 16_000;

export function oneOf(operands: readonly Json[], compare: Compare<Json>): ValueTest {
  if (operands.length === 1) return equalTo(operands[0], compare);
  // A Set hashes a very long string by its length alone, so those are left to the binary search.
  const short = operands.filter((it) => typeof it !== 'string' || it.length <= MAX_HASHED);
  const exact = new Set(short);
  const areSimple =
    short.length === operands.length &&
    operands.every((it) => (typeof it === 'string' ? isPrintable(it) : typeof it !== 'object' || !it));
  let sorted: Json[] | undefined;
  return (value) => {
    if (exact.has(value)) return true;
    if (typeof value === 'boolean' || Number.isFinite(value)) return false;
    if (areSimple && typeof value === 'string' && isPrintable(value)) return false;
    sorted ??= operands.toSorted(compare);
    return isAmong(sorted, value, compare);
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
