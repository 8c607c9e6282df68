import { open } from 'mangrove-query';
import { expect, onTestFinished, test } from 'vitest';
import { listen } from '#src/http/listen.js';
import { BY_N, idsOf, numbered, PouchDB, total } from './harness.js';

async function served(docs) {
  const engine = await open();
  await engine.update(docs);
  const server = await listen(engine, { port: 0, password: 'secret' });
  onTestFinished(() => server.close().then(() => engine.close()));
  const requests = [];
  const fetch = (url, init) => {
    requests.push(`${init.method} ${new URL(url).pathname}`);
    return PouchDB.fetch(url, init);
  };
  const auth = { username: 'me', password: 'secret' };
  return { db: new PouchDB(server.url, { skip_setup: true, auth, fetch }), requests };
}

test('Mango goes to the server, with the credentials and the fetch of the handle', async () => {
  const { db, requests } = await served(numbered(30));
  const { id, name } = await db.createIndex({ fields: ['n'], index: { ddoc: 'mine', name: 'a b/c' } });
  const selector = { n: { $gte: 2 } };
  expect(idsOf(await db.find({ selector, limit: 1 }))).toEqual(['doc00002']);
  expect([await db.count({ selector }), await db.count({ selector, skip: 1, limit: 5 })]).toEqual([28, 5]);
  expect((await db.explain({ selector })).index.name).toBe('a b/c');
  expect(await db.deleteIndex({ ddoc: id, name })).toEqual({ ok: true });
  expect((await db.getIndexes()).indexes).toHaveLength(1);
  expect(requests.slice(0, 2)).toEqual(['POST /db/_index', 'POST /db/_find']);
  await expect(db.find({ selector, limit: -1 })).rejects.toMatchObject({
    status: 400,
    name: 'invalid_non_neg_integer',
  });
  await expect(db.find({ selector: { n: { $regex: /a/ } } })).rejects.toThrow('$regex must be a string.');
});

test('a view query keeps startkey_docid, and sends long keys in a body', async () => {
  const { db, requests } = await served([BY_N, ...numbered(5), { _id: 'a & b+c', n: 4 }, { _id: 'a', n: 4 }]);
  expect(await total(db, { endkey: 3 })).toBe(6);
  const { rows } = await db.query('d/n', { reduce: false, startkey: 4, startkey_docid: 'a & b+c' });
  expect(rows.map(({ id }) => id)).toEqual(['a & b+c', 'doc00004']);
  const keys = Array.from({ length: 1000 }, (_, i) => i + 4);
  expect((await db.query('d/n', { keys, group: true })).rows).toEqual([{ key: 4, value: 12 }]);
  expect(requests.at(-1)).toBe('POST /db/_design/d/_view/n');
  await expect(db.query('d/absent')).rejects.toMatchObject({ status: 404, name: 'not_found' });
});
