/** Sorting by 32-bit words, in linear time. */
import type { Work } from '../../base/index.js';
import { inSteps } from '../steps.js';

/** Sorts `items` stably by `wordOf`, in place, and returns their words in the new order. */
export function* sortByWords(items: Uint32Array, wordOf: (item: number) => number): Work<Int32Array> {
  const { length } = items;
  let now: Pairs = { items, words: new Int32Array(length) };
  let varying = 0;
  yield* inSteps(length, (from, to) => {
    varying |= readWords(now, wordOf, from, to);
  });
  // Each pass deals the items out by the lowest bits that are still to sort.
  const bits = length > 2 ** 11 ? 11 : 8;
  let spare: Pairs | undefined;
  while (varying !== 0) {
    const shift = 31 - Math.clz32(varying & -varying);
    const starts = new Uint32Array(1 << bits);
    const into = spare ?? { items: new Uint32Array(length), words: new Int32Array(length) };
    yield* inSteps(length, (from, to) => countDigits(now.words, shift, starts, from, to));
    countsToStarts(starts);
    yield* inSteps(length, (from, to) => deal(now, into, shift, starts, from, to));
    spare = now;
    now = into;
    varying &= ~((starts.length - 1) << shift);
  }
  if (now.items !== items) items.set(now.items);
  return now.words;
}

interface Pairs {
  readonly items: Uint32Array;
  readonly words: Int32Array;
}

/** Returns the bits in which these words differ from the first of all. */
function readWords({ items, words }: Pairs, wordOf: (item: number) => number, from: number, to: number): number {
  let varying = 0;
  for (let i = from; i < to; i++) {
    words[i] = wordOf(items[i]);
    varying |= words[i] ^ words[0];
  }
  return varying;
}

function countDigits(words: Int32Array, shift: number, counts: Uint32Array, from: number, to: number): void {
  const mask = counts.length - 1;
  for (let i = from; i < to; i++) counts[(words[i] >>> shift) & mask]++;
}

export function countsToStarts(counts: Uint32Array): void {
  for (let digit = 0, start = 0; digit < counts.length; digit++) {
    const count = counts[digit];
    counts[digit] = start;
    start += count;
  }
}

function deal(
  { items, words }: Pairs,
  into: Pairs,
  shift: number,
  starts: Uint32Array,
  from: number,
  to: number,
): void {
  const mask = starts.length - 1;
  for (let i = from; i < to; i++) {
    const place = starts[(words[i] >>> shift) & mask]++;
    into.items[place] = items[i];
    into.words[place] = words[i];
  }
}
