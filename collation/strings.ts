/**
 * ICU's root order. English has no tailoring, and unlike 'und' it never falls back to the host's locale.
 * V8 runs `localeCompare` with a literal locale faster than `Intl.Collator`.
 */
export function compareByIcu(a: string, b: string): number {
  return a === b ? 0 : a.localeCompare(b, 'en');
}

const CHUNK = 256;

/** The order of UTF-8 bytes, which is the order of document ids. */
export function compareByCodePoint(a: string, b: string): number {
  if (a === b) return 0;
  const shared = Math.min(a.length, b.length);
  for (let i = shared > CHUNK ? equalChunks(a, b) : 0; i < shared; i++) {
    const x = a.charCodeAt(i);
    const y = b.charCodeAt(i);
    if (x !== y) return x < 0xd800 || y < 0xd800 ? x - y : surrogatesLast(x) - surrogatesLast(y);
  }
  return a.length - b.length;
}

/** How far two different strings agree, in whole chunks. The engine compares those far faster than a loop can. */
function equalChunks(a: string, b: string): number {
  let at = 0;
  while (a.slice(at, at + CHUNK) === b.slice(at, at + CHUNK)) at += CHUNK;
  return at;
}

const surrogatesLast = (unit: number): number => (unit < 0xe000 ? unit + 0x2800 : unit);

/** JavaScript's own order. */
export function compareByCodeUnit(a: string, b: string): number {
  if (a === b) return 0;
  return a < b ? -1 : 1;
}
