import Dexie from 'dexie';

export function open() {
  const db = new Dexie('docs');
  // Dexie's indexes are declared when it opens, so these are the postcodes' three.
  db.version(1).stores({ docs: '_id, [state+county], city, latitude' });
  return {
    write: (docs) => db.docs.bulkPut(docs),
    index() {},
    find: (selector) => db.docs.where(selector).toArray(),
    close: () => db.close(),
  };
}
