import { cpSync, rmSync } from 'node:fs';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { PouchStore } from '#src/pouchdb/store/store.js';
import { BY_N, countIndexed, filled, inMemory, numbered, onDisk, PouchDB, total } from './harness.js';

const ALL = { gte: '', lt: '~' };
const put = (key, value) => ({ type: 'put', key, value });

async function storeOn(db, nodeSize = 3) {
  const store = new PouchStore(db, nodeSize);
  await store.open();
  return store;
}

async function entriesOf(store, range = ALL) {
  const iterator = store.iterator(range);
  const entries = [];
  for (let some = await iterator.nextv(4); some.length > 0; some = await iterator.nextv(4)) entries.push(...some);
  return entries;
}

/** Local documents cannot be listed, so this notes each as it is written. */
function spyOn(db) {
  const { bulkDocs } = db;
  const spy = { blobs: new Map(), bytes: 0 };
  db.bulkDocs = (docs, ...rest) => {
    spy.bytes += JSON.stringify(docs).length;
    for (const { _id, _deleted, value } of docs) {
      if (_deleted) spy.blobs.delete(_id);
      else if (value !== undefined) spy.blobs.set(_id, value);
    }
    return bulkDocs(docs, ...rest);
  };
  return spy;
}

test('each tab holds what a Map of its own holds, and nothing is left once all have gone', async () => {
  const key = fc.constantFrom(...'abcdefghijklmnop', 'aa', '__proto__');
  const operation = fc.record({ type: fc.constantFrom('put', 'put', 'put', 'del'), key, value: fc.string() });
  const step = fc.record({
    tab: fc.nat(3),
    act: fc.constantFrom('write', 'write', 'write', 'write', 'clear', 'close', 'crash'),
    batch: fc.array(operation, { minLength: 1 }),
    range: fc.record({ gte: key, lt: key }),
  });
  const within = (model, { gte, lt }) =>
    [...model].filter(([key]) => key >= gte && key < lt).sort(([a], [b]) => (a < b ? -1 : 1));
  onTestFinished(() => void vi.useRealTimers());
  vi.useFakeTimers({ toFake: ['Date'] });

  const property = fc.asyncProperty(fc.array(step, { maxLength: 15, size: 'max' }), async (steps) => {
    const db = inMemory();
    const spy = spyOn(db);
    const tabs = new Map();
    let main = new Map();
    for (const { tab: n, act, batch, range } of steps) {
      if (!tabs.has(n)) tabs.set(n, { store: await storeOn(db), model: main });
      const tab = tabs.get(n);
      const model = new Map(tab.model);
      if (act === 'close') await tab.store.close();
      if (act === 'close' || act === 'crash') tabs.delete(n);
      else if (act === 'write' || within(model, range).length > 0) {
        if (act === 'clear') for (const [key] of within(model, range)) model.delete(key);
        else for (const { type, key, value } of batch) type === 'put' ? model.set(key, value) : model.delete(key);
        await (act === 'clear' ? tab.store.clear(range) : tab.store.batch(batch));
        if (tab.model === main) main = model;
        tab.model = model;
      }
      for (const { store, model } of tabs.values()) {
        // Not from its cache, which would hide a node that was removed too soon.
        store.directory.cache.clear();
        expect(await entriesOf(store)).toEqual(within(model, ALL));
        expect(await entriesOf(store, range)).toEqual(within(model, range));
        expect(await store.getMany([range.gte, range.lt])).toEqual([model.get(range.gte), model.get(range.lt)]);
      }
    }

    vi.setSystemTime(Date.now() + 2 * 86_400_000);
    const last = await storeOn(db);
    await last.tidying;
    expect(await entriesOf(last)).toEqual(within(main, ALL));
    await last.clear(ALL);
    await last.close();
    expect([...spy.blobs.keys()]).toEqual([]);
    await db.destroy();
  });
  await fc.assert(property, { numRuns: 40 });
});

test('tabs that write at the same moment each keep their own batches, and one keeps the main line', async () => {
  const db = await filled([]);
  const stores = await Promise.all([0, 1, 2].map(() => storeOn(db)));
  const batchOf = (tab) => [put('a', `${tab}`), put(`own${tab}`, 'x')];
  await Promise.all(stores.map((store, tab) => store.batch(batchOf(tab))));
  const seen = await Promise.all(stores.map((store) => entriesOf(store)));
  expect(seen).toEqual(stores.map((_, tab) => batchOf(tab).map(({ key, value }) => [key, value])));
  expect(seen).toContainEqual(await entriesOf(await storeOn(db)));
});

test('a batch, and an open, cost little in a large store', async () => {
  const db = await filled([]);
  const store = await storeOn(db, 128);
  await store.batch(Array.from({ length: 20_000 }, (_, i) => put(`page/${i}`, 'x')));
  const spy = spyOn(db);
  await store.batch([put('page/777', 'y')]);
  expect(spy.bytes).toBeLessThan(15_000);
  const get = vi.spyOn(db, 'get');
  expect(await (await storeOn(db, 128)).getMany(['page/777'])).toEqual(['y']);
  expect(get.mock.calls.length).toBeLessThan(8);
});

test('an idle tab keeps one version, however much another writes', async () => {
  const db = await filled([]);
  const spy = spyOn(db);
  const busy = await storeOn(db);
  await busy.batch([put('a', 'old')]);
  const idle = await storeOn(db);
  for (let i = 0; i < 50; i++) await busy.batch([put('a', `new${i}`)]);
  expect(await idle.getMany(['a'])).toEqual(['old']);
  expect(spy.blobs.size).toBeLessThan(6);
});

test('with any blob of the store lost, the answer is right, and the store is mended', async () => {
  const { folder, open } = onDisk();
  let db = open();
  await db.bulkDocs([BY_N, ...numbered(50)]);
  const register = db.registerDependentDatabase;
  let spy = { blobs: new Map() };
  db.registerDependentDatabase = async (name) => {
    const dependent = await register(name);
    spy = spyOn(dependent.db);
    return dependent;
  };
  await total(db);
  await db.close();
  const [saved, copy] = [`${folder}/db-mrview-mangrove-pouchdb`, `${folder}/copy`];
  cpSync(saved, copy, { recursive: true });
  expect(spy.blobs.size).toBeGreaterThan(2);
  for (const id of spy.blobs.keys()) {
    rmSync(saved, { recursive: true });
    cpSync(copy, saved, { recursive: true });
    const shelf = new PouchDB(saved);
    await shelf.remove(await shelf.get(id));
    await shelf.close();
    for (const isMended of [false, true]) {
      db = open();
      const counter = countIndexed(db);
      expect(await total(db), id).toBe(1225);
      if (isMended) expect(counter.indexed, id).toBe(0);
      await db.close();
    }
  }
});

test('indexes of format 1 are built again once, and their records removed', async () => {
  const { folder, open } = onDisk();
  let db = open();
  await db.bulkDocs([BY_N, ...numbered(10), { _id: '_local/mine' }]);
  const shelf = () => new PouchDB(`${folder}/db-mrview-mangrove-pouchdb`);
  const old = [
    { _id: '_local/directory', entries: '[["meta","w-1"]]', garbage: ['w-0'] },
    ...['w-0', 'w-1'].map((name) => ({ _id: `_local/${name}`, value: 'x' })),
  ];
  await shelf().bulkDocs(old);
  for (const indexed of [11, 0]) {
    const counter = countIndexed(db);
    expect([await total(db), counter.indexed]).toEqual([45, indexed]);
    await db.close();
    db = open();
  }
  await db.get('_local/mine');
  const after = shelf();
  for (const { _id } of old) await expect(after.get(_id)).rejects.toMatchObject({ status: 404 });
  await after.close();
});
