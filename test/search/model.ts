/** Search by a plain loop over the documents. One is `{ id, words, tag, n }`, and its words need no analysis. */
import fc from 'fast-check';

export const WORDS = ['a', 'b', 'ab', 'ba', 'abc', 'acb', 'bca', 'abcd', 'cab', 'cc', 'ccc', 'dab', 'é', 'd𝒶'];

const word = fc.constantFrom(...WORDS, 'zz');
const leaf = fc.oneof(
  { weight: 6, arbitrary: fc.record({ word }) },
  {
    weight: 2,
    arbitrary: fc.record({ phrase: fc.array(fc.constantFrom(...WORDS.slice(0, 4)), { minLength: 2, maxLength: 3 }) }),
  },
  fc.record({ wildcard: fc.constantFrom('a*', 'c*', 'a?', 'a*c', 'a*b*', 'd?', 'b*a', 'z*') }),
  fc.record({ fuzzy: word, edits: fc.integer({ min: 0, max: 2 }) }),
  fc.record({ low: fc.integer({ min: -6, max: 6 }), high: fc.integer({ min: -6, max: 6 }) }),
  fc.constant({ all: true }),
);

export const { query: anyQuery } = fc.letrec((tie) => ({
  query: fc.oneof({ maxDepth: 2 }, leaf, {
    weight: 3,
    arbitrary: fc.record({ clauses: fc.array(tie('clause'), { minLength: 1, maxLength: 4 }) }),
  }),
  clause: fc.record({
    sign: fc.constantFrom('', '', '', '+', '-'),
    of: tie('query'),
    boost: fc.constantFrom(1, 1, 4, 0.5),
  }),
}));

export function written(query) {
  if (query.clauses)
    return `(${query.clauses.map(({ sign, of, boost }) => `${sign}${written(of)}^${boost}`).join(' ')})`;
  if (query.phrase) return `"${query.phrase.join(' ')}"`;
  if (query.fuzzy) return `${query.fuzzy}~${query.edits}`;
  if ('low' in query) return `n:[${query.low} TO ${query.high}}`;
  return query.word ?? query.wildcard ?? '*:*';
}

export function distance([...a], [...b]) {
  const between = (i, j) => {
    if (i === 0 || j === 0) return i + j;
    const isSwap = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
    const changed = between(i - 1, j - 1) + Number(a[i - 1] !== b[j - 1]);
    return Math.min(
      between(i - 1, j) + 1,
      between(i, j - 1) + 1,
      changed,
      isSwap ? between(i - 2, j - 2) + 1 : Infinity,
    );
  };
  return between(a.length, b.length);
}

/** Lucene keeps four significant bits of what a length has above 24. */
function keptLength(length) {
  const unit = 2 ** Math.max(0, (length - 24).toString(2).length - 4);
  return length <= 24 ? length : length - ((length - 24) % unit);
}

/** A function from a document to its score, or to `undefined`. */
export function scorerOf(query, docs, boost = 1) {
  const worded = docs.filter(({ words }) => words.length > 0);
  const average = worded.reduce((sum, { words }) => sum + words.length, 0) / worded.length;
  const having = (word) => worded.filter(({ words }) => words.includes(word)).length;
  const idf = (count) => Math.log(1 + (worded.length - count + 0.5) / (count + 0.5));
  const bm25 = (phrase, weight) => (doc) => {
    const tf = doc.words.filter((_, at) => phrase.every((word, i) => doc.words[at + i] === word)).length;
    const norm = 1.2 * (0.25 + (0.75 * keptLength(doc.words.length)) / average);
    return tf > 0 ? Math.fround((boost * weight * tf) / (tf + norm)) : undefined;
  };
  const total = (scores) => {
    const found = scores.filter((score) => score !== undefined);
    return found.length > 0 ? Math.fround(found.reduce((a, b) => a + b)) : undefined;
  };
  if (query.clauses) {
    const members = query.clauses.map((clause) => ({
      ...clause,
      score: scorerOf(clause.of, docs, boost * clause.boost),
    }));
    return (doc) => {
      const scores = members.map(({ score }) => score(doc));
      const fails = members.some(({ sign }, i) => sign === (scores[i] === undefined ? '+' : '-'));
      return fails ? undefined : total(scores);
    };
  }
  if (query.word || query.phrase) {
    const phrase = query.phrase ?? [query.word];
    return bm25(
      phrase,
      phrase.reduce((sum, word) => sum + idf(having(word)), 0),
    );
  }
  if (query.fuzzy) {
    const near = WORDS.filter((word) => having(word) > 0 && distance(word, query.fuzzy) <= query.edits);
    const likeness = (word) =>
      Math.max(0, 1 - distance(word, query.fuzzy) / Math.min([...word].length, [...query.fuzzy].length));
    const scorers = near.map((word) => bm25([word], likeness(word) * idf(Math.max(...near.map(having)))));
    return (doc) => total(scorers.map((score) => score(doc)));
  }
  const pattern = query.wildcard && new RegExp(`^${query.wildcard.replaceAll('*', '.*').replaceAll('?', '.')}$`, 'u');
  const matches = ({ words, n }) =>
    query.all || (pattern ? words.some((word) => pattern.test(word)) : n >= query.low && n < query.high);
  return (doc) => (matches(doc) ? boost : undefined);
}

export function modelHits(query, docs) {
  const score = scorerOf(query, docs);
  const hits = docs.map((doc) => ({ ...doc, score: score(doc) })).filter((hit) => hit.score !== undefined);
  return hits.sort((a, b) => b.score - a.score || (a.id < b.id ? -1 : 1));
}

/** Makes documents from a seed. Early words are common, and a few documents are long. */
export function documentMaker(seed) {
  const random = () => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0;
    return seed / 2 ** 32;
  };
  const below = (limit) => Math.floor(random() * limit);
  const make = (id) => {
    const length = below(random() < 0.02 ? 300 : 8);
    const words = Array.from({ length }, () => WORDS[Math.floor(random() ** 3 * WORDS.length)]);
    return { id, words, tag: `t${below(4)}`, n: below(21) / 2 - 5 };
  };
  return { below, make };
}
