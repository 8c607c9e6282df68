/** Which entries of the log are current, as bits for each segment of consecutive seqs. */
import type { IndexRow } from '../../../btree/index.js';

export const SEGMENT = 1024;
const WORDS = SEGMENT / 32;

/** A bit for each position in a segment. Words at the end that would be zero may be left out. */
export type Bits = readonly number[];

/**
 * `key` is the segment's number, `nth` how many of its seqs have been used, and `seq` when one was last superseded.
 * The value marks the entries that a later one has superseded, and those that no query returns: tombstones and design
 * documents. A segment whose entries are all superseded has no row.
 */
export interface SegmentRow extends IndexRow<readonly [superseded: Bits, unqueried: Bits]> {
  readonly key: number;
}

export const segmentOf = (seq: number): number => Math.floor(seq / SEGMENT);

export const hasBit = (bits: Bits, position: number): boolean =>
  position >> 5 < bits.length && ((bits[position >> 5] >>> position) & 1) === 1;

export const isFull = (bits: Bits): boolean => bits.length === WORDS && bits.every((word) => word === -1);

export function setBit(bits: number[], position: number): void {
  while (bits.length <= position >> 5) bits.push(0);
  bits[position >> 5] |= 1 << position;
}

/** The first `length` positions, less those in `a` or `b`. */
export function without(length: number, a: Bits, b: Bits = []): number[] {
  const bits = new Array<number>(WORDS);
  for (let i = 0; i < WORDS; i++) {
    const used = length >= 32 * (i + 1) ? -1 : length > 32 * i ? ~(-1 << length) : 0;
    bits[i] = used & ~(i < a.length ? a[i] : 0) & ~(i < b.length ? b[i] : 0);
  }
  return bits;
}

export function countBits(bits: Bits): number {
  let count = 0;
  for (let i = 0; i < bits.length; i++) {
    let word = bits[i] - ((bits[i] >>> 1) & 0x55555555);
    word = (word & 0x33333333) + ((word >>> 2) & 0x33333333);
    count += Math.imul((word + (word >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
  }
  return count;
}

/** The seqs whose bits are set, from position `from` on. */
export function seqsOf(segment: number, bits: Bits, from = 0): number[] {
  const seqs: number[] = [];
  for (let i = from >> 5; i < bits.length; i++) {
    for (let word = i === from >> 5 ? bits[i] & (-1 << from) : bits[i]; word !== 0; word &= word - 1) {
      seqs.push(segment * SEGMENT + 32 * i + 31 - Math.clz32(word & -word));
    }
  }
  return seqs;
}

/** A set of seqs that takes a bit for each where there are many. */
export class SeqSet {
  readonly segments = new Map<number, number[]>();
  size = 0;

  add(seq: number): void {
    const bits = this.segments.get(segmentOf(seq)) ?? [];
    if (bits.length === 0) this.segments.set(segmentOf(seq), bits);
    if (!hasBit(bits, seq % SEGMENT)) this.size++;
    setBit(bits, seq % SEGMENT);
  }

  addAll(other: SeqSet): void {
    for (const seqs of other.batches()) for (const seq of seqs) this.add(seq);
  }

  /** In batches of about a segment's worth, each in order. If `descending`, the last batch comes first. */
  batches(descending = false): Iterable<number[]> {
    if (this.segments.size !== 1) return this.batchesOfMany(descending);
    // This case exists only for speed.
    const segment = this.segments.keys().next().value as number;
    return [seqsOf(segment, this.segments.get(segment) as Bits)];
  }

  private *batchesOfMany(descending: boolean): Generator<number[]> {
    let batch: number[] = [];
    for (const segment of [...this.segments.keys()].sort((a, b) => (descending ? b - a : a - b))) {
      const seqs = seqsOf(segment, this.segments.get(segment) as Bits);
      batch = descending ? seqs.concat(batch) : batch.concat(seqs);
      if (batch.length < SEGMENT) continue;
      yield batch;
      batch = [];
    }
    if (batch.length > 0) yield batch;
  }
}
