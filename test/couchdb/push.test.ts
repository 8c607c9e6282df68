import { open } from 'mangrove-query';
import { connect, push } from 'mangrove-query/couchdb';
import { expect, test } from 'vitest';
import { design, orders } from '../../bench/orders.mjs';
import { direct, idsOf, newDatabase, newUrl } from './databases.ts';
import { caller, pathOf } from './gateways.ts';

const nothing = { written: 0, unchanged: 0, conflicts: [], failed: [] };

test('creates the database, reports progress, and finishes an interrupted run', async () => {
  const url = newUrl();
  const docs = [design, ...orders(1200)];
  const stop = new AbortController();
  const interrupted = push(docs, url, { signal: stop.signal, onProgress: () => stop.abort() });
  await expect(interrupted).rejects.toMatchObject({ error: 'aborted' });

  const progress = [];
  const result = await push(docs, url, { onProgress: ({ written, unchanged }) => progress.push(written + unchanged) });
  expect(result).toEqual({ ...nothing, written: 701, unchanged: 500 });
  expect(progress).toEqual([500, 1000, 1200, 1201]);
  expect((await direct(url).view('sales', 'byDay')).rows[0].value.count).toBe(1200);
  expect(await push(docs, url)).toEqual({ ...nothing, unchanged: 1201 });
});

test('leaves what was changed or deleted on the server, unless told to overwrite', async () => {
  const { url, couch } = await newDatabase([{ _id: 'changed', n: 2 }, { _id: 'gone' }, { _id: 'same', b: 2, a: 1 }]);
  await couch.put({ _id: 'gone', _deleted: true });
  async function* docs() {
    yield { _id: 'changed', _rev: '9-foreign', n: 1 };
    yield { _id: 'gone' };
    yield { _id: 'same', _rev: 'not a revision', a: 1, b: 2 };
    yield { _id: 'new', _rev: '3-foreign' };
  }
  expect(await push(docs(), url)).toEqual({ ...nothing, written: 1, unchanged: 1, conflicts: ['changed', 'gone'] });
  expect((await couch.get('changed')).n).toBe(2);
  expect(await push(docs(), url, { overwrite: true })).toEqual({ ...nothing, written: 2, unchanged: 2 });
  expect((await couch.get('changed')).n).toBe(1);
  expect(idsOf(await couch.list())).toEqual(['changed', 'gone', 'new', 'same']);
});

test('names each document that fails, and writes the rest', async () => {
  const guard = { _id: '_design/guard', validate_doc_update: 'function (d) { if (d.bad) throw { forbidden: "no"}; }' };
  const { url, couch } = await newDatabase([guard]);
  const broken = { _id: '_design/broken', views: { v: { map: 'function (' } } };
  const docs = [{ _id: 'a' }, { _id: 'b', _odd: 1 }, { _id: 'c', bad: true }, { n: 1 }, { _id: 'd', n: 1n }, broken];
  const { written, failed } = await push([...docs, { _id: 'e' }], url);
  expect(written).toBe(2);
  expect(Object.fromEntries(failed.map(({ id, reason }) => [id, reason]))).toEqual({
    '': expect.stringContaining('string _id'),
    b: expect.stringContaining('_odd'),
    c: 'no',
    d: expect.stringContaining('not JSON'),
    '_design/broken': expect.stringContaining('Compilation'),
  });
  expect(idsOf(await couch.list())).toEqual(['_design/guard', 'a', 'e']);
});

test('an id that comes twice is a conflict with its first version', async () => {
  const twice = [1, 2].map((n) => ({ _id: 'a', n }));
  expect(await push(twice, newUrl())).toEqual({ ...nothing, written: 1, conflicts: ['a'] });
});

test("the engine's indexes work on the server, and its array indexes do no harm there", async () => {
  const db = await open();
  await db.update(orders(200));
  await db.createIndex({ index: { fields: ['status'] }, name: 'status' });
  await db.createIndex({ index: { fields: ['tags[]'] } });
  await db.createIndex({ index: { fields: ['status', 'items[].sku'] } });
  const docs = (await db.allDocs({ include_docs: true })).rows.map((row) => row.doc);
  const url = newUrl();
  expect(await push(docs, url)).toEqual({ ...nothing, written: 203 });

  const couch = direct(url);
  expect((await couch.post('_explain', { selector: { status: 'paid' } })).index.name).toBe('status');
  const { tags, items, status } = docs.find((doc) => doc.tags?.length > 0);
  for (const selector of [
    { status },
    { tags: { $elemMatch: { $eq: tags[0] } } },
    { tags: { $all: tags } },
    { status, items: { $elemMatch: { sku: items[0].sku } } },
  ]) {
    const expected = idsOf(await db.find({ selector, limit: 200 })).sort();
    expect(expected).not.toEqual([]);
    expect(idsOf(await couch.find({ selector, limit: 200 })).sort()).toEqual(expected);
  }
  await db.close();
});

test('input that cannot be read leaves no database behind, but empty input makes one', async () => {
  const url = newUrl();
  function* broken() {
    yield { _id: 'a' };
    throw new Error('broken input');
  }
  await expect(push(broken(), url)).rejects.toThrow('broken input');
  await expect(connect(url)).rejects.toMatchObject({ status: 404 });
  await push([], url);
  expect((await (await connect(url)).info()).doc_count).toBe(0);
});

test('in a partitioned database, pushed views cover every partition, and info counts every shard', async () => {
  const url = newUrl();
  await caller(new URL(url).origin)(`${pathOf(url)}?partitioned=true&q=4`, { method: 'PUT' });
  const views = { v: { map: 'function (doc) { emit(doc._id); }' } };
  const designs = [
    { _id: '_design/all', views },
    { _id: '_design/each', views, options: { partitioned: true } },
  ];
  const docs = [...designs, ...Array.from({ length: 20 }, (_, n) => ({ _id: `p${n}:a` }))];
  expect(await push(docs, url)).toEqual({ ...nothing, written: 22 });
  expect(await push(docs, url)).toEqual({ ...nothing, unchanged: 22 });
  const db = await connect(url);
  expect((await db.query('all/v')).rows).toHaveLength(20);
  expect((await direct(url).partitionedView('p1', 'each', 'v')).rows).toHaveLength(1);
  expect((await db.info()).indexes).toMatchObject([
    { name: 'all/v', rows: 20 },
    { name: 'each/v', rows: 20 },
  ]);
});
