/** Cuts members out of an object's JSON, as `JSON.stringify` wrote it, without decoding or parsing the rest. */
import { fromUtf8, toUtf8 } from '../../base/index.js';

/** Gives the text for the object whose UTF-8 lies from `from` up to `to`. */
export type Decoder = (bytes: Uint8Array, from: number, to: number) => string;

const QUOTE = 0x22;
const COMMA = 0x2c;
const BACKSLASH = 0x5c;
const OPEN = 0x7b;
const CLOSE = 0x7d;
/** With this bit set, a square bracket is a curly one. */
const CURLY = 0x20;

const scratch = new Uint8Array(2 ** 16);

export const decodeWhole: Decoder = (bytes, from, to) =>
  fromUtf8(new Uint8Array(bytes.buffer, bytes.byteOffset + from, to - from));

/** Past this share of an object, to parse the rest takes less time than to cut it out. */
const MOST_WORTH_PICKING = 3 / 4;

/** Gives an object with the members in `names`. If they make up most of an object, later ones of that size come whole. */
export function memberPicker(names: readonly string[]): Decoder {
  const starts = [...new Set(names)].map((name) => toUtf8(`${JSON.stringify(name)}:`));
  let wholeUpTo = 0;
  return (bytes, from, to) => {
    if (to - from <= wholeUpTo) return decodeWhole(bytes, from, to);
    const text = pick(starts, bytes, from, to);
    if (text.length > MOST_WORTH_PICKING * (to - from)) wholeUpTo = (to - from) / MOST_WORTH_PICKING;
    return text;
  };
}

function pick(starts: readonly Uint8Array[], bytes: Uint8Array, from: number, to: number): string {
  const picked = to - from > scratch.length ? new Uint8Array(to - from) : scratch;
  let length = 0;
  for (let at = from + 1, left = starts.length; left > 0 && at < to - 1; at++) {
    const end = endOfMember(bytes, at, to);
    if (hasAnyAt(starts, bytes, at)) {
      picked[length++] = COMMA;
      while (at < end) picked[length++] = bytes[at++];
      left--;
    }
    at = end;
  }
  if (length === 0) return '{}';
  picked[0] = OPEN;
  picked[length] = CLOSE;
  return decodeWhole(picked, 0, length + 1);
}

export function hasAt(part: Uint8Array, bytes: Uint8Array, at: number): boolean {
  for (let i = 0; i < part.length; i++) if (bytes[at + i] !== part[i]) return false;
  return true;
}

function hasAnyAt(parts: readonly Uint8Array[], bytes: Uint8Array, at: number): boolean {
  for (let i = 0; i < parts.length; i++) if (hasAt(parts[i], bytes, at)) return true;
  return false;
}

/** Where the comma or the brace is that follows the member at `at`. */
function endOfMember(bytes: Uint8Array, at: number, to: number): number {
  for (let depth = 0; at < to; at++) {
    let byte = bytes[at];
    if (byte === QUOTE) {
      for (byte = bytes[++at]; byte !== QUOTE && at < to; byte = bytes[++at]) if (byte === BACKSLASH) at++;
    } else if ((byte | CURLY) === OPEN) depth++;
    else if ((byte | CURLY) === CLOSE ? depth-- === 0 : byte === COMMA && depth === 0) break;
  }
  return at;
}
