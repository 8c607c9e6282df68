/** Ranks values: numbers and most strings by their sort keys, and whatever that leaves open by comparing. */
import type { Json, Work } from '../../base/index.js';
import { COLLATIONS, type Compare, compareAsId } from '../collate.js';
import { inSteps, STEP } from '../steps.js';
import { mergeSort } from './merge-sort.js';
import { sortByWords } from './radix.js';
import { numberKeys, type SortKeys, stringKeys } from './sort-keys.js';

/** With fewer values, comparing them is quicker than learning their alphabet. */
const MIN_KEYED = 256;
/** Runs up to this long are sorted by insertion. */
const SHORT_RUN = 64;
/** Flipping this bit makes words compare as signed numbers the way they do unsigned. */
const SIGN = 1 << 31;

/** For each value, a number that orders it. Values that are one key share a number, and `undefined` is first. */
export function* rankValues(values: readonly (Json | undefined)[], compare: Compare<Json>): Work<Uint32Array> {
  const ranking = new Ranking(values, compare);
  const isCollation = compare === compareAsId || Object.values(COLLATIONS).some((known) => known.compare === compare);
  const usesKeys = isCollation && values.length >= MIN_KEYED;
  return yield* ranking.rank(usesKeys ? [numberKeys(values), yield* stringKeys(values, compare)] : []);
}

/** Sorts positions in `values`, and then numbers them. */
class Ranking {
  /** 1 for a value that is known to be greater than the one sorted just before it. */
  private readonly isGreater: Uint8Array;

  constructor(
    private readonly values: readonly (Json | undefined)[],
    private readonly compareValues: Compare<Json>,
  ) {
    this.isGreater = new Uint8Array(values.length);
  }

  *rank(encodings: readonly SortKeys[]): Work<Uint32Array> {
    const { length } = this.values;
    const positions = new Uint32Array(length);
    for (let i = 0; i < length; i++) positions[i] = i;
    const kinds = yield* sortByWords(positions, (position) => this.kindOf(position, encodings));
    let sorted: Uint32Array = new Uint32Array(0);
    for (let from = 0, to = 0; from < length; from = to) {
      to = endOfRun(kinds, from);
      const run = positions.subarray(from, to);
      yield* this.sort(run, encodings[kinds[from]], 0);
      sorted = from === 0 ? run : yield* this.merge(sorted, run);
    }
    const ranks = new Uint32Array(length);
    yield* inSteps(length, (from, to) => this.number(sorted, ranks, from, to));
    return ranks;
  }

  /** Which of `encodings` covers a value, or else their count. */
  private kindOf(position: number, encodings: readonly SortKeys[]): number {
    let kind = 0;
    while (kind < encodings.length && !encodings[kind].covers(this.values[position])) kind++;
    return kind;
  }

  private compare(x: number, y: number): number {
    const a = this.values[x];
    const b = this.values[y];
    if (a === b) return 0;
    return a === undefined ? -1 : b === undefined ? 1 : this.compareValues(a, b);
  }

  /** Sorts values whose words before `depth` are equal. */
  private *sort(run: Uint32Array, keys: SortKeys | undefined, depth: number): Work<void> {
    if (!keys) {
      const order = yield* mergeSort(run.length, (a, b) => this.compare(run[a], run[b]));
      return run.set(order.map((place) => run[place]));
    }
    const words = yield* sortByWords(run, keys.wordAt(depth));
    const nextWord = keys.wordAt(depth + 1);
    for (let from = 0, to = 0, paused = 0; from < run.length; from = to) {
      to = endOfRun(words, from);
      const goesOn = !keys.endsAt(depth, words[from]);
      if (to - from > SHORT_RUN) yield* this.sort(run.subarray(from, to), goesOn ? keys : undefined, depth + 1);
      else if (to - from > 1) this.sortShort(run, words, from, to, goesOn ? nextWord : undefined);
      if (from > 0) this.isGreater[run[from]] = 1;
      if (to - paused < STEP / 4) continue;
      paused = to;
      yield;
    }
  }

  /** For speed only: an insertion sort by one more word, which it keeps in `words`, and then by comparing. */
  private sortShort(
    run: Uint32Array,
    words: Int32Array,
    from: number,
    to: number,
    wordOf?: (position: number) => number,
  ): void {
    for (let i = from; i < to; i++) {
      const position = run[i];
      const word = wordOf ? wordOf(position) ^ SIGN : 0;
      let place = i;
      for (; place > from && (words[place - 1] - word || this.compare(run[place - 1], position)) > 0; place--) {
        run[place] = run[place - 1];
        words[place] = words[place - 1];
      }
      run[place] = position;
      words[place] = word;
    }
    for (let i = from + 1; i < to; i++) if (words[i] !== words[i - 1]) this.isGreater[run[i]] = 1;
  }

  private *merge(left: Uint32Array, right: Uint32Array): Work<Uint32Array> {
    const merged = new Uint32Array(left.length + right.length);
    let taken = 0;
    let wasLeft = true;
    yield* inSteps(merged.length, (from, to) => {
      for (let i = from; i < to; i++) {
        const isLeft =
          i - taken === right.length || (taken < left.length && this.compare(left[taken], right[i - taken]) <= 0);
        merged[i] = isLeft ? left[taken++] : right[i - taken];
        if (isLeft !== wasLeft) this.isGreater[merged[i]] = 0;
        wasLeft = isLeft;
      }
    });
    return merged;
  }

  private number(sorted: Uint32Array, ranks: Uint32Array, from: number, to: number): void {
    let rank = ranks[sorted[Math.max(from - 1, 0)]];
    for (let i = Math.max(from, 1); i < to; i++) {
      if (this.isGreater[sorted[i]] || this.compare(sorted[i - 1], sorted[i]) !== 0) rank++;
      ranks[sorted[i]] = rank;
    }
  }
}

function endOfRun(words: Int32Array, from: number): number {
  let to = from + 1;
  while (to < words.length && words[to] === words[from]) to++;
  return to;
}
