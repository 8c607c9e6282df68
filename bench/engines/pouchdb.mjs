// A PouchDB database as a document store, in Node or in a page. Its documents are only ever added.
export const adapt = (db) => ({
  write: (docs) => db.bulkDocs(docs),
  index: (fields) => db.createIndex({ index: { fields } }),
  find: async (selector) => (await db.find({ selector, limit: 10_000 })).docs,
  close: () => db.close(),
});
