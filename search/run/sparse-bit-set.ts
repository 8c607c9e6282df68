import { countLeading } from '../../base/index.js';

const CHUNK = 2 ** 14;

/** A set of seqs as bits, in chunks, since seqs may be sparse. Add all of them before reading any. */
export class SparseBitSet {
  size = 0;
  private readonly chunks = new Map<number, number[]>();
  private starts: number[] | undefined;
  private start = -CHUNK;
  private words: number[] = [];

  add(seq: number): void {
    if (seq < this.start || seq >= this.start + CHUNK) {
      this.start = seq - (seq % CHUNK);
      this.words = this.chunks.get(this.start) ?? new Array<number>(CHUNK / 16).fill(0);
      this.chunks.set(this.start, this.words);
    }
    const offset = seq - this.start;
    // Sixteen bits to a word keep it a small integer in every engine.
    this.size += (~this.words[offset >> 4] >> (offset & 15)) & 1;
    this.words[offset >> 4] |= 1 << (offset & 15);
  }

  /** The first seq from `from` on, or `Infinity`. */
  nextSeq(from: number): number {
    for (; from >= this.start && from < this.start + CHUNK ? true : this.enter(from); from = this.start + CHUNK) {
      const { words, start } = this;
      const offset = Math.max(from - start, 0);
      let at = offset >> 4;
      let word = words[at] & (-1 << (offset & 15));
      while (word === 0 && ++at < words.length) word = words[at];
      if (word !== 0) return start + 16 * at + 31 - Math.clz32(word & -word);
    }
    return Infinity;
  }

  private enter(from: number): boolean {
    this.starts ??= [...this.chunks.keys()].sort((a, b) => a - b);
    const start = this.starts[countLeading(this.starts, (first) => first + CHUNK <= from)];
    if (start === undefined) return false;
    this.start = start;
    this.words = this.chunks.get(start) as number[];
    return true;
  }
}
