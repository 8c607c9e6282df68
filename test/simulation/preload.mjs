import { MemoryLevel } from 'memory-level';
import { open } from '#src/index.js';

let loading;

/** Loading code takes real time, which no seed decides. So whatever the engine loads on demand is loaded first. */
export function preload() {
  loading ??= useEveryFeature();
  return loading;
}

async function useEveryFeature() {
  const db = await open({ store: new MemoryLevel(), partitioned: true, cacheMb: 0.002, limits: { tombstones: 1 } });
  db.watch({ selector: {} }, () => {});
  await db.update(Array.from({ length: 50 }, (_, n) => ({ _id: `a:${n}`, n })));
  await db.modify({ selector: { n: { $gt: 5 } } }, ({ _id }) => ({ _id, _deleted: true }));
  await db.createIndex({ index: { fields: ['n'] }, unique: true });
  await db.createIndex({ type: 'text', index: {}, ddoc: 'text', name: 'all', partitioned: false });
  await db.search('text/all', { q: 'word' });
  await db.aggregate([{ $set: { n: { $size: [[]] } } }, { $lookup: { from: 'self', pipeline: [], as: 'all' } }]);
  await db.query({ map: (doc, emit) => emit(doc.n) }, { partition: 'a' });
  await db.changes();
  await db.follow().next();
  await db.info();
  await db.close();
  const follower = await open({ source: { changes: () => ({ docs: [], seq: 0, done: true }) } });
  await follower.info();
  await follower.close();
}
