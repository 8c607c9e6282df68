/**
 * A block holds up to 128 of one term's postings, in seq order, as the numbers of `digits.ts`:
 *
 *     count, first seq
 *     if count > 1:  last seq − first, number of peaks, each peak's frequency and norm, length of the postings
 *     postings:      seq − the one before (not for the first), norm × 2 + (frequency > 1), frequency if above 1
 *     positions:     for each posting in turn, each position − the one before
 *
 * A peak is a posting that no other beats in both frequency and shortness. Whatever the statistics become, the best
 * score in the block is no more than a peak's, so a search can pass over a block without reading its postings.
 */
import { DigitReader, digits, MAX_CODES, pushDigits, textOf } from './digits.js';

const MAX_POSTINGS = 128;
/** A block of very frequent words closes early, so that a change never rewrites much. */
const MAX_POSITIONS = 2048;

const EXACT_LENGTHS = 24;

/** A field's length in a byte, as Lucene keeps it: the part above 24 is cut to four significant bits. */
export function normOf(length: number): number {
  const rest = length - EXACT_LENGTHS;
  if (rest < 8) return length;
  const shift = 28 - Math.clz32(rest);
  return EXACT_LENGTHS + 8 * shift + (rest >>> shift);
}

export function lengthOf(norm: number): number {
  const rest = norm - EXACT_LENGTHS;
  return rest < 8 ? norm : EXACT_LENGTHS + (8 + (rest & 7)) * 2 ** ((rest >> 3) - 1);
}

const NONE: number[] = [];

export class Block {
  readonly count: number;
  readonly first: number;
  readonly last: number;
  /** Frequencies and norms in turn. */
  readonly peaks: number[] = [];
  /** `seqs`, `norms` and `frequencies` are empty until `decode`. */
  seqs = NONE;
  norms = NONE;
  frequencies = NONE;
  readonly postingsAt: number;
  readonly positionsAt: number;
  /** The posting whose positions the reader is at. */
  private reached = 0;

  /** Gives `undefined` for an empty text. */
  static of(text: string | undefined): Block | undefined {
    return text ? new Block(new DigitReader(text)) : undefined;
  }

  /** `reader` stands at the block's start, and is the block's from then on. */
  constructor(private readonly reader: DigitReader) {
    this.count = reader.number();
    this.first = this.last = reader.number();
    if (this.count === 1) {
      this.postingsAt = reader.at;
      const packed = reader.number();
      this.peaks.push(packed & 1 ? reader.number() : 1, packed >> 1);
      this.positionsAt = reader.at;
    } else {
      this.last += reader.number();
      for (let left = reader.number(); left > 0; left--) this.peaks.push(reader.number(), reader.number());
      const length = reader.number();
      this.postingsAt = reader.at;
      this.positionsAt = reader.at + length;
    }
  }

  decode(): this {
    const { reader, count } = this;
    if (this.seqs !== NONE) return this;
    this.seqs = new Array(count);
    this.norms = new Array(count);
    this.frequencies = new Array(count);
    const { seqs, norms, frequencies } = this;
    reader.at = this.postingsAt;
    for (let i = 0, seq = this.first; i < count; i++) {
      if (i > 0) seq += reader.number();
      const packed = reader.number();
      seqs[i] = seq;
      norms[i] = packed >> 1;
      frequencies[i] = packed & 1 ? reader.number() : 1;
    }
    return this;
  }

  /** The positions of one posting of a decoded block. Asking in order is fastest. */
  positions(posting: number): number[] {
    const positions: number[] = [];
    const { reader, frequencies } = this;
    if (posting < this.reached) {
      reader.at = this.positionsAt;
      this.reached = 0;
    }
    let skipped = 0;
    while (this.reached < posting) skipped += frequencies[this.reached++];
    reader.skipNumbers(skipped);
    for (let left = frequencies[this.reached++], position = 0; left > 0; left--) {
      position += reader.number();
      positions.push(position);
    }
    return positions;
  }
}

export class BlockWriter {
  count = 0;
  last = 0;
  private first = 0;
  private peaks: number[] = [];
  /** What is encoded already, such as the contents of an earlier block. The arrays hold the codes that follow. */
  private oldPostings = '';
  private oldPositions = '';
  private readonly postings: number[] = [];
  private readonly positions: number[] = [];

  /** Carries on from the end of an encoded block. */
  static after(text: string): BlockWriter {
    const { count, first, last, peaks, postingsAt, positionsAt } = new Block(new DigitReader(text));
    const writer = new BlockWriter();
    writer.count = count;
    writer.first = first;
    writer.last = last;
    writer.peaks = peaks;
    writer.oldPostings = text.slice(postingsAt, positionsAt);
    writer.oldPositions = text.slice(positionsAt);
    return writer;
  }

  /**
   * Starts with the postings of an encoded block, less those of the seqs `gone`, which it has, in order. The rest is
   * copied as it is. So are the peaks, which may now be higher than they need be.
   */
  static without(text: string, gone: readonly number[]): BlockWriter {
    const postings = new DigitReader(text);
    const { count, first, last, peaks, postingsAt, positionsAt } = new Block(postings);
    const positions = new DigitReader(text, positionsAt);
    const writer = new BlockWriter();
    writer.peaks = peaks;
    writer.count = count - gone.length;
    postings.at = postingsAt;
    let postingsFrom = postingsAt;
    let positionsFrom = positionsAt;
    for (let i = 0, seq = first, next = 0, passed = 0, followsGap = false; i < count; i++) {
      const start = postings.at;
      if (i > 0) seq += postings.number();
      const isGone = next < gone.length && seq === gone[next];
      if (followsGap && !isGone) {
        if (i > next) writer.oldPostings += digits(seq - writer.last);
        postingsFrom = postings.at;
      }
      const frequency = postings.number() & 1 ? postings.number() : 1;
      followsGap = isGone;
      if (isGone) {
        positions.skipNumbers(passed);
        writer.oldPostings += text.slice(postingsFrom, start);
        writer.oldPositions += text.slice(positionsFrom, positions.at);
        positions.skipNumbers(frequency);
        postingsFrom = postings.at;
        positionsFrom = positions.at;
        passed = 0;
        next++;
      } else {
        if (i === next) writer.first = seq;
        writer.last = next < gone.length ? seq : last;
        if (next === gone.length) break;
        passed += frequency;
      }
    }
    writer.oldPostings += text.slice(postingsFrom, positionsAt);
    writer.oldPositions += text.slice(positionsFrom);
    return writer;
  }

  get isFull(): boolean {
    return this.count >= MAX_POSTINGS || this.oldPositions.length + this.positions.length >= MAX_POSITIONS;
  }

  /** The posting's positions are those from `from` up to `to`. */
  add(seq: number, norm: number, positions: ArrayLike<number>, from = 0, to = positions.length): void {
    const frequency = to - from;
    if (this.count++ === 0) this.first = seq;
    else pushDigits(this.postings, seq - this.last);
    this.last = seq;
    pushDigits(this.postings, 2 * norm + (frequency > 1 ? 1 : 0));
    if (frequency > 1) pushDigits(this.postings, frequency);
    for (let i = from; i < to; i++) {
      pushDigits(this.positions, positions[i] - (i > from ? positions[i - 1] : 0));
      if (this.positions.length >= MAX_CODES) this.oldPositions += textOf(this.positions.splice(0));
    }
    this.addPeak(frequency, norm);
  }

  private addPeak(frequency: number, norm: number): void {
    const { peaks } = this;
    for (let i = 0; i < peaks.length; i += 2) if (peaks[i] >= frequency && peaks[i + 1] <= norm) return;
    this.peaks = [frequency, norm];
    for (let i = 0; i < peaks.length; i += 2) {
      if (peaks[i] > frequency || peaks[i + 1] < norm) this.peaks.push(peaks[i], peaks[i + 1]);
    }
  }

  toString(): string {
    let header = digits(this.count) + digits(this.first);
    const postings = this.oldPostings + textOf(this.postings);
    if (this.count > 1) {
      header += digits(this.last - this.first) + digits(this.peaks.length / 2);
      for (const number of this.peaks) header += digits(number);
      header += digits(postings.length);
    }
    return header + postings + this.oldPositions + textOf(this.positions);
  }
}
