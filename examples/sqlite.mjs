// Mango queries and views over a SQLite table. SQLite keeps the rows, and the engine only its indexes.
import Database from 'better-sqlite3';
import { open } from 'mangrove-query';

const sqlite = new Database(':memory:');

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

const changesAfter = sqlite.prepare('SELECT seq, id FROM changes WHERE seq > ? ORDER BY seq LIMIT ?');
const bookById = sqlite.prepare('SELECT id AS _id, title, author, year FROM books WHERE id = ?');

const source = {
  changes(since = 0, { limit }) {
    const changes = changesAfter.all(since, limit);
    const docs = changes.map(({ id }) => bookById.get(id) ?? { _id: id, _deleted: true });
    return { docs, seq: changes.at(-1)?.seq ?? since, done: changes.length < limit };
  },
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
await db.close();
