import { randomUUID } from 'node:crypto';
import nano from 'nano';
import { inject } from 'vitest';

/** The URL of a database that does not exist yet. */
export const newUrl = (server = inject('server')) => `${server}/t${randomUUID()}`;

/** Asks CouchDB directly, with none of our code in between. */
export function direct(url) {
  const cut = url.lastIndexOf('/');
  const server = nano(url.slice(0, cut));
  const name = url.slice(cut + 1);
  const db = server.use(name);
  return {
    ...db,
    create: (options) => server.db.create(name, options),
    drop: () => server.db.destroy(name),
    read: (path) => server.request({ db: name, path }),
    post: (path, body) => server.request({ db: name, path, method: 'POST', body }),
    async put(doc) {
      const [{ value }] = (await db.list({ keys: [doc._id] })).rows;
      return db.insert({ ...doc, _rev: value?.deleted ? undefined : value?.rev });
    },
  };
}

export async function newDatabase(docs = [], server = undefined) {
  const url = newUrl(server);
  const couch = direct(url);
  await couch.create();
  await couch.bulk({ docs });
  return { url, couch };
}

export const idsOf = ({ docs, rows }) => docs?.map((doc) => doc._id) ?? rows.map((row) => row.id);
