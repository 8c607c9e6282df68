/** Checked text is eight hex digits, and then the text. The sum also covers a label, which says where it belongs. */
import type { Put } from './level.js';

const LENGTH = 8;
const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'));

export function seal(label: string, text: string): string {
  const sum = checksum(label, text, 0);
  return HEX[sum >>> 24] + HEX[(sum >>> 16) & 255] + HEX[(sum >>> 8) & 255] + HEX[sum & 255] + text;
}

/** The text, or `undefined` if it is missing or fails its checksum. */
export function unseal(label: string, sealed: string | undefined): string | undefined {
  if (sealed === undefined || sealed.length <= LENGTH) return undefined;
  const isSound = checksum(label, sealed, LENGTH) === Number(`0x${sealed.slice(0, LENGTH)}`);
  return isSound ? sealed.slice(LENGTH) : undefined;
}

/** A record of checked JSON. */
export const put = (key: string, value: unknown): Put => ({
  type: 'put',
  key,
  value: seal(key, JSON.stringify(value)),
});

/** 32-bit FNV-1a over the UTF-16 units of the label, and then of the text. */
function checksum(label: string, text: string, from: number): number {
  let hash = 0x811c9dc5 | 0;
  for (let i = 0; i < label.length; i++) hash = Math.imul(hash ^ label.charCodeAt(i), 0x01000193);
  for (let i = from; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return hash >>> 0;
}
