import { open } from 'mangrove-query';
import { onTestFinished } from 'vitest';
import { listen } from '#src/http/listen.js';

export const design = {
  _id: '_design/zoo',
  views: { byLegs: { map: 'function (doc) { emit([doc.legs, doc._id], doc.legs); }', reduce: '_sum' } },
};

export const animals = [
  { _id: 'ant', legs: 6 },
  { _id: 'cat', _rev: '3-abc', legs: 4 },
  { _id: 'dog/puppy é%2F', legs: 4 },
  { _id: 'hen', legs: 2 },
];

/** A database on a free port, for the length of one test. */
export async function served(options = {}, docs = [design, ...animals], openOptions = {}) {
  const db = await open(openOptions);
  await db.update(docs);
  const server = await listen(db, { port: 0, ...options });
  onTestFinished(async () => {
    await server.close();
    await db.close();
  });
  return { db, ...server, origin: new URL(server.url).origin };
}

export const post = (body, headers = {}) => ({
  method: 'POST',
  headers: { 'content-type': 'application/json', ...headers },
  body: typeof body === 'string' ? body : JSON.stringify(body),
});

/** The status and the parsed body. */
export async function ask(url, init = undefined) {
  const response = await fetch(url, init);
  return [response.status, await response.json()];
}
