import fc from 'fast-check';
import { open } from 'mangrove-query';
import { expect, test, vi } from 'vitest';
import { ChangeReader } from '#src/pouchdb/changes.js';
import { PouchSource } from '#src/pouchdb/source.js';
import { PouchStore } from '#src/pouchdb/store/store.js';
import { TINY } from '../documents/harness.ts';
import { BY_N, filled, inMemory, numbered, total } from './harness.js';

test('lanes and reading ahead give the feed that one plain read gives', async () => {
  const rounds = fc.array(fc.uniqueArray(fc.nat(60), { maxLength: 60, size: 'max' }), { maxLength: 6 });
  const property = fc.asyncProperty(rounds, fc.integer({ min: 1, max: 70 }), async (writes, limit) => {
    const db = inMemory();
    const revs = new Map();
    for (const ids of writes) {
      const docs = ids.map((n) => ({ _id: `d${n}`, ...revs.get(`d${n}`) }));
      for (const { id, rev } of await db.bulkDocs(docs)) revs.set(id, { _rev: rev });
    }
    const { update_seq } = await db.info();
    const reader = new ChangeReader();
    const changes = [];
    for (let stretch = { seq: 0, isLast: false }; !stretch.isLast; changes.push(...stretch.changes)) {
      stretch = await reader.read(db, stretch.seq, update_seq, limit);
    }
    expect(changes).toEqual((await db.changes({ include_docs: true })).results);
    expect(db.getMaxListeners()).toBe(10);
    await db.destroy();
  });
  await fc.assert(property, { numRuns: 25 });
});

const follow = async (db, store?, onError?, options = {}) =>
  open({ source: new PouchSource(db, await db.id(), (design) => design), store, onError, ...options });

// Only the browser's indexeddb adapter purges, so here the database is made to look as it does after one.
test.each([
  ['is read from the list', [{ docId: 'doc00001', purgeSeq: 0 }]],
  ['that the list has lost causes a rebuild', [{ docId: 'other', purgeSeq: 7 }]],
])('a purge %s', async (_, purges) => {
  const db = await filled(numbered(3));
  db._purge = () => {};
  const engine = await follow(db);
  expect(await engine.count({ selector: {} })).toBe(3);

  const { get, changes } = db;
  db.get = (id, ...rest) => get.call(db, id === 'doc00001' ? 'gone' : id, ...rest);
  db.changes = (options) => changes.call(db, { ...options, doc_ids: ['doc00000', 'doc00002'] });
  await db.put({ _id: '_local/purges', purgeSeq: purges[0].purgeSeq, purges });
  expect(await engine.count({ selector: {} })).toBe(2);
  await engine.close();
});

test('two engines on one store, as in two tabs, both answer, and leave it right', async () => {
  const [db, shelf] = [await filled(numbered(20)), await filled([])];
  await db.createIndex({ index: { fields: ['n'] } });
  const big = (engine) => engine.count({ selector: { n: { $gte: 10 } } });
  const first = await follow(db, new PouchStore(shelf));
  expect(await big(first)).toBe(10);
  await first.close();

  const stores = [new PouchStore(shelf), new PouchStore(shelf), new PouchStore(shelf)];
  const [tabs, errors] = [[], []];
  for (const store of stores) tabs.push(await follow(db, store, (error) => errors.push(error)));
  // Each saves before the next has read its index.
  for (const [i, tab] of tabs.entries()) {
    await db.put({ _id: `more${i}`, n: 50 });
    expect(await big(tab)).toBe(11 + i);
    await tab.close();
  }
  expect(errors).toEqual([]);

  const last = await follow(db, new PouchStore(shelf));
  expect(await big(last)).toBe(13);
  await last.close();
});

test('tabs that hold only a few pages stay right while all of them save, and none builds anything again', async () => {
  const [db, shelf] = [await filled(numbered(200)), await filled([])];
  await db.createIndex({ index: { fields: ['n'] } });
  const errors = [];
  const join = () => follow(db, new PouchStore(shelf, 4), (error) => errors.push(error), TINY);
  const ask = async (tab) =>
    (await tab.find({ selector: { n: { $gte: 0 } }, sort: ['n'], fields: ['n'], limit: 999 })).docs;
  const first = await join();
  await ask(first);
  await first.close();

  const tabs = [await join(), await join()];
  for (let round = 1; round <= 4; round++) {
    const docs = (await db.allDocs({ include_docs: true, startkey: 'doc' })).rows.map(({ doc }) => doc);
    for (const doc of docs) if (doc.n % 3 === round % 3) doc.n += 1000;
    await db.bulkDocs(docs.filter(({ n }) => n >= 1000));
    const expected = docs.map(({ n }) => ({ n })).sort((a, b) => a.n - b.n);
    const passing = await join();
    expect(await ask(passing)).toEqual(expected);
    await passing.close();
    for (const tab of tabs) expect(await ask(tab)).toEqual(expected);
  }
  for (const tab of tabs) expect((await tab.info()).cache.misses).toBeGreaterThan(0);
  await Promise.all(tabs.map((tab) => tab.close()));
  expect(errors).toEqual([]);
});

test('one pass over the feed serves every index, view and find', async () => {
  const db = await filled([...numbered(100), BY_N]);
  await db.createIndex({ index: { fields: ['n'] } });
  const [get, allDocs, changes] = ['get', 'allDocs', 'changes'].map((name) => vi.spyOn(db, name));
  await db.createIndex({ index: { fields: ['n', '_id'] } });
  expect(await total(db)).toBe(4950);
  expect((await db.find({ selector: { n: { $lt: 10 } } })).docs).toHaveLength(10);
  expect(get.mock.calls.filter(([id]) => id.startsWith('doc'))).toEqual([]);
  expect(allDocs.mock.calls.filter(([{ keys }]) => keys)).toEqual([]);
  expect(changes.mock.calls.filter(([{ since }]) => since <= 100)).toEqual([]);
});
