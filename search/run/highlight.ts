/** Finds a query's words in a text again, and gives the best fragments as HTML. */

import { type Budget, countLeading } from '../../base/index.js';
import type { Scalar } from '../define/mango-text.js';
import { copyOf } from '../postings/digits.js';
import { isIn, type Leaf } from '../query/query.js';
import type { Analyzer, Token } from '../text/analyzers.js';
import type { SearchOptions } from '../types.js';
import { EditDistance } from './edit-distance.js';
import { positionsInPhrase } from './phrases.js';

/** Tells whether one word, phrase or pattern of a query may match a term. */
function testOf(leaf: Leaf): (term: string) => boolean {
  switch (leaf.kind) {
    case 'term':
      return (term) => term === leaf.term;
    case 'completion':
      return (term) => term.startsWith(leaf.prefix);
    case 'pattern':
      return (term) => isIn(leaf.pattern, term);
    case 'fuzzy': {
      const distance = new EditDistance(leaf.term, leaf.edits);
      return (term) => distance.to(term) <= leaf.edits;
    }
    case 'phrase':
      return (term) => leaf.terms.includes(term);
  }
}

/** Of the tokens that pass a leaf's test, those to mark. */
function marksOf(leaf: Leaf, tokens: readonly Token[]): Token[] {
  if (leaf.kind !== 'phrase') {
    // The prefix `ann` matches both `annual` and all of `annual_budget.pdf`, and the shorter is what was meant.
    const sorted = [...tokens].sort((a, b) => a.start - b.start || a.end - b.end);
    return sorted.filter(({ start }, i) => start !== sorted[i - 1]?.start);
  }
  const byTerm = new Map(leaf.terms.map((term) => [term, [] as number[]]));
  for (const { term, position } of tokens) byTerm.get(term)?.push(position);
  const positions = leaf.terms.map((term) => byTerm.get(term) as number[]);
  if (positions.some((found) => found.length === 0)) return [];
  const taking = positionsInPhrase(positions, leaf.offsets, leaf.slop);
  return tokens.filter(({ position }) => taking.has(position));
}

/** Fragments are chosen from a value's first matching tokens, so that a long text takes bounded memory. */
const MAX_TOKENS = 50_000;

/** The matches in a text, in order. Those that touch become one, as the characters of a Chinese word do. */
function marksIn(text: string, leaves: readonly Leaf[]): Token[] {
  const found = leaves.map((leaf) => ({ leaf, test: testOf(leaf), tokens: [] as Token[] }));
  for (const analyzer of new Set<Analyzer>(leaves.map(({ target }) => target.analyzer))) {
    const own = found.filter(({ leaf }) => leaf.target.analyzer === analyzer);
    let count = 0;
    analyzer.analyze(text, (term, position, start, end) => {
      for (let i = 0; i < own.length && count < MAX_TOKENS; i++) {
        if (!own[i].test(term)) continue;
        own[i].tokens.push({ term, position, start, end });
        count++;
      }
    });
  }
  const marks = found.flatMap(({ leaf, tokens }) => marksOf(leaf, tokens));
  const apart: Token[] = [];
  for (const mark of marks.sort((a, b) => a.start - b.start || b.end - a.end)) {
    const last = apart.at(-1);
    if (!last || mark.start > last.end) apart.push(mark);
    else if (mark.end > last.end) apart[apart.length - 1] = { ...last, term: last.term + mark.term, end: mark.end };
  }
  return apart;
}

interface Fragment {
  readonly text: string;
  readonly start: number;
  readonly end: number;
  readonly marks: readonly Token[];
  /** Different words count for more than repeats. */
  readonly worth: number;
}

function fragmentsOf(text: string, marks: readonly Token[], size: number): Fragment[] {
  const fragments: Fragment[] = [];
  for (let first = 0, done = 0; first < marks.length; ) {
    const next = Math.max(
      first + 1,
      countLeading(marks, ({ end }) => end <= marks[first].start + size),
    );
    const own = marks.slice(first, next);
    const [from, to] = [own[0].start, own[own.length - 1].end];
    const limit = marks[next]?.start ?? text.length;
    const room = Math.max(0, size - (to - from));
    const wanted = Math.max(done, from - Math.max(room >> 1, room - (limit - to)));
    const end = cut(text, Math.min(limit, to + room - (from - wanted)), to);
    const worth = new Set(own.map(({ term }) => term)).size + own.length / (own.length + 1);
    fragments.push({ text, start: cut(text, wanted, from), end, marks: own, worth });
    [first, done] = [next, end];
  }
  return fragments;
}

/** Moves a cut from `at` toward `stop`, until it is beside a space. Failing that, it only keeps a character whole. */
function cut(text: string, at: number, stop: number): number {
  if (at === 0 || at === text.length) return at;
  const step = Math.sign(stop - at);
  for (let tried = at; tried !== stop + step && Math.abs(tried - at) < 30; tried += step) {
    if (/\s/.test(text[step > 0 ? tried - 1 : tried])) return tried;
  }
  return /[\udc00-\udfff]/.test(text[at]) ? at + step : at;
}

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&#39;' };

const escaped = (text: string): string => text.replace(/[&<>"']/g, (character) => ENTITIES[character]);

/** What a character of a fragment may take, once it is escaped. */
const BYTES_PER_CHARACTER = 6;

export function highlight(
  values: readonly Scalar[],
  leaves: readonly Leaf[],
  options: Omit<SearchOptions, 'sort'>,
  budget: Budget,
): string[] {
  const {
    highlight_pre_tag = '<em>',
    highlight_post_tag = '</em>',
    highlight_number = 1,
    highlight_size = 100,
  } = options;
  let fragments: Fragment[] = [];
  const keepBest = (): Fragment[] => fragments.sort((a, b) => b.worth - a.worth).slice(0, highlight_number);
  for (const value of values) {
    const text = String(value);
    for (const fragment of fragmentsOf(text, marksIn(text, leaves), highlight_size || text.length))
      fragments.push(fragment);
    if (fragments.length > 2 * highlight_number) fragments = keepBest();
  }
  return keepBest().map(({ text, start, end, marks }) => {
    budget.charge(BYTES_PER_CHARACTER * (end - start + marks.length * (highlight_pre_tag + highlight_post_tag).length));
    let html = '';
    for (const mark of marks) {
      html +=
        escaped(text.slice(start, mark.start)) +
        highlight_pre_tag +
        escaped(text.slice(mark.start, mark.end)) +
        highlight_post_tag;
      start = mark.end;
    }
    return copyOf(html + escaped(text.slice(start, end)));
  });
}
