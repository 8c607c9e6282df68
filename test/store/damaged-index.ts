import { numbered, openCollection, TINY } from '../documents/harness.ts';
import { SlowStore } from './fake-store.ts';

/** A closed store of tiny pages, with an index on `n`. `damaged` has the keys of that index's records that name `id`. */
export async function storeWithDamagedIndex(id) {
  const store = new SlowStore();
  const docs = numbered(60);
  const db = await openCollection({ store, ...TINY });
  await db.update(docs);
  await db.createIndex({ index: { fields: ['n'] } });
  await db.close();
  const damaged = store.keysWith('rows:1:', `"${id}"`);
  for (const key of damaged) store.damage(key);
  return { store, docs, damaged };
}
