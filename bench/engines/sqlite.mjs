// SQLite as a document store: JSON text in a table, indexes on expressions, and prepared statements.
import { join } from 'node:path';
import { getHeapStatistics } from 'node:v8';
import Database from 'better-sqlite3';

const column = (field) => `doc ->> '$.${field}'`;

/** SQLite has no views that keep their totals, so the view of orders is an index that covers the query. */
const [COUNTRY, DAY, TOTAL] = [column('customer.country'), `substr(${column('placedAt')}, 1, 10)`, column('total')];
const STATS = `SELECT count(*) AS count, sum(${TOTAL}) AS sum, min(${TOTAL}) AS min, max(${TOTAL}) AS max
  FROM docs WHERE ${COUNTRY} = ? AND ${DAY} BETWEEN ? AND ?`;

/** Its cache is as large as Mangrove's by default: a quarter of the heap's limit. */
export function connect(folder, options) {
  const db = new Database(join(folder, 'docs.db'), options);
  db.pragma(`cache_size = -${Math.round(getHeapStatistics().heap_size_limit / 4 / 1024)}`);
  return db;
}

export function open({ folder }) {
  const db = connect(folder);
  db.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL');
  db.exec('CREATE TABLE IF NOT EXISTS docs (id TEXT PRIMARY KEY, doc TEXT)');
  const put = db.prepare('INSERT INTO docs VALUES (?, ?) ON CONFLICT (id) DO UPDATE SET doc = excluded.doc');
  const get = db.prepare('SELECT doc FROM docs WHERE id = ?').pluck();
  const finders = {};
  let stats;
  const finderOf = (fields) =>
    db.prepare(`SELECT doc FROM docs WHERE ${fields.map((field) => `${column(field)} = ?`).join(' AND ')}`).pluck();
  return {
    write: db.transaction((docs) => {
      for (const doc of docs) put.run(doc._id, JSON.stringify(doc));
    }),
    get: (id) => JSON.parse(get.get(id)),
    index: (fields) => db.exec(`CREATE INDEX by_${fields.join('_')} ON docs (${fields.map(column)})`),
    find(selector) {
      const fields = Object.keys(selector);
      finders[fields] ??= finderOf(fields);
      return finders[fields].all(Object.values(selector)).map((text) => JSON.parse(text));
    },
    defineView: () => db.exec(`CREATE INDEX by_day ON docs (${COUNTRY}, ${DAY}, ${TOTAL})`),
    reduce(...range) {
      stats ??= db.prepare(STATS);
      return stats.all(range);
    },
    close: () => db.close(),
  };
}
