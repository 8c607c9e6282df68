import { readdirSync } from 'node:fs';
import { open as openMangrove } from 'mangrove-query';
import { times } from '../data.mjs';

export async function open({ folder, isStored, isTrusted, watchers = 0 }) {
  // `info()` would tell too, but it starts the sandbox, and that belongs to the time of a view's build.
  const isEmpty = readdirSync(folder).length === 0;
  const db = await openMangrove(isStored ? { path: folder } : {});
  let heard = 0;
  return {
    isEmpty: () => isEmpty,
    insert: (docs) => db.update(docs),
    // Putting the last ids in order waits for a read. This keeps that work in the time of loading.
    finishLoading: () => db.allDocs({ limit: 1 }),
    write: (doc) => db.update([doc]),
    get: (id) => db.get(id),
    size: async () => (await db.allDocs({ limit: 0 })).total_rows,
    index: (field, options) => db.createIndex({ index: { fields: [field] }, ...options }),
    finder: (query) =>
      query.pipeline
        ? (values) => db.aggregate(query.pipeline(values))
        : async (values) => (await db.find(query.request(values))).docs,
    async define({ name, design, trusted }) {
      if (isTrusted) await db.defineView(name, trusted);
      else await db.get(design._id).catch(() => db.update([design]));
    },
    query: (name, options) => db.query(name, options),
    /** Resolves once each watcher has its first answer. */
    async watch(requestOf) {
      await Promise.all(times(watchers, (i) => new Promise((first) => db.watch(requestOf(i), () => first(heard++)))));
      heard = 0;
    },
    heard: () => heard,
    /** Resolves once the listener has its first rows. */
    follow: ({ request }, listener) =>
      new Promise((first) => db.watch(request, (answer) => first(listener(answer.docs ?? answer)))),
    close: () => db.close(),
  };
}
