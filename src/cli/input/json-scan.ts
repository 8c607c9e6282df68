/**
 * Checks JSON without building it. This is what lets a reader cut a huge array into documents, and say exactly
 * where a file is broken. It also takes the `NaN` and `Infinity` that Python writes.
 *
 * Each function takes the offset of a value's first byte, and returns the offset after its last. The caller puts a
 * zero byte after the data. JSON allows that byte nowhere, so no loop needs a bounds check.
 */
import { MAX_DEPTH } from '../../../base/index.js';

const QUOTE = 0x22;
const COMMA = 0x2c;
export const OPEN_ARRAY = 0x5b;
export const CLOSE_ARRAY = 0x5d;
export const OPEN_OBJECT = 0x7b;
export const CLOSE_OBJECT = 0x7d;
const BACKSLASH = 0x5c;
const COLON = 0x3a;
const SPACE = 0x20;
const PLUS = 0x2b;
const MINUS = 0x2d;
const POINT = 0x2e;
const ZERO = 0x30;
const CAPITAL_I = 0x49;
const CAPITAL_N = 0x4e;

/** Thrown at a byte that JSON does not allow. It is no `Error`, since every chunk ends in one and stacks are slow. */
export class Unexpected {
  constructor(
    readonly at: number,
    readonly expected: string,
  ) {}
}

/** A caller compares this before and after a scan, to learn whether it passed a number that `JSON.parse` may get wrong. */
export const seen = { oddNumbers: 0 };

const isDigit = (byte: number): boolean => byte >= ZERO && byte <= 0x39;

export function skipSpace(bytes: Uint8Array, at: number): number {
  for (let byte = bytes[at]; byte <= SPACE; byte = bytes[++at]) {
    if (byte !== SPACE && byte !== 0x0a && byte !== 0x0d && byte !== 0x09) break;
  }
  return at;
}

export function skipValue(bytes: Uint8Array, at: number, depth: number): number {
  const byte = bytes[at];
  if (byte === QUOTE) return skipString(bytes, at);
  if (byte === OPEN_OBJECT) return skipMembers(bytes, at, CLOSE_OBJECT, depth + 1);
  if (byte === OPEN_ARRAY) return skipMembers(bytes, at, CLOSE_ARRAY, depth + 1);
  if (isDigit(byte) || (byte === MINUS && bytes[at + 1] !== CAPITAL_I)) return skipNumber(bytes, at);
  if (byte === MINUS || byte === CAPITAL_I || byte === CAPITAL_N) {
    seen.oddNumbers++;
    return skipWord(bytes, at, byte === MINUS ? '-Infinity' : byte === CAPITAL_I ? 'Infinity' : 'NaN');
  }
  return skipWord(bytes, at, byte === 0x74 ? 'true' : byte === 0x66 ? 'false' : 'null');
}

export function skipKey(bytes: Uint8Array, at: number): number {
  if (bytes[at] !== QUOTE) throw new Unexpected(at, 'a field name in double quotes');
  return skipString(bytes, at);
}

/** From the end of a key to the start of its value. */
export function skipColon(bytes: Uint8Array, at: number): number {
  at = skipSpace(bytes, at);
  if (bytes[at] !== COLON) throw new Unexpected(at, '":"');
  return skipSpace(bytes, at + 1);
}

/** From the comma after a member to the start of the next. */
export function skipComma(bytes: Uint8Array, at: number, close: number): number {
  if (bytes[at] !== COMMA) throw new Unexpected(at, close === CLOSE_ARRAY ? '"," or "]"' : '"," or "}"');
  return skipSpace(bytes, at + 1);
}

function skipMembers(bytes: Uint8Array, at: number, close: number, depth: number): number {
  if (depth > MAX_DEPTH) throw new Unexpected(at, `at most ${MAX_DEPTH} levels of nesting`);
  at = skipSpace(bytes, at + 1);
  if (bytes[at] === close) return at + 1;
  for (;;) {
    if (close === CLOSE_OBJECT) at = skipColon(bytes, skipKey(bytes, at));
    at = skipSpace(bytes, skipValue(bytes, at, depth));
    if (bytes[at] === close) return at + 1;
    at = skipComma(bytes, at, close);
  }
}

function skipString(bytes: Uint8Array, at: number): number {
  for (;;) {
    const byte = bytes[++at];
    if (byte > QUOTE) {
      if (byte === BACKSLASH) at = skipEscape(bytes, at) - 1;
    } else if (byte === QUOTE) return at + 1;
    else if (byte < SPACE) throw new Unexpected(at, 'the closing quote of a string');
  }
}

function skipEscape(bytes: Uint8Array, at: number): number {
  const letter = String.fromCharCode(bytes[at + 1]);
  if ('"\\/bfnrt'.includes(letter)) return at + 2;
  if (letter !== 'u') throw new Unexpected(at + 1, 'an escape such as \\n or \\\\ after the backslash');
  for (let i = at + 2; i < at + 6; i++) {
    const lower = bytes[i] | SPACE;
    if (!isDigit(bytes[i]) && (lower < 0x61 || lower > 0x66)) throw new Unexpected(i, 'four hex digits after \\u');
  }
  return at + 6;
}

function skipNumber(bytes: Uint8Array, start: number): number {
  let at = bytes[start] === MINUS ? start + 1 : start;
  at = bytes[at] === ZERO ? at + 1 : skipDigits(bytes, at);
  if (at - start > 15) seen.oddNumbers++;
  if (bytes[at] === POINT) at = skipDigits(bytes, at + 1);
  if ((bytes[at] | SPACE) !== 0x65) return at;
  const exponent = bytes[at + 1] === PLUS || bytes[at + 1] === MINUS ? at + 2 : at + 1;
  at = skipDigits(bytes, exponent);
  if (at - exponent > 2) seen.oddNumbers++;
  return at;
}

function skipDigits(bytes: Uint8Array, at: number): number {
  if (!isDigit(bytes[at])) throw new Unexpected(at, 'a digit');
  while (isDigit(bytes[++at]));
  return at;
}

function skipWord(bytes: Uint8Array, at: number, word: string): number {
  for (let i = 0; i < word.length; i++) {
    if (bytes[at + i] !== word.charCodeAt(i)) throw new Unexpected(at + i, i === 0 ? 'a value' : word);
  }
  return at + word.length;
}
