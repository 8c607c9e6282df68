import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import mangrove from 'mangrove-query/pouchdb';
import PouchDB from 'pouchdb';
import memory from 'pouchdb-adapter-memory';
import pouchdbFind from 'pouchdb-find';
import { onTestFinished } from 'vitest';

const stockQuery = PouchDB.prototype.query;
PouchDB.plugin(memory).plugin(mangrove);

export { PouchDB };

/** PouchDB's own methods, on the same database. They write into their arguments, so they get copies. */
export const stock = (db) => ({
  find: (request) => pouchdbFind.find.call(db, { ...request }),
  createIndex: (request) => pouchdbFind.createIndex.call(db, request),
  getIndexes: () => pouchdbFind.getIndexes.call(db),
  query: (view, options = {}) => stockQuery.call(db, view, { ...options }),
});

let count = 0;

export const inMemory = (options = {}) => new PouchDB(`db${count++}`, { adapter: 'memory', ...options });

export async function filled(docs, options = {}) {
  const db = inMemory(options);
  onTestFinished(() => db.destroy());
  await db.bulkDocs(docs);
  return db;
}

/** A folder for LevelDB databases, and a way to open one there. Whatever is left open is closed. */
export function onDisk() {
  const folder = mkdtempSync(join(tmpdir(), 'mangrove-pouchdb-'));
  const handles = [];
  onTestFinished(async () => {
    for (const db of handles) await db.close().catch(() => {});
    rmSync(folder, { recursive: true, force: true });
  });
  const open = (options = {}) => handles[handles.push(new PouchDB(join(folder, 'db'), options)) - 1];
  return { folder, open };
}

export const design = (views) => ({ _id: '_design/d', views });

export const BY_N = design({ n: { map: 'function (doc) { emit(doc.n, doc.n); }', reduce: '_sum' } });

export const numbered = (length) => Array.from({ length }, (_, n) => ({ _id: `doc${String(n).padStart(5, '0')}`, n }));

export const idsOf = ({ docs }) => docs.map(({ _id }) => _id);

export const total = async (db, options = {}) => (await db.query('d/n', options)).rows[0]?.value;

/** Counts the changes that indexes take in. */
export function countIndexed(db) {
  const counter = { indexed: 0 };
  db.on('indexing', ({ results_count = 0 }) => {
    counter.indexed += results_count;
  });
  return counter;
}
