/** Finds a query's words in a text again, and gives the best fragments as HTML. */

import { countLeading } from '../../base/index.js';
import { isIn, type Leaf } from '../query/query.js';
import type { Analyzer, Token } from '../text/analyzers.js';
import type { SearchOptions } from '../types.js';
import { EditDistance } from './edit-distance.js';
import { positionsInPhrase } from './phrases.js';

/** The tokens that one word, phrase or pattern of a query matches. */
export function tokensMatching(leaf: Leaf, tokens: readonly Token[]): Token[] {
  switch (leaf.kind) {
    case 'term':
      return tokens.filter(({ term }) => term === leaf.term);
    case 'completion':
      return tokens.filter(({ term }) => term.startsWith(leaf.prefix));
    case 'pattern':
      return tokens.filter(({ term }) => isIn(leaf.pattern, term));
    case 'fuzzy': {
      const distance = new EditDistance(leaf.term, leaf.edits);
      return tokens.filter(({ term }) => distance.to(term) <= leaf.edits);
    }
    case 'phrase': {
      const byTerm = new Map(leaf.terms.map((term) => [term, [] as number[]]));
      for (const { term, position } of tokens) byTerm.get(term)?.push(position);
      const positions = leaf.terms.map((term) => byTerm.get(term) as number[]);
      if (positions.some((found) => found.length === 0)) return [];
      const taking = positionsInPhrase(positions, leaf.offsets, leaf.slop);
      return tokens.filter(({ position }) => taking.has(position));
    }
  }
}

/** Only this much of a value is looked at, so that a page of hits takes a bounded time. */
const MAX_ANALYZED = 1_000_000;

function marksIn(text: string, leaves: readonly Leaf[]): Token[] {
  const tokens = new Map<Analyzer, Token[]>();
  const marks = leaves.flatMap((leaf) => {
    const { analyzer } = leaf.target;
    if (!tokens.has(analyzer)) tokens.set(analyzer, analyzer.tokens(text.slice(0, MAX_ANALYZED)));
    return tokensMatching(leaf, tokens.get(analyzer) as Token[]);
  });
  const apart: Token[] = [];
  for (const mark of marks.sort((a, b) => a.start - b.start || b.end - a.end)) {
    if (mark.start >= (apart.at(-1)?.end ?? 0)) apart.push(mark);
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

export function highlight(
  texts: readonly string[],
  leaves: readonly Leaf[],
  options: Omit<SearchOptions, 'sort'>,
): string[] {
  const {
    highlight_pre_tag = '<em>',
    highlight_post_tag = '</em>',
    highlight_number = 1,
    highlight_size = 100,
  } = options;
  const fragments = texts.flatMap((text) => fragmentsOf(text, marksIn(text, leaves), highlight_size || text.length));
  return fragments
    .sort((a, b) => b.worth - a.worth)
    .slice(0, highlight_number)
    .map(({ text, start, end, marks }) => {
      let html = '';
      for (const mark of marks) {
        html +=
          escaped(text.slice(start, mark.start)) +
          highlight_pre_tag +
          escaped(text.slice(mark.start, mark.end)) +
          highlight_post_tag;
        start = mark.end;
      }
      return html + escaped(text.slice(start, end));
    });
}
