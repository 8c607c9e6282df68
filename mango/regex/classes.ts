/**
 * Writes named sets and the other cases of letters as members of a JavaScript class. With the cases written out, a
 * pattern can ignore case in some of its parts only.
 */

export const MAX_CODE = 0x10ffff;

export function literal(code: number): string {
  return code < 128 && /\w/.test(String.fromCharCode(code)) ? String.fromCharCode(code) : `\\u{${code.toString(16)}}`;
}

/** Each two characters are the ends of a range. */
const POSIX: Readonly<Record<string, string>> = {
  alnum: '09AZaz',
  alpha: 'AZaz',
  ascii: '\0\x7f',
  blank: '\t\t  ',
  cntrl: '\0\x1f\x7f\x7f',
  digit: '09',
  graph: '!~',
  lower: 'az',
  print: ' ~',
  punct: '!/:@[`{~',
  space: '\t\r  ',
  upper: 'AZ',
  word: '09AZ__az',
  xdigit: '09AFaf',
};
const SHORTHANDS: Readonly<Record<string, string>> = {
  d: POSIX.digit,
  s: POSIX.space,
  w: POSIX.word,
  h: '\t\t  \xa0\xa0\u1680\u1680\u180e\u180e\u2000\u200a\u202f\u202f\u205f\u205f\u3000\u3000',
  v: '\n\r\x85\x85\u2028\u2029',
};

/** The other cases of single letters, which most patterns that ignore case ask for many times. */
const known = new Map<number, string>();

/** The members of a POSIX class, or of a shorthand such as `\d`, which is named by its letter. */
export const namedSet = (name: string, isNegated: boolean): string =>
  ranges(SHORTHANDS[name] ?? POSIX[name], isNegated);

/** What ignoring case adds to `members`, whose last code point is `highest`. */
export function otherCases(members: string, highest: number): string {
  if (members !== literal(highest)) return findOtherCases(members, highest);
  if (!known.has(highest)) known.set(highest, findOtherCases(members, highest));
  return known.get(highest) as string;
}

function ranges(ends: string, isNegated: boolean): string {
  let codes = Array.from(ends, (end) => end.charCodeAt(0));
  if (isNegated) codes = [0, ...codes.map((code, i) => (i % 2 ? code + 1 : code - 1)), MAX_CODE];
  if (codes[1] < 0) codes = codes.slice(2);
  return codes.map((code, i) => (i % 2 ? '-' : '') + literal(code)).join('');
}

/** Every character that is another case of an ASCII one. The last two are the long s and the kelvin sign. */
const ASCII_CASES = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz\u017f\u212a';
let allCases: string | undefined;

function findOtherCases(members: string, highest: number): string {
  if (highest > 127) allCases ??= casedCharacters();
  const candidates = (highest > 127 && allCases) || ASCII_CASES;
  const matches = candidates.match(new RegExp(`[${members}]`, 'giu'))?.join('') ?? '';
  const added = matches.replace(new RegExp(`[${members}]`, 'gu'), '');
  return Array.from(added, (other) => literal(other.codePointAt(0) as number)).join('');
}

function casedCharacters(): string {
  let cased = '';
  // Only the first two planes have letters with case.
  for (let from = 0; from < 0x20000; from += 1024) {
    const block = String.fromCodePoint(...Array.from({ length: 1024 }, (_, i) => from + i));
    cased += block.replace(/\P{Cased}+/gu, '');
  }
  return cased;
}
