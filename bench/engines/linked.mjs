// Mangrove linked into the SQLite table of sqlite.mjs. SQLite takes the writes, and triggers keep a feed of them.
import * as mangrove from 'mangrove-query';
import { adapt } from './mangrove.mjs';
import * as sqlite from './sqlite.mjs';

export async function open(job) {
  const host = sqlite.open(job);
  const reader = sqlite.connect(job.folder);
  const note = 'BEGIN DELETE FROM changes WHERE id = new.id; INSERT INTO changes (id) VALUES (new.id); END';
  reader.exec(`
    CREATE TABLE changes (seq INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT UNIQUE);
    CREATE TRIGGER inserted AFTER INSERT ON docs ${note};
    CREATE TRIGGER updated AFTER UPDATE ON docs ${note}`);
  // Without the plus sign, SQLite compiles the statement again each time that its limit is bound.
  const changed = reader.prepare(
    'SELECT seq, doc FROM changes JOIN docs USING (id) WHERE seq > ? ORDER BY seq LIMIT +?',
  );
  const source = {
    changes(since = 0, { limit }) {
      const rows = changed.all(since, limit);
      return {
        docs: rows.map(({ doc }) => JSON.parse(doc)),
        seq: rows.at(-1)?.seq ?? since,
        done: rows.length < limit,
      };
    },
    fetch: (ids) => ids.map(host.get),
  };
  const db = await mangrove.open({ source });
  return {
    ...adapt(db),
    write: host.write,
    async close() {
      await db.close();
      reader.close();
      host.close();
    },
  };
}
