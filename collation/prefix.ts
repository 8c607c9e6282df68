import type { Json } from '../base/index.js';
import type { Collation } from './collate.js';
import { compareByIcu } from './strings.js';

/** Bounds, both inclusive, on every string that starts with `prefix`. `undefined` stands for all strings. */
export function prefixRange(prefix: string, collation: Collation): { low: string; high: Json } | undefined {
  if (collation.name === 'icu') return icuRange(prefix);
  // Adding one to these code units does not give the next character, in UTF-8's order or else in UTF-16's.
  let end = prefix.length;
  while (end > 0 && '\ud7ff\udfff\uffff'.includes(prefix[end - 1])) end--;
  if (end === 0) return undefined;
  return { low: prefix, high: prefix.slice(0, end - 1) + String.fromCharCode(prefix.charCodeAt(end - 1) + 1) };
}

/** More of a prefix than this would hardly narrow a scan. */
const MAX_PREFIX = 256;

/**
 * Characters whose weights can change with what follows them: marks, which are reordered; half a surrogate
 * pair; vowels that are written before their consonant; and letters that a mark turns into another letter,
 * as the breve does to Cyrillic i. New scripts bring more, so past the BMP only Han and symbols are trusted.
 */
const UNSETTLED = new RegExp(
  [
    /[\p{M}\p{Cs}\p{Cn}\p{Logical_Order_Exception}]/u.source,
    /[\u0418\u0438\u0627\u0648\u064a\u0b92\u1025\u1b05-\u1b11]/u.source,
    /[^\0-\uffff\p{sc=Han}\p{sc=Common}]/u.source,
  ].join('|'),
  'u',
);

/** ICU gives U+FFFF the greatest weight of all. */
const LAST = '\uffff';

/** Cuts the prefix back to a stem whose weights begin those of every string that starts with it. */
function icuRange(prefix: string): { low: string; high: Json } | undefined {
  const stem = [...prefix.slice(0, MAX_PREFIX).normalize('NFD')];
  for (let last = stem.pop(); last !== undefined; last = stem.pop()) {
    if (UNSETTLED.test(last)) continue;
    const head = stem.join('');
    const high = boundAbove(head, last);
    if (high !== undefined) return { low: head + last, high };
  }
  return undefined;
}

/**
 * A near string that is above `head + last`, whatever follows that. Appending U+FFFF would not do, as a string
 * may go on past one, so `last` gives way to a later letter. There is none if `last` is ignorable, or U+FFFF.
 */
function boundAbove(head: string, last: string): string | undefined {
  const floor = head + last + LAST + LAST;
  const code = last.toLowerCase().codePointAt(0) as number;
  const neighbours = Array.from({ length: 16 }, (_, i) => String.fromCodePoint(code + i + 1));
  let best: string | undefined;
  // ICU orders ASCII punctuation in its own way, so all of it is tried. U+1D22, a small capital Z, comes just after z.
  for (const letter of [...neighbours, ...(code < 128 ? '_-,;:!?.\'"()[]{}@*/\\&#%`^+<=>|~$0a\u1d22' : ''), LAST]) {
    const bound = head + letter;
    if (compareByIcu(bound, floor) > 0 && (best === undefined || compareByIcu(bound, best) < 0)) best = bound;
  }
  return best;
}
