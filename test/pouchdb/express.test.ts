import { once } from 'node:events';
import expressPouchDB from 'express-pouchdb';
import mangrove from 'mangrove-query/pouchdb';
import PouchDB from 'pouchdb';
import memory from 'pouchdb-adapter-memory';
import { expect, onTestFinished, test } from 'vitest';

const InMemory = PouchDB.plugin(memory).defaults({ adapter: 'memory' });
InMemory.plugin(mangrove);

test('express-pouchdb, which registers pouchdb-find as it starts, answers through the plugin', async () => {
  const include = ['routes/find', 'routes/security', 'validation'];
  const app = expressPouchDB(InMemory, { mode: 'minimumForPouchDB', overrideMode: { include }, inMemoryConfig: true });
  const server = app.listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  async function ask(method, path, body = undefined) {
    const init = { method, headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) };
    return (await fetch(`http://127.0.0.1:${server.address().port}/zoo${path}`, init)).json();
  }
  await ask('PUT', '');
  const design = { _id: '_design/d', views: { legs: { map: 'function (doc) { emit(doc.legs); }', reduce: '_count' } } };
  const docs = [
    design,
    { _id: 'ant', legs: 6, kg: 0 },
    { _id: 'cat', legs: 4, kg: 4 },
    { _id: 'cow', legs: 4, kg: 700 },
  ];
  await ask('POST', '/_bulk_docs', { docs });
  const { id, name } = await ask('POST', '/_index', { index: { fields: ['legs'] } });

  // pouchdb-find would refuse a sort that no index serves, and has no plan to show.
  const request = { selector: { legs: 4 }, sort: [{ kg: 'desc' }], fields: ['_id'] };
  expect(await ask('POST', '/_find', request)).toEqual({ docs: [{ _id: 'cow' }, { _id: 'cat' }] });
  expect(await ask('POST', '/_explain', request)).toHaveProperty('plan');
  expect(await ask('GET', '/_design/d/_view/legs?key=4')).toEqual({ rows: [{ key: null, value: 2 }] });
  expect(await ask('DELETE', `/_index/${encodeURIComponent(id)}/json/${name}`)).toEqual({ ok: true });
  expect(await ask('DELETE', '')).toEqual({ ok: true });
});

test('a later plugin can wrap a method, and so can one database', async () => {
  const { find } = InMemory.prototype;
  InMemory.plugin({
    find(request) {
      return find.call(this, { ...request, fields: ['n'] });
    },
  });
  const [db, other] = [new InMemory('wrapped'), new InMemory('other')];
  other.find = () => 'its own';
  await db.put({ _id: 'a', n: 1 });
  expect([(await db.find({ selector: {} })).docs, other.find()]).toEqual([[{ n: 1 }], 'its own']);
  await Promise.all([db.destroy(), other.destroy()]);
});
