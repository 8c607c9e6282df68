// Mango queries and views over a SQLite table. SQLite keeps the rows, and the engine only its indexes.
// Run it after `npm install --no-save better-sqlite3`.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { open } from 'mangrove-query';

const folder = mkdtempSync(join(tmpdir(), 'books-'));
const sqlite = new Database(join(folder, 'books.db'));
sqlite.pragma('journal_mode = WAL');

// Triggers keep one entry for each row that ever changed, at the number of its latest change.
sqlite.exec(`
  CREATE TABLE books (id TEXT PRIMARY KEY, title TEXT, author TEXT, year INTEGER);
  CREATE TABLE changes (seq INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT UNIQUE);
  CREATE VIEW changed AS SELECT id FROM changes;
  CREATE TRIGGER note INSTEAD OF INSERT ON changed BEGIN
    DELETE FROM changes WHERE id = new.id;
    INSERT INTO changes (id) VALUES (new.id);
  END;
  CREATE TRIGGER inserted AFTER INSERT ON books BEGIN INSERT INTO changed VALUES (new.id); END;
  CREATE TRIGGER updated AFTER UPDATE ON books BEGIN INSERT INTO changed VALUES (old.id), (new.id); END;
  CREATE TRIGGER deleted AFTER DELETE ON books BEGIN INSERT INTO changed VALUES (old.id); END;
`);

// The engine reads through a connection of its own, which sees only what is committed. On the writer's, it would index
// rows that are then rolled back, and miss the rows that take over their numbers.
const reader = new Database(sqlite.name, { readonly: true });
const changesAfter = reader.prepare('SELECT seq, id FROM changes WHERE seq > ? ORDER BY seq LIMIT ?');
const bookById = reader.prepare('SELECT id AS _id, title, author, year FROM books WHERE id = ?');

const source = {
  // One transaction, so that the changes and their rows are of one moment.
  changes: reader.transaction((since = 0, { limit }) => {
    const changes = changesAfter.all(since, limit);
    const docs = changes.map(({ id }) => bookById.get(id) ?? { _id: id, _deleted: true });
    return { docs, seq: changes.at(-1)?.seq ?? since, done: changes.length < limit };
  }),
  fetch: (ids) => ids.map((id) => bookById.get(id)),
};

const db = await open({ source });
await db.createIndex({ index: { fields: ['year'] } });
await db.defineView('books/byAuthor', { map: (book, emit) => emit(book.author), reduce: '_count' });

async function report() {
  const { docs } = await db.find({ selector: { year: { $gt: 1815 } }, sort: ['year'] });
  const { rows } = await db.query('books/byAuthor', { group: true });
  console.log(
    `${docs.map((book) => book.title).join(', ')} | ${rows.map((row) => `${row.key} ${row.value}`).join(', ')}`,
  );
}

// Writes go to SQLite. Each query catches up with them first.
sqlite.exec(`INSERT INTO books VALUES
  ('a', 'Emma', 'Austen', 1815), ('b', 'Persuasion', 'Austen', 1817), ('c', 'Frankenstein', 'Shelley', 1818)`);
await report();
sqlite.exec(`UPDATE books SET year = 1816 WHERE id = 'a'; DELETE FROM books WHERE id = 'c'`);
await report();

// A query sees nothing of a transaction until it commits.
sqlite.exec(`BEGIN; INSERT INTO books VALUES ('d', 'Ivanhoe', 'Scott', 1819)`);
await report();
sqlite.exec(`ROLLBACK; INSERT INTO books VALUES ('e', 'Jane Eyre', 'Brontë', 1847)`);
await report();

await db.close();
reader.close();
sqlite.close();
rmSync(folder, { recursive: true });
