import Database from 'better-sqlite3';

export function open() {
  const db = new Database(':memory:');
  db.exec('CREATE TABLE docs (id TEXT PRIMARY KEY, doc TEXT)');
  const insert = db.prepare('INSERT INTO docs VALUES (?, ?)');
  return {
    insert: db.transaction((docs) => {
      for (const doc of docs) insert.run(doc._id, JSON.stringify(doc));
    }),
    index: (field) => db.exec(`CREATE INDEX by_${field} ON docs (doc ->> '$.${field}')`),
    finder({ where }) {
      const statement = db.prepare(`SELECT doc FROM docs WHERE ${where}`).pluck();
      return (values) => statement.all(values).map((text) => JSON.parse(text));
    },
    close: () => db.close(),
  };
}
