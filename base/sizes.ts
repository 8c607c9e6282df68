/**
 * How many long documents a database has been given, by size: member `i` counts those of up to `2 * SHORT * 2 ** i`
 * characters. It tells how many documents are safe to read at once, whichever they are, without reading any.
 */
export type Sizes = readonly number[];

/** A full batch of documents that are no longer than this is small enough for any heap. */
const SHORT = 2048;
const MAX_BATCH = 1000;

/** `sizes` with one more document, of `length` characters. It is the same array if that document is short. */
export function withSize(sizes: Sizes, length: number): Sizes {
  if (length <= SHORT) return sizes;
  const rank = Math.ceil(Math.log2(length / SHORT)) - 1;
  return Array.from({ length: Math.max(sizes.length, rank + 1) }, (_, i) => (sizes[i] ?? 0) + Number(i === rank));
}

/** The most documents that are sure to stay within `characters`, if the longest is left aside. */
export function countWithin(sizes: Sizes, characters: number): number {
  let count = 1;
  for (let rank = sizes.length - 1; rank >= 0; rank--) {
    const length = 2 * SHORT * 2 ** rank;
    const others = sizes[rank] - Number(rank === sizes.length - 1);
    const fitting = Math.min(others, Math.floor(characters / length));
    count += fitting;
    if (fitting < others) return Math.min(count, MAX_BATCH);
    characters -= fitting * length;
  }
  return MAX_BATCH;
}
