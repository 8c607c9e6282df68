// Whatever can be made again may be damaged at any time, and costs only time.
import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { anyWrite, deletionsOf, Model, numbered, openCollection, TINY } from '../documents/harness.ts';
import { FakeHost } from '../source/fake-host.ts';
import { storeWithDamagedIndex } from './damaged-index.ts';
import { FakeStore, SlowStore } from './fake-store.ts';

beforeEach(() => vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] }));
afterEach(() => vi.useRealTimers());

const isPlain = (id) => !id.startsWith('_design/');
const byN = { selector: { n: { $gte: 0 } }, sort: ['n'], limit: 99 };

const QUESTIONS = {
  view: async ({ view, model }) => expect(await view.rows()).toEqual(model.rows()),
  find: async ({ db, model }) => expect((await db.find(byN)).docs).toEqual(model.byN()),
  all: async ({ db, model }) => expect((await db.all()).filter(({ _id }) => isPlain(_id))).toEqual(model.all()),
  count: async ({ db, model }) => expect(await db.count({ selector: {} })).toBe(model.all().length),
  async changes({ db, model }) {
    const ids = (await db.changes()).results.flatMap(({ id, deleted }) => (deleted || !isPlain(id) ? [] : id));
    expect(ids.sort()).toEqual(model.all().map(({ _id }) => _id));
  },
};

const step = fc.record({
  docs: fc.array(anyWrite(40), { maxLength: 30, size: 'max' }),
  asks: fc.shuffledSubarray(Object.keys(QUESTIONS), { maxLength: 3 }),
  saves: fc.boolean(),
  ending: fc.constantFrom('none', 'close', 'crash'),
  damage: fc.array(fc.noBias(fc.nat()), { maxLength: 2 }),
});

test.each(['own', 'copied', 'hosted'])('answers about %s documents equal a model through damage and crashes', (mode) =>
  fc.assert(
    fc.asyncProperty(fc.array(step, { maxLength: 10, size: 'max' }), async (steps) => {
      const [host, model] = [new FakeHost(), new Model()];
      const source = mode === 'own' ? undefined : host.source(mode);
      const start = (store) => openCollection({ store, source, ...TINY, cacheMb: 0.003, limits: { tombstones: 4 } });
      let store = new FakeStore();
      let db = await start(store);
      let view = db.index();
      await db.createIndex({ index: { fields: ['n'] } });
      const last = { docs: [], asks: Object.keys(QUESTIONS), ending: 'close', damage: [] };
      for (const { docs, asks, saves, ending, damage } of [...steps, last]) {
        const expected = model.all().slice(0, docs.length % 2);
        await (source ? host.write(docs) : db.update(docs, { expect: expected }));
        model.update(docs);
        await Promise.all(asks.map((ask) => QUESTIONS[ask]({ db, view, model })));
        if (saves) await vi.advanceTimersByTimeAsync(1000);
        if (ending !== 'none') {
          const left = store.copy();
          await db.close();
          if (ending === 'crash') store = left;
        }
        expect(db.errors.filter(({ error }) => error !== 'index_rebuilt')).toEqual([]);
        const keys = ['state:', 'rows:', ...(source ? ['log:'] : [])].flatMap((prefix) => store.keys(prefix));
        for (const pick of keys.length > 0 ? damage : []) store.damage(keys[pick % keys.length]);
        if (ending === 'none') continue;
        db = await start(store);
        view = db.index();
      }
      await db.close();
    }),
    { numRuns: Number(process.env.RUNS ?? 40), endOnFailure: true },
  ),
);

test('a tombstone that was swept, and that a rebuilt id index keeps, is not erased', async () => {
  const store = new FakeStore();
  const db = await openCollection({ store, ...TINY, limits: { tombstones: 4 } });
  const docs = numbered(300);
  await db.update(docs);
  await vi.advanceTimersByTimeAsync(1000);
  await db.update(deletionsOf(docs.slice(0, 6)));
  await db.update(docs.slice(4, 6));
  await db.all();
  for (const key of store.keys('rows:')) store.damage(key);
  expect(await db.all()).toHaveLength(296);
  expect(db.errors.map(({ error }) => error)).toContain('index_rebuilt');
  await vi.advanceTimersByTimeAsync(60_000);
  await db.update(numbered(300, 300));
  await db.all();
  const { results } = await db.changes();
  expect(results.flatMap(({ id, deleted }) => (deleted ? id : []))).toEqual(['d0', 'd1', 'd2', 'd3']);
  await db.close();
});

test('a deleted document that a stream kept in the store does not come back when the id index is rebuilt', async () => {
  const options = { ...TINY, limits: { tombstones: 2 } };
  const store = new FakeStore();
  const db = await openCollection({ store, ...options });
  const docs = numbered(12);
  await db.update(docs);
  const stream = db.stream({ selector: {} });
  await db.update(deletionsOf(docs.slice(1)));
  await vi.advanceTimersByTimeAsync(60_000);

  const left = store.copy();
  left.damage('state:0');
  expect(await (await openCollection({ store: left, ...options })).all()).toEqual([docs[0]]);

  await stream.return();
  await vi.advanceTimersByTimeAsync(60_000);
  expect(store.keys('log:').flatMap((key) => store.entries.get(key).match(/_deleted/g) ?? [])).toHaveLength(2);
});

test('a write does not hide that the last pack of the log is lost', async () => {
  const store = new FakeStore();
  const db = await openCollection({ store, tuning: { packDocs: 8 } });
  await db.update(numbered(9));
  await vi.advanceTimersByTimeAsync(60_000);
  await db.update([{ _id: 'd0', n: 'newer' }]);
  const crashed = store.copy();
  await db.close();
  await crashed.batch([{ type: 'del', key: 'log:000000001' }], {
    keyEncoding: 'utf8',
    valueEncoding: 'utf8',
    sync: true,
  });
  const reopened = await openCollection({ store: crashed });
  await reopened.update(numbered(1, 20));
  await expect(reopened.get('d0')).rejects.toMatchObject({ error: 'damaged_store' });
  await reopened.close();
});

test('a query that is catching an index up misses no write when another finds that index damaged', async () => {
  const { store, docs, damaged } = await storeWithDamagedIndex('d29');

  const db = await openCollection({ store, ...TINY });
  const find = async (n) => (await db.find({ selector: { n } })).docs;
  const gates = damaged.map((key) => store.holdReads(key));
  const meetsDamage = find(29);
  await nextTurn();
  const changed = { _id: 'd50', n: 50, isChanged: true };
  await db.update([changed]);
  const readOthers = store.holdReads('rows:1:');
  const catchesUp = find(50);
  await nextTurn();
  for (const open of gates) open();
  await nextTurn();
  expect(db.errors).toMatchObject([{ error: 'index_rebuilt' }]);
  readOthers();
  expect([await catchesUp, await meetsDamage]).toEqual([[changed], [docs[29]]]);
});

test.each([
  ['a page of ids', 'own', 'rows:'],
  ["a host's documents", 'copied', 'log:'],
])('what close frees under a reading stream is not taken for damage: %s', async (_, mode, prefix) => {
  const [store, host] = [new FakeStore(), new FakeHost()];
  let stall = null;
  store.supports = {};
  store.getMany = async (keys) => {
    if (keys[0]?.startsWith(prefix)) await stall;
    return keys.map((key) => store.entries.get(key));
  };
  const source = mode === 'own' ? undefined : host.source(mode);
  const db = await openCollection({ store, source, ...TINY, cacheMb: 0.002 });
  const rewrite = async (round) => {
    const docs = numbered(40).map((doc) => ({ ...doc, round }));
    await (source ? host.write(docs) : db.update(docs));
    await db.get('d0');
    await vi.advanceTimersByTimeAsync(60_000);
  };
  await rewrite(1);
  const stream = db.stream({ selector: { round: 1 } });
  await db.get('d0');
  await nextTurn();
  await rewrite(2);

  let goOn = null;
  stall = new Promise((resolve) => (goOn = resolve));
  const reading = stream.next();
  await nextTurn();
  stall = null;
  const closing = db.close();
  // Closing erases what the stream has held, and then waits for its read.
  for (let turn = 0; turn < 20; turn++) await nextTurn();
  goOn();
  await closing;
  await expect(reading).rejects.toMatchObject({ error: 'database_closed' });
  await nextTurn();
  expect(db.errors).toEqual([]);
});

test('a stale query that meets a damaged page builds the view again, and then answers', async () => {
  const store = new FakeStore();
  const first = await openCollection({ store });
  await first.update(numbered(20));
  const rows = await first.index().rows();
  await first.close();
  for (const key of store.keys('rows:1:')) store.damage(key);
  const db = await openCollection({ store });
  expect(await db.index().stale()).toEqual(rows);
  expect(db.errors).toMatchObject([{ error: 'index_rebuilt' }]);
});

test('no definition goes missing while damage has a host read again', async () => {
  const [store, host] = [new SlowStore(), new FakeHost()];
  const source = host.source('copied');
  const theirs = { _id: '_design/theirs', language: 'query', views: { k: { map: { fields: { keys: 'asc' } } } } };
  host.write([...numbered(30), { _id: 'fox', text: 'red' }, theirs]);
  const first = await openCollection({ store, source, ...TINY });
  await first.createIndex({ index: { fields: ['n'] }, ddoc: 'ours', name: 'old' });
  await first.createIndex({ type: 'text', index: {}, ddoc: 'text', name: 'words' });
  await first.close();
  store.damage(store.keysWith('log:', '"d10"')[0]);

  const db = await openCollection({ store, source, ...TINY, cacheMb: 10 });
  const names = async () => (await db.getIndexes()).indexes.map(({ name }) => name).sort();
  const search = async () => (await db.search('text/words', { q: 'red' })).hits.map(({ id }) => id);
  await Promise.all([search(), names(), db.find({ selector: { n: 1 } })]);
  // These calls wait for one commit of the host's, and the documents are forgotten right after it.
  const goOn = store.holdWrites();
  host.write([{ _id: 'late' }]);
  const calls = [names(), search(), db.createIndex({ index: { fields: ['m'] }, ddoc: 'ours', name: 'new' })];
  await nextTurn();
  const meetsDamage = db.find({ selector: { n: 10 }, update: false });
  await nextTurn();
  goOn();
  const [listed, found] = await Promise.all([...calls, meetsDamage]);
  expect([listed, found]).toEqual([expect.arrayContaining(['k', 'old', 'words']), ['fox']]);
  expect(await names()).toEqual(['_all_docs', 'k', 'new', 'old', 'words']);
  expect(db.errors).toMatchObject([{ error: 'index_rebuilt' }]);
});
