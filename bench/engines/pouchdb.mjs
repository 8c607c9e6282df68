import { join } from 'node:path';
import PouchDB from 'pouchdb';

export async function open({ folder, plugin }) {
  PouchDB.plugin((await import(plugin)).default);
  const db = new PouchDB(join(folder, 'db'));
  await db.info();
  const revs = new Map();
  return {
    isEmpty: async () => (await db.info()).doc_count === 0,
    insert: (docs) => db.bulkDocs(docs),
    async learnRevisions(keys) {
      for (const { id, value } of (await db.allDocs({ keys })).rows) revs.set(id, value.rev);
    },
    write: async (doc) => revs.set(doc._id, (await db.put({ ...doc, _rev: revs.get(doc._id) })).rev),
    index: (field) => db.createIndex({ index: { fields: [field] } }),
    finder: (query) => async (values) => (await db.find(query.request(values))).docs,
    define: ({ design }) => db.get(design._id).catch(() => db.put(design)),
    query: (name, options) => db.query(name, options),
    close: () => db.close(),
  };
}
