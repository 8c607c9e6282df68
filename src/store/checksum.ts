/** Checked text is eight hex digits, and then the text. The sum also covers a label, which says where it belongs. */
import { toUtf8 } from '../../base/index.js';
import type { Put } from './level.js';

export const SUM_LENGTH = 8;
const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'));

const DIGITS = Array.from({ length: 256 }, (_, code) => Number.parseInt(String.fromCharCode(code), 16));

const hexOf = (sum: number): string =>
  HEX[sum >>> 24] + HEX[(sum >>> 16) & 255] + HEX[(sum >>> 8) & 255] + HEX[sum & 255];

export const seal = (label: string, text: string): string => hexOf(checksum(label, text)) + text;

/** The text that is sealed, or `undefined` if it is missing or fails its checksum. */
export function unseal(label: string, sealed = ''): string | undefined {
  const text = sealed.slice(SUM_LENGTH);
  return text !== '' && sealed.startsWith(hexOf(checksum(label, text))) ? text : undefined;
}

/** Whether the UTF-8 from `from` up to `to` is checked text. The label must not be a key of format 1. */
export function isSealed(label: string, bytes: DataView, from: number, to: number): boolean {
  if (to - from <= SUM_LENGTH) return false;
  let sum = 0;
  for (let i = from; i < from + SUM_LENGTH; i++) sum = sum * 16 + DIGITS[bytes.getUint8(i)];
  return murmur3Of(bytes, from + SUM_LENGTH, to, seedOf(label)) >>> 0 === sum;
}

/** A record of checked JSON. */
export const put = (key: string, value: unknown): Put => ({
  type: 'put',
  key,
  value: seal(key, JSON.stringify(value)),
});

/** Records that format 1 has too keep its slower sum, so that either version can tell the other's store. */
const FORMAT_1_KEYS = /^(mangrove$|designs$|head$|doc:|tree:|page:)/;

const seedOf = (label: string): number => fnv1a(label, 0x811c9dc5 | 0);

function checksum(label: string, text: string): number {
  const seed = seedOf(label);
  return (FORMAT_1_KEYS.test(label) ? fnv1a(text, seed) : murmur3(text, seed)) >>> 0;
}

/** 32-bit FNV-1a over UTF-16 units. */
function fnv1a(text: string, hash: number): number {
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return hash;
}

let encoder: TextEncoder | undefined;
const scratch = new Uint8Array(2 ** 17);
const scratchView = new DataView(scratch.buffer);

/** 32-bit MurmurHash3 over UTF-8 bytes. `TextEncoder` makes those far faster than a loop can read a string. */
export function murmur3(text: string, seed: number): number {
  encoder ??= new TextEncoder();
  if (3 * text.length <= scratch.length) {
    return murmur3Of(scratchView, 0, encoder.encodeInto(text, scratch).written, seed);
  }
  const { buffer, byteOffset, length } = toUtf8(text);
  return murmur3Of(new DataView(buffer, byteOffset, length), 0, length, seed);
}

function murmur3Of(bytes: DataView, from: number, to: number, hash: number): number {
  const length = to - from;
  const whole = to - (length & 3);
  for (let i = from; i < whole; i += 4) {
    hash = (Math.imul(rotate(hash ^ scramble(bytes.getInt32(i, true)), 13), 5) + (0xe6546b64 | 0)) | 0;
  }
  let tail = 0;
  for (let i = to - 1; i >= whole; i--) tail = (tail << 8) | bytes.getUint8(i);
  hash ^= scramble(tail) ^ length;
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}

const rotate = (word: number, bits: number): number => (word << bits) | (word >>> (32 - bits));

const scramble = (word: number): number => Math.imul(rotate(Math.imul(word, 0xcc9e2d51), 15), 0x1b873593);
