// Full-text engines. Each takes documents of `{ _id, gloss }`, and gives the ids of its ten best hits.
import { liveHeap } from '../memory.mjs';

const TEN = 10;

async function mangrove({ folder, isStored, stems }) {
  const db = await (await import('mangrove-query')).open(isStored ? { path: folder } : {});
  const index = {
    fields: [{ name: 'gloss', type: 'string' }],
    default_field: { analyzer: stems ? 'english' : 'standard' },
  };
  const OPTIONS = {
    or: (words) => ({ q: words.join(' ') }),
    and: (words) => ({ q: words.join(' AND ') }),
    phrase: (words) => ({ q: `"${words.join(' ')}"` }),
    prefix: ([start]) => ({ q: `${start}*` }),
    typed: (words) => ({ text: words.join(' ') }),
  };
  return {
    insert: (docs) => db.update(docs),
    finishLoading: () => db.allDocs({ limit: 1 }),
    build: () => db.createIndex({ type: 'nouveau', index, ddoc: 'glosses', name: 'words' }),
    write: (doc) => db.update([doc]),
    search: async (kind, words) =>
      (await db.search('glosses/words', { ...OPTIONS[kind](words), limit: TEN })).hits.map(({ id }) => id),
    bytes: liveHeap,
    close: () => db.close(),
  };
}

async function fts5({ stems }) {
  const db = new (await import('better-sqlite3')).default(':memory:');
  db.exec(
    `CREATE VIRTUAL TABLE words USING fts5(gloss, content='', contentless_delete=1, tokenize='${stems ? 'porter ' : ''}unicode61')`,
  );
  const put = db.prepare('INSERT OR REPLACE INTO words (rowid, gloss) VALUES (?, ?)');
  const best = db.prepare(`SELECT rowid FROM words WHERE words MATCH ? ORDER BY rank LIMIT ${TEN}`).pluck();
  const quoted = (words) => words.map((word) => `"${word}"`);
  const MATCH = {
    or: (words) => quoted(words).join(' OR '),
    and: (words) => quoted(words).join(' AND '),
    phrase: (words) => `"${words.join(' ')}"`,
    prefix: ([start]) => `"${start}"*`,
    typed: (words) => `${quoted(words).join(' AND ')}*`,
  };
  const docs = [];
  const rows = new Map();
  return {
    insert: (batch) => batch.map((doc) => rows.set(doc._id, docs.push(doc) - 1)),
    build: db.transaction(() => docs.map(({ gloss }, row) => put.run(row, gloss))),
    write: ({ _id, gloss }) => put.run(rows.get(_id), gloss),
    search: (kind, words) => best.all(MATCH[kind](words)).map((row) => docs[row]._id),
    bytes: () => db.pragma('page_count', { simple: true }) * db.pragma('page_size', { simple: true }),
    close: () => db.close(),
  };
}

async function minisearch({ stems }) {
  const stem = stems ? (await import('stemmer')).stemmer : (word) => word;
  const processTerm = (term) => stem(term.toLowerCase());
  const index = new (await import('minisearch')).default({ idField: '_id', fields: ['gloss'], processTerm });
  const docs = new Map();
  const OPTIONS = {
    or: () => ({}),
    and: () => ({ combineWith: 'AND' }),
    // It keeps no positions, so a phrase is looked for in the text of each hit.
    phrase(words) {
      const pattern = new RegExp(`\\b${words.join('\\W+')}\\b`, 'i');
      return { combineWith: 'AND', filter: ({ id }) => pattern.test(docs.get(id).gloss) };
    },
    prefix: () => ({ prefix: true }),
    typed: () => ({ combineWith: 'AND', prefix: (_, i, all) => i === all.length - 1 }),
  };
  return {
    insert: (batch) => batch.map((doc) => docs.set(doc._id, doc)),
    build: () => index.addAll([...docs.values()]),
    write: (doc) => index.replace(doc),
    search: (kind, words) =>
      index
        .search(words.join(' '), OPTIONS[kind](words))
        .slice(0, TEN)
        .map(({ id }) => id),
    bytes: liveHeap,
  };
}

export const open = ({ searcher, ...options }) => ({ mangrove, fts5, minisearch })[searcher](options);
