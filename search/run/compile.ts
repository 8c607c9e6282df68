/** Turns a query into a scorer over one snapshot. */
import { type Limits, type Task, wait } from '../../base/index.js';
import { retry } from '../../btree/index.js';
import { EVERY_DOCUMENT } from '../postings/layout.js';
import type { IndexReader } from '../postings/reader.js';
import type { Query, Target } from '../query/query.js';
import { BestScorer, BoolScorer } from './combine.js';
import { Expander, type Found } from './expand.js';
import { Bm25, ConstantScorer, PhraseScorer, rarity, type Scorer, TermScorer } from './scorers.js';

const NOTHING: Scorer = new BestScorer([]);
/** The score of a completion that is too rare to be scored by itself. */
const RARE_COMPLETION = 2 ** -10;
/** Boosts multiply, and a score must stay a finite float. */
const MAX_BOOST = 1e30;

export class Compiler {
  private readonly expander: Expander;

  constructor(
    limits: Limits,
    private readonly readerOf: (column: string) => IndexReader,
  ) {
    this.expander = new Expander(limits, readerOf);
  }

  *compile(query: Query, boost = 1): Task<Scorer> {
    switch (query.kind) {
      case 'term':
        return yield* wait(retry(() => this.term(query.target, query.term, boost)));
      case 'phrase':
        return yield* wait(retry(() => this.phrase(query.target, query.terms, query.offsets, query.slop, boost)));
      case 'pattern': {
        const { set } = yield* this.expander.matching(query.target.column, query.pattern);
        return set.size > 0 ? new ConstantScorer(set, set.size, Math.fround(boost)) : NOTHING;
      }
      case 'completion': {
        const { set, commonest } = yield* this.expander.matching(query.target.column, { prefix: query.prefix });
        const rest = new ConstantScorer(set, set.size, Math.fround(boost * RARE_COMPLETION));
        return set.size > 0 ? new BestScorer([...(yield* this.blend(query.target, commonest, boost)), rest]) : NOTHING;
      }
      case 'fuzzy': {
        const found = yield* this.expander.near(query.target.column, query.term, query.edits);
        return found.length > 0 ? new BoolScorer([], yield* this.blend(query.target, found, boost), []) : NOTHING;
      }
      case 'all': {
        const reader = this.readerOf(EVERY_DOCUMENT);
        const statistics = yield* wait(retry(() => reader.statistics(EVERY_DOCUMENT)));
        return new ConstantScorer(reader, statistics?.documents ?? 0, Math.fround(boost));
      }
      case 'boost':
        return yield* this.compile(query.of, Math.min(boost * query.by, MAX_BOOST));
      case 'best': {
        const members = yield* this.compileSome(query.of, boost);
        return members.length > 1 ? new BestScorer(members) : (members[0] ?? NOTHING);
      }
      case 'bool': {
        const must = yield* this.compileSome(query.must, boost);
        if (must.length < query.must.length) return NOTHING;
        const should = yield* this.compileSome(query.should, boost);
        if (must.length + should.length === 0) return NOTHING;
        return new BoolScorer(must, should, yield* this.compileSome(query.not, boost));
      }
    }
  }

  /** Leaves out those that match nothing. */
  private *compileSome(queries: readonly Query[], boost: number): Task<Scorer[]> {
    const scorers: Scorer[] = [];
    for (const query of queries) scorers.push(yield* this.compile(query, boost));
    return scorers.filter((scorer) => scorer !== NOTHING);
  }

  private term({ column }: Target, term: string, boost: number): Scorer {
    const reader = this.readerOf(column);
    const statistics = reader.statistics(column);
    const list = reader.postings(column + term);
    if (!statistics || list.documents === 0) return NOTHING;
    return new TermScorer(list, new Bm25(boost * rarity(list.documents, statistics), statistics));
  }

  private phrase(
    { column }: Target,
    terms: readonly string[],
    offsets: readonly number[],
    slop: number,
    boost: number,
  ): Scorer {
    const reader = this.readerOf(column);
    const statistics = reader.statistics(column);
    const lists = terms.map((term) => reader.postings(column + term));
    if (!statistics || lists.some(({ documents }) => documents === 0)) return NOTHING;
    const bm25 = new Bm25(
      boost * lists.reduce((sum, { documents }) => sum + rarity(documents, statistics), 0),
      statistics,
    );
    const scorers = lists.map((list) => new TermScorer(list, bm25));
    const byWord = terms.map((term) => scorers[terms.indexOf(term)]);
    return new PhraseScorer(byWord, offsets, slop, bm25);
  }

  /** Scores each term as if it were as common as the commonest, or a rare misspelling would beat the word itself. */
  private *blend({ column }: Target, found: readonly Found[], boost: number): Task<Scorer[]> {
    const reader = this.readerOf(column);
    const statistics = yield* wait(retry(() => reader.statistics(column)));
    if (!statistics || found.length === 0) return [];
    const weight = boost * rarity(Math.max(...found.map(({ documents }) => documents)), statistics);
    const scorers: Scorer[] = [];
    for (const { term, likeness } of found) {
      const list = yield* wait(retry(() => reader.postings(column + term)));
      scorers.push(new TermScorer(list, new Bm25(weight * likeness, statistics)));
    }
    return scorers;
  }
}
