/** What someone typed into a search box. Every word must match in some field, and the last may be unfinished. */
import type { Token } from '../text/analyzers.js';
import { best, bool, boost, phrase, type Query, type Target } from './query.js';
import { numberQuery } from './resolve.js';
import { finishedWord, queryWords, unfinishedWord } from './search-box.js';

export interface Weighted extends Target {
  readonly weight: number;
  /** The column of the field's numbers, if a typed number is to be looked up there too. */
  readonly numbers?: string;
}

/** A word that is finished counts for more than one that is guessed at. */
const GUESS = 0.5;

export function typedQuery(text: string, fields: readonly Weighted[], forgivesTypos: boolean): Query {
  const must: Query[] = [];
  const should: Query[] = [];
  const wordFields = fields.filter(({ analyzer }) => !analyzer.isKeyword);
  const chunks = (text.match(/\S+/g) ?? []).filter((chunk) =>
    wordFields.some(({ analyzer }) => analyzer.literal.tokens(chunk).length > 0),
  );
  chunks.forEach((chunk, i) => {
    const readings = wordFields.flatMap((field) => {
      const read = field.analyzer.isSearchBox ? searchBoxChunk : chunkQuery;
      const words = read(chunk, field, i === chunks.length - 1, forgivesTypos);
      const number = field.numbers ? numberQuery(field.numbers, chunk) : undefined;
      return [words, number].flatMap((query) => (query ? boost(query, field.weight) : []));
    });
    // Nothing shows whether a document has a stop word, so none can be required.
    const isStopWord = wordFields.some(
      ({ analyzer }) => analyzer.tokens(chunk).length === 0 && analyzer.literal.tokens(chunk).length > 0,
    );
    if (readings.length > 0) (isStopWord ? should : must).push(best(readings));
  });
  const whole = text.trim();
  const wholeFields = fields.filter(({ analyzer }) => analyzer.isKeyword && whole !== '');
  const wholes = wholeFields.map((field) => boost(wordQuery(field, whole, whole, forgivesTypos), field.weight));
  return best([bool(must, should), ...wholes]);
}

function searchBoxChunk(chunk: string, target: Target, isLast: boolean, forgivesTypos: boolean): Query | undefined {
  const words = queryWords(chunk);
  const must = words.map((word, i) => {
    const exact = finishedWord(target, word);
    if (word.kind === 'unspaced') return exact;
    const begun =
      isLast && i === words.length - 1 ? [unfinishedWord(target, word, (it) => completions(target, it))] : [];
    return best([exact, ...begun, ...(forgivesTypos ? misspellings(target, word.whole) : [])]);
  });
  return must.length > 0 ? bool(must, must.length > 1 ? [phrase(target, chunk) as Query] : []) : undefined;
}

/** A chunk is what stands between two spaces. It may be several words, as `wi-fi` is, and all Chinese. */
function chunkQuery(chunk: string, target: Target, isLast: boolean, forgivesTypos: boolean): Query | undefined {
  const tokens = target.analyzer.tokens(chunk);
  const unfinished: Token | undefined = isLast ? target.analyzer.literal.tokens(chunk).at(-1) : undefined;
  const must = tokens.map(({ term, start }) =>
    wordQuery(target, term, start === unfinished?.start ? unfinished.term : undefined, forgivesTypos),
  );
  const should = tokens.length > 1 ? [phrase(target, chunk) as Query] : [];
  if (unfinished && unfinished.start !== tokens.at(-1)?.start) should.push(completions(target, unfinished.term));
  return must.length + should.length > 0 ? bool(must, should) : undefined;
}

function wordQuery(target: Target, term: string, prefix: string | undefined, forgivesTypos: boolean): Query {
  const readings: Query[] = [{ kind: 'term', target, term }];
  if (prefix !== undefined) readings.push(completions(target, prefix));
  return best(forgivesTypos ? readings.concat(misspellings(target, term)) : readings);
}

function misspellings(target: Target, term: string): Query[] {
  const edits = typosIn(term);
  return edits > 0 ? [boost({ kind: 'fuzzy', target, term, edits }, GUESS)] : [];
}

function completions(target: Target, prefix: string): Query {
  const stems = target.analyzer.stemsBehind(prefix).map((term): Query => ({ kind: 'term', target, term }));
  return boost(best([{ kind: 'completion', target, prefix }, ...stems]), GUESS);
}

/** A short word with a letter changed is just another word, and so is a number. */
const typosIn = (term: string): number => (term.length < 4 || /^[\d.,]+$/.test(term) ? 0 : term.length < 8 ? 1 : 2);
