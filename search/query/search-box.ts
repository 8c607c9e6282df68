/** Finds words among the terms that `text/search-box.ts` puts in an index. */
import { type Word, wordsIn } from '../text/search-box.js';
import { best, bool, inRow, type Query, type Target } from './query.js';

const termsOf = ({ parts }: Word): string[] => parts.map(({ term }) => term);

/** The word's parts in a row, or written as one: `wi-fi` finds `Wi Fi` and `WiFi`. */
export function finishedWord(target: Target, word: Word): Query {
  const whole: Query = { kind: 'term', target, term: word.whole };
  if (word.parts.length === 1) return whole;
  const parts = inRow(target, termsOf(word));
  return word.kind === 'unspaced' ? bool([parts], [whole]) : best([parts, whole]);
}

/** Any word that starts with `word`. `startingWith` gives the query for the terms that have a prefix. */
export function unfinishedWord(target: Target, word: Word, startingWith: (prefix: string) => Query): Query {
  const { kind, pairs, whole } = word;
  if (kind === 'unspaced') return finishedWord(target, word);
  if (pairs.length < 2) return startingWith(whole);
  // The word may start in the middle of a longer one, whose whole term then starts otherwise.
  const inside = bool([inRow(target, termsOf(word).slice(0, -1)), startingWith(pairs[pairs.length - 1])]);
  return best([startingWith(whole), inside]);
}

/**
 * The words of a query. A segmenter cuts what it does not know, such as a name, into single characters. Those are
 * joined again, or they would be found scattered all over a text.
 */
export function queryWords(text: string): Word[] {
  const words: Word[] = [];
  let isAfterSingle = false;
  for (const word of wordsIn(text)) {
    const { kind, parts } = word;
    const isSingle = kind === 'unspaced' && parts[0].start === parts.at(-1)?.start;
    const last = words[words.length - 1];
    if (isSingle && isAfterSingle && last.parts.at(-1)?.end === parts[0].start) {
      words[words.length - 1] = { ...last, parts: last.parts.concat(parts), whole: last.whole + word.whole };
    } else words.push(word);
    isAfterSingle = isSingle;
  }
  return words;
}

/** All the words of `text`, or `undefined` if it has none. With `startingWith`, the last is a prefix. */
export function allWords(target: Target, text: string, startingWith?: (prefix: string) => Query): Query | undefined {
  const words = queryWords(text);
  const queries = words.map((word, i) =>
    startingWith && i === words.length - 1 ? unfinishedWord(target, word, startingWith) : finishedWord(target, word),
  );
  return queries.length > 0 ? bool(queries) : undefined;
}

/** The words of `text` as one term, for a pattern or a misspelling. */
export const joinedTerm = (text: string): string =>
  wordsIn(text)
    .map(({ whole }) => whole)
    .join('');
