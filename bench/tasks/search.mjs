// Full-text search. The engines rank by different variants of BM25, so a peer's hits need only be matches, and as
// many as there should be. Mangrove's must also be the very ten that a plain loop ranks first.
import { batchesOf, sample, times } from '../data.mjs';
import { glosses, wordsOf } from '../glosses.mjs';
import { faster, within } from '../targets.mjs';

const QUERIES = 60;
const engines = ['words', 'fts5', 'minisearch'];

const occurrences = (phrase, words) =>
  words.filter((_, at) => phrase.every((word, i) => words[at + i] === word)).length;

const MATCHES = {
  or: (query, words) => query.some((word) => words.includes(word)),
  and: (query, words) => query.every((word) => words.includes(word)),
  phrase: (query, words) => words.includes(query[0]) && occurrences(query, words) > 0,
  prefix: ([start], words) => words.some((word) => word.startsWith(start)),
  typed: (query, words) => MATCHES.and(query.slice(0, -1), words) && MATCHES.prefix(query.slice(-1), words),
};

/** Lucene's BM25, which keeps four significant bits of what a length has above 24. */
function bestTen(kind, query, matches, all) {
  const worded = all.filter(({ words }) => words.length > 0);
  const average = worded.reduce((sum, { words }) => sum + words.length, 0) / worded.length;
  const idfs = query.map((word) => {
    const having = worded.filter(({ words }) => words.includes(word)).length;
    return Math.log(1 + (worded.length - having + 0.5) / (having + 0.5));
  });
  const parts = kind === 'phrase' ? [[query, idfs.reduce((a, b) => a + b)]] : query.map((word, i) => [[word], idfs[i]]);
  function scoreOf({ words }) {
    const over = Math.max(0, words.length - 24);
    const length = words.length - (over % 2 ** Math.max(0, over.toString(2).length - 4));
    const bm25 = (tf, idf) => Math.fround((idf * tf) / (tf + 1.2 * (0.25 + (0.75 * length) / average)));
    return Math.fround(parts.reduce((sum, [phrase, idf]) => sum + bm25(occurrences(phrase, words), idf), 0));
  }
  const scored = matches.map((doc) => ({ id: doc.id, score: kind === 'prefix' ? 1 : scoreOf(doc) }));
  return scored
    .sort((a, b) => b.score - a.score || (a.id < b.id ? -1 : 1))
    .slice(0, 10)
    .map(({ id }) => id);
}

/** `queryOf` makes a query from a gloss's words, so that words are asked for as often as they are written. */
function casesOf(kind, queryOf, count = QUERIES) {
  return (docs) => {
    const all = docs.map(({ _id, gloss }) => ({ id: _id, words: wordsOf(gloss) }));
    const wordy = all.filter(({ words }) => longWords(words).length > 1);
    return sample(wordy, count).map(({ words }, i) => {
      const query = queryOf(words, i);
      const matches = all.filter((doc) => MATCHES[kind](query, doc.words));
      const best = kind === 'typed' ? undefined : bestTen(kind, query, matches, all);
      return { input: { kind, query, best }, expected: `${Math.min(matches.length, 10)} hits` };
    });
  };
}

const longWords = (words) => [...new Set(words.filter((word) => word.length > 3))];

async function load(db, { file, engine }) {
  let count = 0;
  for await (const batch of batchesOf(file)) {
    await db.insert(batch);
    count += batch.length;
  }
  await db.finishLoading?.();
  return { db, count, isOurs: !['fts5', 'minisearch'].includes(engine) };
}

async function loadAndBuild(db, context) {
  const state = await load(db, context);
  await db.build();
  return state;
}

function answer(ids, state, { kind, query, best }) {
  if (state.isOurs && best) return String(ids) === String(best) ? `${ids.length} hits` : `${ids} in place of ${best}`;
  state.texts ??= new Map(glosses(state.count).map(({ _id, gloss }) => [_id, gloss]));
  return `${new Set(ids.filter((id) => MATCHES[kind](query, wordsOf(state.texts.get(id))))).size} hits`;
}

const search = ({ db }, { kind, query }) => db.search(kind, query);

const FAST = { must: 1, aim: 5 };
const CLOSE = { must: 0.5, aim: 1 };

function asking(name, title, goals, cases) {
  const targets = [faster('words', 'fts5', goals), faster('words', 'minisearch')];
  return {
    name: `search-${name}`,
    title: `Search: ${title}`,
    data: 'glosses',
    engines,
    cases,
    setup: loadAndBuild,
    run: search,
    answer,
    targets,
  };
}

const oneWord = (words) => longWords(words).slice(0, 1);
const twoWords = (words) => longWords(words).slice(0, 2);
const COMMON = [
  ['of', 'the'],
  ['in', 'a'],
  ['or', 'a'],
];

const changesOf = (docs, count) =>
  times(count, (i) => {
    const { _id, gloss } = docs[(i * 7919) % docs.length];
    return { _id, gloss: `${gloss} fresh${i}`, word: `fresh${i}` };
  });

async function changeAndSearch({ db }, { word, ...doc }) {
  await db.write(doc);
  return db.search('or', [word]);
}

const BUILDING = {
  data: 'glosses',
  cases: casesOf('or', oneWord, 1),
  async run(state, input) {
    await state.db.build();
    return search(state, input);
  },
  answer,
};

export const SEARCH = [
  {
    name: 'search-build',
    title: 'Search: build the index',
    ...BUILDING,
    engines,
    cold: true,
    setup: async (db, context) => ({ ...(await load(db, context)), before: db.bytes() }),
    gauges(state) {
      state.texts = undefined;
      return { index: state.db.bytes() - state.before };
    },
    targets: [
      within('words', 'fts5', { must: 3, aim: 1.5 }),
      within('words.index', 'fts5.index', { must: 3, aim: 1.5 }),
      faster('words', 'minisearch'),
      within('words.index', 'minisearch.index'),
    ],
  },
  asking('word', 'top ten for a word', FAST, casesOf('or', oneWord)),
  asking('or', 'top ten for either of two words', FAST, casesOf('or', twoWords)),
  asking('and', 'top ten for both of two words', CLOSE, casesOf('and', twoWords)),
  asking(
    'phrase',
    'top ten for a phrase',
    CLOSE,
    casesOf('phrase', (words) =>
      words
        .slice(words.length >> 1)
        .concat(words)
        .slice(0, 2),
    ),
  ),
  asking(
    'prefix',
    'top ten for a prefix',
    FAST,
    casesOf('prefix', (words) => [oneWord(words)[0].slice(0, 3)]),
  ),
  asking(
    'typed',
    'a word and a half, as typed',
    {},
    casesOf('typed', (words) => twoWords(words).map((word, i) => (i ? word.slice(0, 3) : word))),
  ),
  asking(
    'common',
    'a phrase of the commonest words',
    {},
    casesOf('phrase', (_, i) => COMMON[i], COMMON.length),
  ),
  {
    ...asking('change', 'change one document, then search', FAST),
    writes: true,
    cases: (docs) => changesOf(docs, 5000).map((input) => ({ input, expected: input._id })),
    run: changeAndSearch,
    answer: String,
  },
  // A median leaves out the few changes that merge an index, and this counts them.
  {
    ...asking('churn', 'change a fifth of the documents, with a search after each', {}),
    cold: true,
    cases(docs) {
      const changes = changesOf(docs, Math.ceil(docs.length / 5));
      return [{ input: changes, expected: String(changes.map(({ _id }) => _id)) }];
    },
    async run(state, changes) {
      const hits = [];
      for (const change of changes) hits.push(await changeAndSearch(state, change));
      return hits;
    },
    answer: String,
  },
  {
    name: 'search-tenfold',
    title: 'Search: build on LevelDB, in a heap of 256 MB',
    ...BUILDING,
    engines: ['storedWords', 'storedWordsTenfold'],
    full: true,
    once: true,
    setup: load,
    targets: [within('storedWordsTenfold', 'storedWords', { must: 13 })],
  },
];
