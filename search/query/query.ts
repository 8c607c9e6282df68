import type { Analyzer } from '../text/analyzers.js';
import { wordsIn } from '../text/search-box.js';

/** Where terms are looked up. The analyzer made them, and finds them again in a text to highlight it. */
export interface Target {
  readonly column: string;
  readonly analyzer: Analyzer;
}

/** Some of a column's terms. Each starts with `prefix`, is not before `from`, and passes `test`. */
export interface Pattern {
  readonly prefix: string;
  readonly from?: string;
  /** No term is after this one. */
  readonly to?: string;
  readonly test?: (term: string) => boolean;
}

/** A query in terms of the index. */
export type Query =
  /** Scored by BM25. */
  | { readonly kind: 'term'; readonly target: Target; readonly term: string }
  /** Each term at its offset from the first, give or take `slop` moves. Scored by BM25. */
  | {
      readonly kind: 'phrase';
      readonly target: Target;
      readonly terms: readonly string[];
      readonly offsets: readonly number[];
      readonly slop: number;
    }
  /** Any term of the pattern. It scores 1. */
  | { readonly kind: 'pattern'; readonly target: Target; readonly pattern: Pattern }
  /** Any term with the prefix. The commonest are scored by BM25, and the rest next to nothing. */
  | { readonly kind: 'completion'; readonly target: Target; readonly prefix: string }
  /** The terms nearest to `term`, within `edits`. Each is scored by BM25, less for each edit. */
  | { readonly kind: 'fuzzy'; readonly target: Target; readonly term: string; readonly edits: number }
  /** Every document. It scores 1. */
  | { readonly kind: 'all' }
  | { readonly kind: 'boost'; readonly of: Query; readonly by: number }
  /** Any member, at the best of their scores. */
  | { readonly kind: 'best'; readonly of: readonly Query[] }
  /** All of `must`, or else any of `should`, and none of `not`. Scores add up. */
  | {
      readonly kind: 'bool';
      readonly must: readonly Query[];
      readonly should: readonly Query[];
      readonly not: readonly Query[];
    };

export const ALL: Query = { kind: 'all' };
export const NONE: Query = { kind: 'best', of: [] };

export function bool(must: readonly Query[], should: readonly Query[] = [], not: readonly Query[] = []): Query {
  if (must.length + should.length === 0) return NONE;
  return must.length + should.length + not.length === 1 ? (must[0] ?? should[0]) : { kind: 'bool', must, should, not };
}

export const best = (of: readonly Query[]): Query => (of.length === 1 ? of[0] : { kind: 'best', of });

export const boost = (of: Query, by: number): Query => (by === 1 ? of : { kind: 'boost', of, by });

/** One or more terms, each straight after the one before. */
export function inRow(target: Target, terms: readonly string[], slop = 0): Query {
  if (terms.length === 1) return { kind: 'term', target, term: terms[0] };
  return { kind: 'phrase', target, terms, offsets: terms.map((_, i) => i), slop };
}

/** The words of `text` in a row, or `undefined` if it has none. */
export function phrase(target: Target, text: string, slop = 0): Query | undefined {
  if (target.analyzer.isSearchBox) {
    const terms = wordsIn(text).flatMap(({ parts }) => parts.map(({ term }) => term));
    return terms.length > 0 ? inRow(target, terms, slop) : undefined;
  }
  const tokens = target.analyzer.tokens(text);
  if (tokens.length < 2) return tokens[0] && { kind: 'term', target, term: tokens[0].term };
  const offsets = tokens.map(({ position }) => position - tokens[0].position);
  return { kind: 'phrase', target, terms: tokens.map(({ term }) => term), offsets, slop };
}

export type Leaf = Extract<Query, { target: Target }>;

/** A query's words, phrases and patterns. Those that it excludes count only if `withExcluded`. */
export function leavesOf(query: Query, withExcluded: boolean, into: Leaf[] = []): Leaf[] {
  if ('target' in query) into.push(query);
  else if (query.kind === 'boost') leavesOf(query.of, withExcluded, into);
  else if (query.kind !== 'all') {
    const members = query.kind === 'best' ? query.of : query.must.concat(query.should, withExcluded ? query.not : []);
    for (const member of members) leavesOf(member, withExcluded, into);
  }
  return into;
}

/** How many words and patterns it has. The work of a phrase with slop goes by the square of its words. */
export const sizeOf = (query: Query): number =>
  leavesOf(query, true).reduce(
    (size, leaf) => size + (leaf.kind === 'phrase' ? leaf.terms.length ** (leaf.slop > 0 ? 2 : 1) : 1),
    0,
  );

export const isIn = ({ prefix, from = '', to, test }: Pattern, term: string): boolean =>
  term.startsWith(prefix) && term >= from && (to === undefined || term <= to) && (!test || test(term));
