import { join } from 'node:path';
import Database from 'better-sqlite3';

/** The key of the view of orders by day. SQLite has no views of that kind, so it gets an index on the key. */
const [COUNTRY, DATE] = ["doc ->> '$.customer.country'", "substr(doc ->> '$.placedAt', 1, 10)"];
const STATS = `SELECT count(*) AS count, sum(total) AS sum, min(total) AS min, max(total) AS max
  FROM (SELECT doc ->> '$.total' AS total FROM docs WHERE ${COUNTRY} = ? AND ${DATE} BETWEEN ? AND ?)`;

const dateOf = ([, ...parts]) => parts.map((part) => String(part).padStart(2, '0')).join('-');

export function open({ folder, isStored }) {
  const db = new Database(isStored ? join(folder, 'orders.db') : ':memory:');
  if (isStored) db.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -65536');
  db.exec('CREATE TABLE IF NOT EXISTS docs (id TEXT PRIMARY KEY, doc TEXT)');
  const insert = db.prepare('INSERT INTO docs VALUES (?, ?)');
  const write = (doc) => insert.run(doc._id, JSON.stringify(doc));
  let stats;
  return {
    insert: db.transaction((docs) => {
      for (const doc of docs) write(doc);
    }),
    finishLoading: () => db.prepare('SELECT id FROM docs ORDER BY id LIMIT 1').get(),
    write,
    get: (id) => JSON.parse(db.prepare('SELECT doc FROM docs WHERE id = ?').pluck().get(id)),
    size: () => db.prepare('SELECT count(*) FROM docs').pluck().get(),
    index: (field) => db.exec(`CREATE INDEX by_${field} ON docs (doc ->> '$.${field}')`),
    finder({ where, isScan }) {
      const statement = db.prepare(`SELECT doc FROM docs ${isScan ? 'NOT INDEXED' : ''} WHERE ${where}`).pluck();
      return (values) => statement.all(values).map((text) => JSON.parse(text));
    },
    define: () => db.exec(`CREATE INDEX by_day ON docs (${COUNTRY}, ${DATE})`),
    query(_, { startkey, endkey }) {
      stats ??= db.prepare(STATS);
      return { rows: [{ value: stats.get(startkey[0], dateOf(startkey), dateOf(endkey)) }] };
    },
    close: () => db.close(),
  };
}
