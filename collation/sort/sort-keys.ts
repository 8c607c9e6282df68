/** Sort keys: numbers and strings encoded as unsigned 32-bit words that sort as they do, which spares comparisons. */
import type { Json, Work } from '../../base/index.js';
import type { Compare } from '../collate.js';
import { inSteps } from '../steps.js';
import { mergeSort } from './merge-sort.js';

/** Of two values, the one with the lesser first differing word is the lesser. Equal words decide nothing. */
export interface SortKeys {
  /** Whether `value` has a sort key of this kind. */
  covers(value: unknown): boolean;
  /** The word at `depth`, for the value at each position. */
  wordAt(depth: number): (position: number) => number;
  /** Whether `word`, found at `depth`, is the last of its value. */
  endsAt(depth: number, word: number): boolean;
}

const bytes = new DataView(new ArrayBuffer(8));

export function numberKeys(values: readonly unknown[]): SortKeys {
  return {
    endsAt: (depth) => depth === 1,
    covers: Number.isFinite,
    wordAt: (depth) => (position) => {
      // Adding zero turns -0 into 0. The bits of negative numbers run backwards.
      const value = (values[position] as number) + 0;
      bytes.setFloat64(0, value);
      return bytes.getInt32(depth * 4) ^ (value < 0 ? -1 : depth === 0 ? 1 << 31 : 0);
    },
  };
}

/** Strings that agree this far are left to the comparison. */
const MAX_LETTERS = 128;
/** What ICU may weigh together with a neighbour: marks, surrogates, vowels written first, and middle dots. */
const NEEDS_CONTEXT = /[\p{M}\p{Cs}\p{Cn}\p{Logical_Order_Exception}\xb7\u0387]/u;
const LAST = '\uffff';

/** Encodes strings by their letters alone. Case and accents only break ties, so they are left to the comparison. */
export function* stringKeys(values: readonly unknown[], compare: Compare<Json>): Work<SortKeys> {
  const weights = new Uint16Array(2 ** 16);
  const units: number[] = [];
  yield* inSteps(values.length, (from, to) => collectUnits(values, from, to, weights, units));
  weights.fill(0);
  const letters = units.map((unit) => String.fromCharCode(unit)).filter((letter) => !NEEDS_CONTEXT.test(letter));
  const bits = 32 - Math.clz32((yield* weigh(letters, compare, weights)) || 1);
  const perWord = Math.floor(32 / bits);
  const weighsAll = units.every((unit) => weights[unit] > 0);
  return {
    endsAt: (depth, word) => (word & ((1 << bits) - 1)) === 0 || (depth + 2) * perWord > MAX_LETTERS,
    covers: (value) => typeof value === 'string' && (weighsAll || isWeighed(value, weights)),
    wordAt: (depth) => (position) => pack(values[position] as string, depth * perWord, perWord, bits, weights),
  };
}

/** The weights of `count` letters, the first in the highest bits. Past the end of `text` they are 0. */
function pack(text: string, from: number, count: number, bits: number, weights: Uint16Array): number {
  const end = Math.min(from + count, text.length);
  let word = 0;
  for (let i = from, shift = (count - 1) * bits; i < end; i++, shift -= bits)
    word |= weights[text.charCodeAt(i)] << shift;
  return word;
}

/** One letter more than a sort key holds, since that letter could change the weight of the one before. */
const lettersToCheck = (text: string): number => Math.min(text.length, MAX_LETTERS + 1);

function collectUnits(values: readonly unknown[], from: number, to: number, seen: Uint16Array, units: number[]): void {
  for (let position = from; position < to; position++) {
    const text = values[position];
    if (typeof text !== 'string') continue;
    for (let i = 0, end = lettersToCheck(text); i < end; i++) {
      const unit = text.charCodeAt(i);
      if (seen[unit] !== 0) continue;
      seen[unit] = 1;
      units.push(unit);
    }
  }
}

function isWeighed(text: string, weights: Uint16Array): boolean {
  for (let i = 0, end = lettersToCheck(text); i < end; i++) if (weights[text.charCodeAt(i)] === 0) return false;
  return true;
}

/**
 * Numbers the letters from 1 by asking the collation itself, so that no table of ours can disagree with it.
 * Variants of a letter share its number. One that is ignored gets none, and nor does one that sorts among the
 * words of an earlier letter, as ß does among those of s. Returns the greatest number.
 */
function* weigh(letters: readonly string[], compare: Compare<Json>, weights: Uint16Array): Work<number> {
  const counted: string[] = [];
  let aboveAll = '';
  for (const position of yield* mergeSort(letters.length, (a, b) => compare(letters[a], letters[b]))) {
    const above = letters[position] + LAST;
    if (compare(above, LAST) >= 0) continue;
    counted.push(letters[position]);
    if (compare(above, aboveAll) > 0) aboveAll = above;
    yield;
  }
  let weight = 0;
  let base = '';
  for (const letter of counted) {
    if (weight === 0 || compare(letter, base + aboveAll) > 0) {
      weight++;
      base = letter;
    }
    if (compare(letter + LAST, base + LAST) >= 0) weights[letter.charCodeAt(0)] = weight;
    yield;
  }
  return weight;
}
