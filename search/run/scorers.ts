/** Scorers for single terms, phrases and sets. `combine.ts` joins them. */
import { type Block, lengthOf } from '../postings/block.js';
import type { Statistics } from '../postings/layout.js';
import type { PostingList } from '../postings/posting-list.js';
import type { IndexReader } from '../postings/reader.js';
import { Matches } from './matches.js';
import { phraseFrequency } from './phrases.js';
import type { SparseBitSet } from './sparse-bit-set.js';

/** The seqs from `from` up to, but not including, `to`. */
export interface Window {
  readonly from: number;
  readonly to: number;
}

/**
 * Finds and scores a query's documents, a window at a time. Windows only move forward. Any method may throw a
 * `PageFault`, and can then be called again.
 */
export interface Scorer {
  /** About how many documents it matches. */
  readonly cost: number;
  /** No seq from `from` up to this one matches. It is `Infinity` if none is left. */
  next(from: number): number;
  /** No score in the window is greater. */
  bound(window: Window): number;
  /** The matches in the window, or those of them that are `among` some seqs. It may leave out any that score under `floor`. */
  match(window: Window, floor: number, among?: readonly number[]): Matches;
}

const K1 = 1.2;
const B = 0.75;

export const rarity = (documentsWith: number, { documents }: Statistics): number =>
  Math.log(1 + (documents - documentsWith + 0.5) / (documentsWith + 0.5));

/** Scores are 32-bit floats, as in Lucene. Sums of those are exact, so the order of adding them changes nothing. */
export class Bm25 {
  private readonly perWord: number;

  constructor(
    private readonly weight: number,
    { documents, length }: Statistics,
  ) {
    this.perWord = (K1 * B * documents) / length;
  }

  score(frequency: number, norm: number): number {
    return Math.fround((this.weight * frequency) / (frequency + K1 * (1 - B) + this.perWord * lengthOf(norm)));
  }

  /** `repeats` is how often one occurrence of the term can count. */
  bound({ peaks }: Block, repeats = 1): number {
    let bound = 0;
    for (let i = 0; i < peaks.length; i += 2) bound = Math.max(bound, this.score(repeats * peaks[i], peaks[i + 1]));
    return bound;
  }
}

export class TermScorer implements Scorer {
  constructor(
    readonly list: PostingList,
    private readonly bm25: Bm25,
  ) {}

  get cost(): number {
    return this.list.documents;
  }

  next(from: number): number {
    return this.list.next(from);
  }

  bound({ from, to }: Window, repeats = 1): number {
    let bound = 0;
    for (const block of this.list.within(from, to)) bound = Math.max(bound, this.bm25.bound(block, repeats));
    return bound;
  }

  match({ from, to }: Window, floor: number, among?: readonly number[]): Matches {
    const { bm25 } = this;
    const matches = new Matches();
    let wanted = 0;
    for (const block of this.list.within(from, to)) {
      if (among) {
        while (wanted < among.length && among[wanted] < block.first) wanted++;
        if (wanted === among.length) break;
        if (among[wanted] > block.last) continue;
      }
      if (floor > 0 && bm25.bound(block) < floor) continue;
      const { seqs, frequencies, norms, count } = block.decode();
      for (let i = 0; i < count && seqs[i] < to; i++) {
        const seq = seqs[i];
        if (seq < from) continue;
        if (among) {
          while (wanted < among.length && among[wanted] < seq) wanted++;
          if (wanted === among.length) break;
          if (among[wanted] !== seq) continue;
        }
        const score = bm25.score(frequencies[i], norms[i]);
        if (score >= floor) matches.add(seq, score);
      }
    }
    return matches;
  }
}

/**
 * Each of `terms` must score with the phrase's own weight, and is then an upper bound on an exact phrase.
 * A word that is repeated has one scorer.
 */
export class PhraseScorer implements Scorer {
  readonly cost: number;
  private readonly rarestFirst: readonly TermScorer[];

  constructor(
    private readonly terms: readonly TermScorer[],
    private readonly offsets: readonly number[],
    private readonly slop: number,
    private readonly bm25: Bm25,
  ) {
    this.rarestFirst = [...new Set(terms)].sort((a, b) => a.cost - b.cost);
    this.cost = this.rarestFirst[0].cost;
  }

  next(from: number): number {
    return this.rarestFirst[0].next(from);
  }

  bound(window: Window): number {
    if (this.slop === 0) return Math.min(...this.terms.map((term) => term.bound(window)));
    return Math.max(...this.terms.map((term) => term.bound(window, this.terms.length)));
  }

  match(window: Window, floor: number, among?: readonly number[]): Matches {
    const matches = new Matches();
    let seqs = among;
    for (const term of this.rarestFirst) {
      seqs = term.match(window, this.slop === 0 ? floor : 0, seqs).seqs;
      if (seqs.length === 0) return matches;
    }
    const cursors = this.rarestFirst.map(({ list }) => new PostingCursor(list.within(window.from, window.to)));
    const byWord = this.terms.map((term) => this.rarestFirst.indexOf(term));
    for (const seq of seqs as number[]) {
      const positions = cursors.map((cursor) => cursor.positions(seq));
      const frequency = phraseFrequency(
        byWord.map((at) => positions[at]),
        this.offsets,
        this.slop,
      );
      if (frequency > 0) matches.add(seq, this.bm25.score(frequency, cursors[0].norm));
    }
    return matches;
  }
}

class PostingCursor {
  norm = 0;
  private block = 0;
  private posting = 0;

  constructor(private readonly blocks: readonly Block[]) {}

  /** `seq` must be in a decoded block, and greater than the last one asked for. */
  positions(seq: number): number[] {
    for (; this.blocks[this.block].last < seq; this.block++) this.posting = 0;
    const block = this.blocks[this.block];
    while (block.seqs[this.posting] < seq) this.posting++;
    this.norm = block.norms[this.posting];
    return block.positions(this.posting);
  }
}

/** Gives one score to every document of a set, or of the index. */
export class ConstantScorer implements Scorer {
  constructor(
    private readonly set: Pick<SparseBitSet | IndexReader, 'nextSeq'>,
    readonly cost: number,
    private readonly score: number,
  ) {}

  next(from: number): number {
    return this.set.nextSeq(from);
  }

  bound(): number {
    return this.score;
  }

  match({ from, to }: Window, floor: number, among?: readonly number[]): Matches {
    const { set, score } = this;
    const matches = new Matches();
    if (score < floor) return matches;
    if (among) for (const seq of among) set.nextSeq(seq) === seq && matches.add(seq, score);
    else for (let seq = set.nextSeq(from); seq < to; seq = set.nextSeq(seq + 1)) matches.add(seq, score);
    return matches;
  }
}
