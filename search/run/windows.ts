import type { MaybePromise } from '../../base/index.js';
import { retry } from '../../btree/index.js';
import type { IndexReader } from '../postings/reader.js';
import type { Matches } from './matches.js';
import type { Scorer } from './scorers.js';

/** Windows start small, so that the floor rises early, and grow to these. */
const FIRST_WINDOW = 1024;
const MAX_WINDOW = 8192;

/** A scorer's matches, a window of seqs at a time. */
export class Windows {
  private from = 0;
  private size = FIRST_WINDOW;

  /** `named` is the second part of a Mango text index, or else `own` again. */
  constructor(
    private readonly scorer: Scorer,
    private readonly own: IndexReader,
    private readonly named: IndexReader,
  ) {}

  /** The matches of the next window that score at least `floor`, unless no window is left. */
  next(floor: number): MaybePromise<Matches | undefined> {
    return retry(() => this.read(floor));
  }

  /** A page fault leaves the window to be read again. */
  private read(floor: number): Matches | undefined {
    const { scorer, size } = this;
    const from = scorer.next(this.from);
    this.from = from;
    if (from === Infinity) return undefined;
    const own = this.own.recent;
    const named = this.named.recent;
    let matches = scorer.match({ from, to: from + size }, floor).atLeast(floor);
    // Each part merges its journal in its own time, so a document may be gone from one and only marked in the other.
    if (own.size + named.size > 0)
      matches = matches.where((seq) => !own.isRemoved(seq) && (named === own || !named.isRemoved(seq)));
    this.from = from + size;
    this.size = Math.min(2 * size, MAX_WINDOW);
    return matches;
  }
}
