// The engines rank by different variants of BM25, so their ten best hits differ. Each hit must match the query, and
// both engines must give as many.
import assert from 'node:assert/strict';
import { glosses } from '../data/glosses.mjs';
import { seeded } from '../data/random.mjs';

/** Each loads the documents. `search` gives the best ten that have every word, of which the last may be a prefix. */
const ENGINES = {
  async mangrove(docs) {
    const db = await (await import('mangrove-query')).open();
    await db.update(docs);
    await db.allDocs({ limit: 1 });
    return {
      build: () =>
        db.createIndex({
          type: 'text',
          ddoc: 'glosses',
          name: 'words',
          index: { fields: [{ name: 'gloss', type: 'string' }] },
        }),
      async search(words, isPrefix) {
        const query = isPrefix ? { text: words.join(' ') } : { q: words.join(' AND ') };
        const { hits } = await db.search('glosses/words', { ...query, limit: 10, include_docs: true });
        return hits.map((hit) => hit.doc);
      },
    };
  },
  async fts5(docs) {
    const db = new (await import('better-sqlite3')).default(':memory:');
    db.exec("CREATE VIRTUAL TABLE words USING fts5(gloss, content='', contentless_delete=1)");
    const put = db.prepare('INSERT INTO words (rowid, gloss) VALUES (?, ?)');
    const best = db.prepare('SELECT rowid FROM words WHERE words MATCH ? ORDER BY rank LIMIT 10').pluck();
    return {
      build: db.transaction(() => {
        for (const [row, { gloss }] of docs.entries()) put.run(row, gloss);
      }),
      search: (words, isPrefix) => best.all(`"${words.join('" "')}"${isPrefix ? '*' : ''}`).map((row) => docs[row]),
    };
  },
};

const wordsOf = ({ gloss }) => gloss.toLowerCase().match(/[a-z0-9]+/g) ?? [];

function checkHits(job, hits, words, isPrefix) {
  const fits = (word, i) => (other) => (isPrefix && i === words.length - 1 ? other.startsWith(word) : other === word);
  for (const hit of hits)
    assert(
      words.every((word, i) => wordsOf(hit).some(fits(word, i))),
      `${words}: ${hit.gloss}`,
    );
  job.check([...new Set(hits.map((hit) => hit._id))].map(() => 'a match'));
}

async function load(job) {
  const docs = glosses(job.sized(117_000));
  return [await ENGINES[job.engine](docs), docs];
}

/** Queries are made of a definition's own words, so that words are asked for as often as they are written. */
const searching = (title, queryOf, isPrefix) => ({
  title,
  async run(job) {
    const [[db, docs], { pick }] = [await load(job), seeded(1)];
    await db.build();
    for (let i = 0; i < job.sized(500); i++) {
      const words = queryOf(wordsOf(pick(docs)), pick);
      checkHits(job, await job.time(() => db.search(words, isPrefix)), words, isPrefix);
    }
  },
});

export default {
  title: 'Search: 117,000 dictionary definitions, in memory',
  engines: { mangrove: 'Mangrove', fts5: 'SQLite FTS5' },
  rows: {
    build: {
      title: 'Build a text index',
      async run(job) {
        const [db] = await load(job);
        await job.time(db.build);
        checkHits(job, await job.timeDeferred(() => db.search(['living'])), ['living']);
      },
    },
    words: searching('The best ten for two words', (words, pick) => [pick(words), pick(words)], false),
    prefix: searching('The best ten for a prefix', (words, pick) => [pick(words).slice(0, 4)], true),
  },
};
