/** Finds the terms of an index that a pattern or a misspelt word stands for. */
import { type Limits, limitExceeded, type Task, wait } from '../../base/index.js';
import { retry } from '../../btree/index.js';
import type { KeyCursor } from '../postings/key-cursor.js';
import { EVERY_DOCUMENT } from '../postings/layout.js';
import { LAST } from '../postings/packs.js';
import type { IndexReader } from '../postings/reader.js';
import { isIn, type Pattern } from '../query/query.js';
import { EditDistance } from './edit-distance.js';
import { SparseBitSet } from './sparse-bit-set.js';

export interface Found {
  readonly term: string;
  readonly documents: number;
  /** From 0 to 1. */
  readonly likeness: number;
}

/** The most terms that a fuzzy word or a completion is scored by, as in Lucene. */
const MAX_SCORED = 50;
/** Entries read between two chances to pause. */
const STRIDE = 512;
/** Terms for each document that come on top of the limit, so that a range over a whole field is never refused. */
const FREE_TERMS = 2;

export class Expander {
  private seen = 0;

  constructor(
    private readonly limits: Limits,
    private readonly readerOf: (column: string) => IndexReader,
  ) {}

  /** The documents with any term of a pattern, and the commonest of those terms. */
  *matching(column: string, pattern: Pattern): Task<{ set: SparseBitSet; commonest: Found[] }> {
    const { prefix, from = '', to } = pattern;
    const set = new SparseBitSet();
    const commonest = new Shortlist((a, b) => b.documents - a.documents);
    yield* this.walk(column, [from, prefix].sort()[1], (term, entries) => {
      if (!term.startsWith(prefix) || (to !== undefined && term > to)) return false;
      if (!isIn(pattern, term)) return entries.isLast || term;
      for (const seq of entries.seqs) set.add(seq);
      if (entries.isLast) commonest.add({ term, documents: entries.documents, likeness: 1 });
      return true;
    });
    return { set, commonest: commonest.trim() };
  }

  /** The terms that are most like `word`, and within `edits` of it. */
  *near(column: string, word: string, edits: number): Task<Found[]> {
    const distance = new EditDistance(word, edits);
    const nearest = new Shortlist((a, b) => b.likeness - a.likeness);
    yield* this.walk(column, '', (term, entries) => {
      const found = distance.to(term);
      if (found > edits) return distance.nextHope() ?? false;
      if (!entries.isLast) return term;
      const likeness = found === 0 ? 1 : Math.max(0, 1 - found / Math.min([...term].length, [...word].length));
      nearest.add({ term, documents: entries.documents, likeness });
      return true;
    });
    return nearest.trim();
  }

  /**
   * Visits a column's entries from a term on. The visitor gives `false` to stop, `true` for the next entry, or a
   * term whose last entry to skip to.
   */
  private *walk(
    column: string,
    from: string,
    visit: (term: string, entries: KeyCursor) => boolean | string,
  ): Task<void> {
    const reader = this.readerOf(column);
    const entries = yield* wait(retry(() => reader.keys()));
    let move: boolean | string | undefined;
    const stride = (): void => {
      const allowed = this.limits.searchTerms + FREE_TERMS * (reader.statistics(EVERY_DOCUMENT)?.documents ?? 0);
      for (let left = STRIDE; left > 0 && move !== false; left--) {
        const isFound =
          move === true ? entries.next() : entries.seek(column + (move ?? from), move === undefined ? 0 : LAST);
        if (++this.seen > allowed)
          throw limitExceeded(this.limits, 'searchTerms', 'The number of terms that this search looks at');
        move = isFound && entries.key.startsWith(column) && visit(entries.key.slice(column.length), entries);
      }
    };
    for (; move !== false; yield) yield* wait(retry(stride));
  }
}

/** The first few terms by some order, among those that a document still has. Ties keep the order in which they came. */
class Shortlist {
  private found: Found[] = [];
  private last: Found | undefined;

  constructor(private readonly compare: (a: Found, b: Found) => number) {}

  add(found: Found): void {
    if (found.documents === 0 || (this.last && this.compare(found, this.last) >= 0)) return;
    if (this.found.push(found) === 2 * MAX_SCORED) this.last = this.trim().at(-1);
  }

  trim(): Found[] {
    this.found = this.found.sort(this.compare).slice(0, MAX_SCORED);
    return this.found;
  }
}
