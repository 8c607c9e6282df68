/** A set of positions: position `i` is in it if `mask[i >> 5] >>> (i & 31) & 1`. */
export type Mask = Int32Array;

export const lowestBit = (bits: number): number => 31 - Math.clz32(bits & -bits);

export function bitCount(bits: number): number {
  const pairs = bits - ((bits >>> 1) & 0x55555555);
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

export function sizeOf(mask: Mask): number {
  let size = 0;
  for (let word = 0; word < mask.length; word++) size += bitCount(mask[word]);
  return size;
}

/** Adds the positions to `into` in ascending order, from its start. */
export function listPositions(mask: Mask, into: number[]): number[] {
  for (let word = 0, size = 0; word < mask.length; word++) {
    for (let bits = mask[word]; bits !== 0; bits &= bits - 1) into[size++] = 32 * word + lowestBit(bits);
  }
  return into;
}

/** Like `listPositions`. One loop that writes to both kinds of array is ten times as slow as either. */
export function packPositions(mask: Mask): Uint16Array {
  const packed = new Uint16Array(sizeOf(mask));
  for (let word = 0, size = 0; word < mask.length; word++) {
    for (let bits = mask[word]; bits !== 0; bits &= bits - 1) packed[size++] = 32 * word + lowestBit(bits);
  }
  return packed;
}

/** Takes the positions of `other` out of `mask`. */
export function subtract(mask: Mask, other: Mask): void {
  for (let word = 0; word < mask.length; word++) mask[word] &= ~other[word];
}
