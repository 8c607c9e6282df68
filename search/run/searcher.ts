/** Runs queries on one snapshot of an index. */
import { Budget, type Doc, type Limits, limitExceeded, type MaybePromise, type Task, wait } from '../../base/index.js';
import { retry } from '../../btree/index.js';
import type { SearchDefinition } from '../define/definition.js';
import { EVERY_DOCUMENT, fieldOf } from '../postings/layout.js';
import { IndexReader, type IndexSnapshot } from '../postings/reader.js';
import { type Query, sizeOf } from '../query/query.js';
import type { Schema } from '../query/resolve.js';
import { Compiler } from './compile.js';
import type { Facet } from './facets.js';
import { Matches } from './matches.js';
import type { Ranking } from './ranking.js';
import type { Scorer } from './scorers.js';
import { Windows } from './windows.js';

/** One version of a document. */
export interface Ref {
  readonly id: string;
  readonly seq: number;
}

/** What a search needs of the engine. */
export interface SearchContext {
  readonly definition: SearchDefinition;
  readonly index: IndexSnapshot;
  /** The second part of a Mango text index, which has every field but the default one. */
  readonly namedIndex?: IndexSnapshot;
  readonly limits: Limits;
  readonly compileRegex: Schema['compileRegex'];
  /** The most documents to read at once, which bounds their bytes. */
  readonly batchSize: number;
  read(refs: readonly Ref[]): MaybePromise<(Doc | undefined)[]>;
}

export interface Collector {
  readonly ranking: Ranking;
  readonly facets?: readonly Facet[];
  /** The search counts this many matches before it skips those that cannot reach the page. */
  readonly countTo: number;
  /** Tells which of some matches count. */
  accept?(refs: readonly Ref[]): MaybePromise<boolean[]>;
}

/** Matches whose entries or documents are read at a time. */
const STRIDE = 256;

export class Searcher implements Schema {
  /** Counts what the search holds: its hits, their documents and highlights, and the values of its facets. */
  readonly budget = new Budget(
    'The answer',
    'Lower the limit and page by bookmark, or count a field with fewer values.',
  );
  readonly reader: IndexReader;
  private readonly named: IndexReader;
  readonly defaultField: string;
  readonly analyzerOf: Schema['analyzerOf'];
  readonly compileRegex: Schema['compileRegex'];

  constructor(readonly context: SearchContext) {
    this.reader = new IndexReader(context.index);
    this.named = context.namedIndex ? new IndexReader(context.namedIndex) : this.reader;
    this.defaultField = context.definition.defaultField;
    this.analyzerOf = context.definition.analyzerOf;
    this.compileRegex = context.compileRegex;
  }

  readonly readerOf = (column: string): IndexReader =>
    this.named === this.reader || column === EVERY_DOCUMENT || fieldOf(column) === this.defaultField
      ? this.reader
      : this.named;

  has(column: string): boolean {
    return this.readerOf(column).statistics(column) !== undefined;
  }

  *windows(query: Query): Task<Windows> {
    return new Windows(yield* this.compile(query), this.reader, this.named);
  }

  /** Hands a query's matches to a ranking and to facets, and gives how many it counted. */
  *collect(query: Query, { ranking, facets, countTo, accept }: Collector): Task<number> {
    const windows = new Windows(yield* this.compile(query), this.reader, this.named);
    for (let count = 0, done = 0; ; done++) {
      const next = windows.next(count > countTo ? ranking.floor : 0);
      let matches = next instanceof Promise ? yield* wait(next) : next;
      if (!matches) return count;
      if (accept) matches = yield* this.accepted(matches, accept);
      const { seqs, scores } = matches;
      count += seqs.length;
      ranking.foresee(matches);
      const adding = each(seqs.length, (i) => ranking.add(seqs[i], scores[i]));
      if (adding) yield adding;
      if (facets) for (const facet of facets) yield each(seqs.length, (i) => facet.add(seqs[i]));
      if (done > 0) yield;
    }
  }

  *refsOf(seqs: readonly number[]): Task<Ref[]> {
    const refs: Ref[] = [];
    yield each(seqs.length, (i) => refs.push({ id: this.reader.id(seqs[i]), seq: seqs[i] }));
    return refs;
  }

  private compile(query: Query): Task<Scorer> {
    const { limits } = this.context;
    if (sizeOf(query) > limits.searchClauses) throw limitExceeded(limits, 'searchClauses', 'The search');
    return new Compiler(limits, this.readerOf).compile(query);
  }

  private *accepted({ seqs, scores }: Matches, accept: NonNullable<Collector['accept']>): Task<Matches> {
    const kept = new Matches();
    const stride = Math.min(STRIDE, this.context.batchSize);
    for (let from = 0; from < seqs.length; from += stride, yield) {
      const passes = yield* wait(accept(yield* this.refsOf(seqs.slice(from, from + stride))));
      for (let i = 0; i < passes.length; i++) if (passes[i]) kept.add(seqs[from + i], scores[from + i]);
    }
    return kept;
  }
}

/** Takes each step once, in order. A step that meets a page fault must have changed nothing. */
export function each(count: number, step: (i: number) => unknown, from = 0): MaybePromise<void> {
  for (let i = from; i < count; ) {
    const end = Math.min(i + STRIDE, count);
    const waiting = retry(() => {
      for (; i < end; i++) step(i);
    });
    if (waiting) return waiting.then(() => each(count, step, end));
  }
}
