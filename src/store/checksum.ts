/** Checked text is eight hex digits, and then the text. The sum also covers a label, which says where it belongs. */
import type { Put } from './level.js';

const LENGTH = 8;
const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'));

const DIGITS = Array.from({ length: 128 }, (_, code) => Number.parseInt(String.fromCharCode(code), 16));

const hexOf = (sum: number): string =>
  HEX[sum >>> 24] + HEX[(sum >>> 16) & 255] + HEX[(sum >>> 8) & 255] + HEX[sum & 255];

export const seal = (label: string, text: string): string => hexOf(checksum(label, text, 0, text.length)) + text;

/** The text, or `undefined` if it is missing or fails its checksum. A part of a string is read faster than a slice. */
export function unseal(label: string, sealed = '', from = 0, to = sealed.length): string | undefined {
  const start = from + LENGTH;
  const isSound = start < to && checksum(label, sealed, start, to) === sumAt(sealed, from);
  return isSound ? sealed.slice(start, to) : undefined;
}

/** It is `NaN` unless there are eight hex digits. */
function sumAt(sealed: string, from: number): number {
  let sum = 0;
  for (let i = from; i < from + LENGTH; i++) sum = sum * 16 + DIGITS[sealed.charCodeAt(i)];
  return sum;
}

/** A record of checked JSON. */
export const put = (key: string, value: unknown): Put => ({
  type: 'put',
  key,
  value: seal(key, JSON.stringify(value)),
});

/** 32-bit FNV-1a over the UTF-16 units of the label, and then of the text. */
function checksum(label: string, text: string, from: number, to: number): number {
  let hash = 0x811c9dc5 | 0;
  for (let i = 0; i < label.length; i++) hash = Math.imul(hash ^ label.charCodeAt(i), 0x01000193);
  for (let i = from; i < to; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return hash >>> 0;
}
