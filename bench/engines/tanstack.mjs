// Writes go through a collection's sync function, which is its quickest way in: there is no optimistic copy to undo.
import { BTreeIndex, createCollection, createLiveQueryCollection, eq } from '@tanstack/db';

export function open() {
  let sync;
  const orders = createCollection({
    getKey: (doc) => doc._id,
    startSync: true,
    sync: {
      sync(given) {
        sync = given;
        given.markReady();
      },
    },
  });
  function commit(type, docs) {
    sync.begin();
    for (const value of docs) sync.write({ type, value });
    sync.commit();
  }
  return {
    insert: (docs) => commit('insert', docs),
    write: (doc) => commit('update', [doc]),
    async follow({ status, limit }, listener) {
      // It advises each of these on the console when it is missing.
      for (const field of ['total', 'status']) orders.createIndex((order) => order[field], { indexType: BTreeIndex });
      const top = createLiveQueryCollection((query) =>
        query
          .from({ order: orders })
          .where(({ order }) => eq(order.status, status))
          .orderBy(({ order }) => order.total, 'desc')
          .limit(limit),
      );
      await top.preload();
      top.subscribeChanges(() => listener(top.toArray), { includeInitialState: true });
    },
  };
}
