/** Equality under a collation, where different strings can be one key. The shortcuts exist only for speed. */
import { asJson, type Json } from '../base/index.js';
import { countLeading } from '../btree/index.js';
import type { Compare } from '../collation/index.js';

export type ValueTest = (value: Json) => boolean;

/** No two strings of printable ASCII are one key, in any of our collations. */
const isPrintable = (text: string): boolean => /^[ -~]*$/.test(text);

export function equalTo(operand: Json, compare: Compare<Json>): ValueTest {
  if (typeof operand === 'number' || typeof operand === 'boolean') return (value) => value === operand;
  if (operand === null) return (value) => asJson(value) === null;
  if (typeof operand !== 'string' || !isPrintable(operand)) return (value) => compare(value, operand) === 0;
  return (value) => {
    if (typeof value !== 'string') return typeof value === 'object' && compare(value, operand) === 0;
    return value === operand || (!partsInAscii(value, operand) && compare(value, operand) === 0);
  };
}

/** Whether `text` ends, or has a printable ASCII character, where it first differs from `ascii`. */
function partsInAscii(text: string, ascii: string): boolean {
  for (let i = 0; i < text.length; i++) {
    const unit = text.charCodeAt(i);
    if (i === ascii.length || unit !== ascii.charCodeAt(i)) return unit >= 0x20 && unit <= 0x7e;
  }
  return true;
}

export function oneOf(operands: readonly Json[], compare: Compare<Json>): ValueTest {
  if (operands.length === 1) return equalTo(operands[0], compare);
  const exact = new Set(operands);
  const areSimple = operands.every((it) => (typeof it === 'string' ? isPrintable(it) : typeof it !== 'object' || !it));
  let sorted: Json[] | undefined;
  return (value) => {
    if (exact.has(value)) return true;
    if (typeof value === 'boolean' || Number.isFinite(value)) return false;
    if (areSimple && typeof value === 'string' && isPrintable(value)) return false;
    sorted ??= [...exact].sort(compare);
    const position = countLeading(sorted, (operand) => compare(operand, value) < 0);
    return position < sorted.length && compare(sorted[position], value) === 0;
  };
}
