/** The parts of PCRE that match one character, written for JavaScript's `u` flag and no other. */
import { literal, MAX_CODE, namedSet, otherCases } from './classes.js';
import type { Reader } from './reader.js';

const POSIX_NAME = /^(alnum|alpha|ascii|blank|cntrl|digit|graph|lower|print|punct|space|upper|word|xdigit)$/;
const CONTROLS: Readonly<Record<string, number>> = { a: 7, b: 8, t: 9, n: 10, f: 12, r: 13, e: 27 };
const POSIX_CLASS = /\[([:.=])(\^?)((?:\\[\\\]]|(?!\[\1)[^\]]){0,32}?)\1\]/y;

/** Reads a literal, an escape or a class in brackets. */
export function readCharacter(reader: Reader, isCaseless: boolean): string {
  if (reader.take(POSIX_CLASS)) reader.fail('a POSIX class belongs inside brackets, as in [[:alpha:]]');
  if (reader.take(/\[/y)) return readClass(reader, isCaseless);
  const member = readMember(reader, isCaseless);
  if (typeof member === 'string') return `[${member}]`;
  const text = literal(member);
  const hasCases = isCaseless && /\p{Cased}/u.test(String.fromCodePoint(member));
  return hasCases ? `[${text}${otherCases(text, member)}]` : text;
}

function readClass(reader: Reader, isCaseless: boolean): string {
  const next = (syntax: RegExp): unknown => (reader.hasMore() ? reader.take(syntax) : reader.fail('a [ has no ]'));
  const negation = next(/\^/y) ? '^' : '';
  // Only characters and ranges take on other cases: named sets, such as \w and \p{Lu}, do not.
  let named = '';
  let listed = '';
  let highest = 0;
  // A ] that comes first is a member.
  while (!(next(/(?=\])/y) && (named || listed) && reader.take(/\]/y))) {
    const low = readMember(reader, isCaseless);
    if (typeof low === 'string') {
      named += low;
      continue;
    }
    const isRange = next(/-(?!(?:\\Q\\E|\\E)*\])/y) && reader.hasMore();
    const high = isRange ? readMember(reader, isCaseless) : low;
    if (typeof high === 'string') reader.fail('a range ends in a set. Write \\- for a hyphen');
    if (high < low) reader.fail('a range in brackets is out of order');
    listed += isRange ? `${literal(low)}-${literal(high)}` : literal(low);
    highest = Math.max(highest, high);
  }
  if (isCaseless && highest > 127) reader.countUnicodeSet();
  return `[${negation}${named}${listed}${isCaseless ? otherCases(listed, highest) : ''}]`;
}

/** A code point, or else a set as it is written inside brackets. */
function readMember(reader: Reader, isCaseless: boolean): number | string {
  let match = reader.take(POSIX_CLASS);
  if (match) {
    const [text, kind, negation, name] = match;
    if (kind !== ':' || !POSIX_NAME.test(name)) reader.fail(`${text} is not a POSIX class`);
    return namedSet(isCaseless && /upper|lower/.test(name) ? 'alpha' : name, negation !== '');
  }
  if (!reader.take(/\\/y)) return reader.character();
  match = reader.take(/[dswhv]/iy);
  if (match) return namedSet(match[0].toLowerCase(), match[0] < 'a');
  match = reader.take(/(p)(?:\{(\^?)([\w&]+)\}|([a-z]))/iy);
  if (match) return property(reader, match[3] ?? match[4], (match[1] === 'P') !== (match[2] === '^'));
  return readEscapedCode(reader);
}

function property(reader: Reader, name: string, isNegated: boolean): string {
  reader.countUnicodeSet();
  const isCategory = /^(?:[CLMNPSZ].?|Any)$/.test(name);
  const source = `\\${isNegated ? 'P' : 'p'}{${isCategory ? name.replace('&', 'C') : `sc=${name}`}}`;
  try {
    return new RegExp(source, 'u').source;
  } catch {
    return reader.fail(`\\p{${name}} is not a Unicode category or script`);
  }
}

function readEscapedCode(reader: Reader): number {
  const number = reader.take(/x\{([\da-fA-F]+)\}|x(?!\{)([\da-fA-F]{0,2})|o\{([0-7]+)\}|([0-7]{1,3})/y);
  if (number) {
    const code = Number.parseInt(`0${number.slice(1).join('')}`, number[0][0] === 'x' ? 16 : 8);
    return code <= MAX_CODE ? code : reader.fail(`\\${number[0]} is past the end of Unicode`);
  }
  const control = reader.take(/c[\0-\x7f]/y);
  if (control) return control[0].toUpperCase().charCodeAt(1) ^ 64;
  const code = reader.character();
  const letter = String.fromCodePoint(code);
  if (letter === 'u') reader.fail('PCRE has no \\u. Write \\x{e9}, or the character itself');
  if ('copxlLNPU'.includes(letter)) reader.fail(`\\${letter} is malformed or out of place`);
  return CONTROLS[letter] ?? code;
}
