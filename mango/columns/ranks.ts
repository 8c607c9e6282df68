/**
 * This file exists only for speed. Sorting matches by id misses the processor's cache twice for each: at the document,
 * and at its id. So all the documents are ranked by id once, and matches are sorted by those integers.
 *
 * 1. Two positions never change places, so ranks are never stale. A position may only lack one.
 * 2. Ranks are made only after scans have spent about as long on sorting as the ranking will take.
 */
import { Cached, countLeading, type Doc, type Task, wait } from '../../base/index.js';
import { BY_ID, sorted } from '../../btree/index.js';
import { compareByCodePoint } from '../../collation/index.js';
import type { Documents, Segment } from '../documents.js';
import { lowestBit, type Mask } from './mask.js';

const CACHE_SHARE = 1 / 32;
/** About how many documents can be ranked in the time that it takes to sort one match without a rank. */
const RANKS_PER_SORT = 8;
const STEP = 4096;
const NO_RANKS = new Int32Array(0);

/** The place of each document of a database in the order of ids. */
export class Ranking extends Cached {
  /** For each segment's number, the ranks by position. They start at 1, so 0 is none. */
  ranks = new Map<number, Int32Array>();
  /** How many matches have been sorted without a rank, since the last ranking. */
  unranked = 0;

  evict(): boolean {
    this.ranks = new Map();
    return true;
  }

  *renew(documents: Documents): Task<void> {
    const { cache } = documents;
    const segments = documents.segments();
    const bytes = segments.reduce((sum, { length }) => sum + 150 + 4 * length, 0);
    this.unranked = 0;
    if (bytes > cache.capacity * CACHE_SHARE) return;
    const ranks = yield* rankAll(documents);
    cache.forget(this);
    this.ranks = ranks;
    cache.charge(this, bytes);
  }
}

function* rankAll(documents: Documents): Task<Map<number, Int32Array>> {
  const segments = documents.segments();
  const ranks = segments.map(({ length }) => new Int32Array(length));
  for (let from = 0; from < documents.byId.size; from += STEP) {
    const seqs = (yield* documents.byId.read(from, from + STEP)).map(({ seq }) => seq);
    for (const [i, seq] of seqs.entries()) {
      // A design document may lie in no segment.
      const at = countLeading(segments, ({ start }) => start <= seq) - 1;
      if (at >= 0 && seq - segments[at].start < segments[at].length) ranks[at][seq - segments[at].start] = from + i + 1;
    }
    yield;
  }
  return new Map(segments.map(({ number }, i) => [number, ranks[i]]));
}

/** Gathers the matches of one scan, and puts them in the order of their ids. */
export class IdSorter {
  /** The seqs of the matches that have a rank, their ranks, and the seqs of the others. */
  private readonly ranked: number[] = [];
  private readonly keys: number[] = [];
  private readonly unranked: number[] = [];

  private constructor(
    private readonly ranking: Ranking,
    /** Another query may renew the ranking meanwhile, and ranks from two rankings cannot be compared. */
    private readonly ranks: Ranking['ranks'],
  ) {}

  /** The documents must all be in memory. */
  static *open(ranking: Ranking, documents: Documents): Task<IdSorter> {
    if (ranking.unranked * RANKS_PER_SORT >= documents.byId.size) yield* ranking.renew(documents);
    ranking.isUsed = true;
    return new IdSorter(ranking, ranking.ranks);
  }

  add({ number, start }: Segment, matches: Mask): void {
    const ranks = this.ranks.get(number) ?? NO_RANKS;
    for (let word = 0; word < matches.length; word++) {
      for (let bits = matches[word]; bits !== 0; bits &= bits - 1) {
        const position = 32 * word + lowestBit(bits);
        const rank = position < ranks.length ? ranks[position] : 0;
        (rank === 0 ? this.unranked : this.ranked).push(start + position);
        if (rank !== 0) this.keys.push(rank);
      }
    }
  }

  /** Reads the matches, `batch` at a time. */
  *sorted(documents: Documents, batch: number): Task<Doc[]> {
    const ranked = byRank(yield* readAll(documents, this.ranked, batch), this.keys);
    const unranked = yield* readAll(documents, this.unranked, batch);
    if (unranked.length === 0) return ranked;
    this.ranking.unranked += unranked.length;
    const docs: Doc[] = [];
    let taken = 0;
    const rows = unranked.map((doc) => ({ key: null, id: doc._id, value: doc, nth: 0, seq: 0 }));
    for (const { id, value: doc } of yield* sorted(rows, BY_ID)) {
      const before = countLeading(ranked, ({ _id }) => compareByCodePoint(_id, id) < 0);
      while (taken < before) docs.push(ranked[taken++]);
      if (docs.push(doc) % 1024 === 0) yield;
    }
    while (taken < ranked.length) docs.push(ranked[taken++]);
    return docs;
  }
}

function* readAll(documents: Documents, seqs: readonly number[], batch: number): Task<Doc[]> {
  const docs: Doc[] = [];
  for (let from = 0; from < seqs.length; from += batch) {
    if (from > 0) yield;
    docs.push(...((yield* wait(documents.readEntries(seqs.slice(from, from + batch)))) as Doc[]));
  }
  return docs;
}

/** Each number holds a rank and a position, since the built-in sort is quick only when it calls no comparison. */
function byRank(docs: readonly Doc[], ranks: readonly number[]): Doc[] {
  const { length } = docs;
  const pairs = new Float64Array(length);
  for (let i = 0; i < length; i++) pairs[i] = ranks[i] * length + i;
  pairs.sort();
  return docs.map((_, i) => docs[pairs[i] - Math.floor(pairs[i] / length) * length]);
}
