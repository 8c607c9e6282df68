// Mango indexes that are in use take in a small write while the store is still busy with it.
import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { anyWrite, Model, numbered, openCollection, TINY } from '../documents/harness.ts';
import { storeWithDamagedIndex } from './damaged-index.ts';
import { FAULTS, FakeStore, SlowStore } from './fake-store.ts';

beforeEach(() => vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] }));
afterEach(() => vi.useRealTimers());

const seed = numbered(12);
const byN = async (db) => (await db.find({ selector: { n: { $gte: 0 } }, sort: ['n'], limit: 1000 })).docs;
const listed = async (db) => (await db.all()).filter(({ _id }) => !_id.startsWith('_design/'));
const pending = async (db) => (await db.info()).indexes.map((index) => index.pending);

/** A database whose index has just been read. `indexed` hears of each index that takes in documents from then on. */
async function openInUse(store, options = {}) {
  const indexed = [];
  const db = await openCollection({ store, onProgress: ({ index }) => indexed.push(index), ...options });
  await db.update(seed);
  await db.createIndex({ index: { fields: ['n'] }, ddoc: 'by', name: 'n' });
  await db.update([seed[0]]);
  await byN(db);
  indexed.length = 0;
  return { db, indexed };
}

/** Starts a write, and gives a function that lets the store go on with it. */
async function hold(store, db, docs) {
  const open = store.holdWrites();
  const written = db.update(docs);
  await nextTurn();
  return () => {
    open();
    return written;
  };
}

const CHANGES = [
  { _id: 'new', n: 5 },
  { _id: 'd1', n: 50 },
  { _id: 'd2', _deleted: true },
];

test('a write is indexed during its sync, and shown only after it', async () => {
  const store = new SlowStore();
  const { db, indexed } = await openInUse(store);
  const before = new Model().update(seed);
  const finish = await hold(store, db, CHANGES);
  expect(indexed).toEqual(['by/n']);
  expect([await byN(db), await listed(db)]).toEqual([before.byN(), before.all()]);
  await finish();
  const after = before.after(CHANGES);
  expect([await byN(db), await listed(db)]).toEqual([after.byN(), after.all()]);
  expect(indexed).toEqual(['by/n']);
});

test.each([false, true])('a write that fails is never shown, though it was indexed (it lands: %s)', async (lands) => {
  const store = new SlowStore();
  const { db, indexed } = await openInUse(store);
  const before = new Model().update(seed);
  const { update_seq: since } = await db.info();
  const finish = await hold(store, db, CHANGES);
  store.failNext(lands);
  await expect(finish()).rejects.toMatchObject({ error: 'store_error' });
  expect(indexed).toEqual(['by/n']);
  expect([await byN(db), await listed(db)]).toEqual([before.byN(), before.all()]);
  expect((await db.changes({ since })).results).toEqual([]);
  await db.close();
  expect(await byN(await openCollection({ store: store.copy() }))).toEqual(before.after(lands ? CHANGES : []).byN());
});

test('an index that queries no longer need soon costs writers nothing', async () => {
  const { db, indexed } = await openInUse(new FakeStore());
  const more = numbered(60, 100);
  for (const doc of more) {
    await db.update([doc]);
    await db.find({ selector: { _id: doc._id } });
  }
  expect(indexed.length).toBeLessThanOrEqual(16);
  expect(await byN(db)).toEqual([...seed, ...more]);
});

test('a write does not wait for many indexes, nor for one to take in many documents', async () => {
  const { db, indexed } = await openInUse(new FakeStore());
  await db.update(numbered(20, 100));
  expect(indexed).toEqual([]);
  for (const field of 'abcdefgh') await db.createIndex({ index: { fields: [field] } });
  await db.update([seed[0]]);
  for (const field of 'abcdefgh') await db.find({ selector: { [field]: 1 } });
  indexed.length = 0;
  await db.update([seed[1]]);
  expect(indexed).toEqual([]);
});

test('a view, and an index that has not been read since open, wait for a query', async () => {
  const store = new FakeStore();
  await (await openInUse(store)).db.close();
  const indexed = [];
  const db = await openCollection({ store, onProgress: ({ index }) => indexed.push(index) });
  await db.index().rows();
  indexed.length = 0;
  await db.update([{ _id: 'new', n: 5 }]);
  expect([indexed, await pending(db)]).toEqual([[], [1, 1]]);
});

test('a document that an index refuses is written all the same', async () => {
  const db = await openCollection({ store: new FakeStore(), limits: { emitBytes: 200 } });
  await db.createIndex({ index: { fields: ['tags[]'] }, ddoc: 'by', name: 'tag' });
  const tagged = async () => (await db.find({ selector: { tags: { $elemMatch: { $eq: 't0' } } } })).docs;
  const docs = [1, 2, 500].map((length) => ({ _id: `d${length}`, tags: Array.from({ length }, (_, i) => `t${i}`) }));
  for (const [i, doc] of docs.entries()) {
    await db.update([doc]);
    expect(await tagged()).toEqual(docs.slice(0, i + 1));
  }
  expect(db.errors).toMatchObject([{ error: 'limit_exceeded', id: 'd500' }]);
});

test('an index that is found damaged meanwhile is not built again with a write that then fails', async () => {
  const { store, docs } = await storeWithDamagedIndex('d30');

  const db = await openCollection({ store, ...TINY });
  await db.update([docs[59]]);
  await db.find({ selector: { n: 59 } });
  const readIds = store.holdReads('rows:0:');
  const finish = await hold(store, db, [{ _id: 'd1', n: 1000 }]);
  const found = db.find({ selector: { n: 30 } });
  await nextTurn();
  expect(db.errors).toMatchObject([{ error: 'index_rebuilt' }]);
  readIds();
  await nextTurn();
  store.failNext(false);
  await expect(finish()).rejects.toMatchObject({ error: 'store_error' });
  expect([(await found).docs, await byN(db)]).toEqual([[docs[30]], docs]);
});

const anyStep = fc.oneof(
  { weight: 4, arbitrary: fc.array(anyWrite(15), { minLength: 1, maxLength: 3 }) },
  { weight: 3, arbitrary: fc.constant('find') },
  fc.constant('checkpoint'),
);

test('whichever call of the store fails, and whatever overlaps, no query sees a write that was not acknowledged', async () => {
  const anyCase = fc.tuple(
    fc.array(anyStep, { minLength: 8 }),
    fc.integer({ min: 1, max: 300 }),
    fc.constantFrom(...FAULTS),
  );
  await fc.assert(
    fc.asyncProperty(anyCase, async ([steps, after, fault]) => {
      const store = new FakeStore();
      const { db } = await openInUse(store, { ...TINY, cacheMb: 0.002 });
      Object.assign(store.fault, { ...fault, at: store.calls + after });
      const orFailure = (promise) => promise.catch((error) => void expect(error.error).toBe('store_error'));
      let model = new Model().update(seed);
      const refused = [];
      for (const step of steps) {
        if (step === 'checkpoint') vi.advanceTimersByTime(60_000);
        else if (step === 'find') expect([model.byN(), undefined]).toContainEqual(await orFailure(byN(db)));
        else {
          const [before, next] = [model, model.after(step)];
          const [isWritten, during] = await Promise.all([
            orFailure(db.update(step).then(() => true)),
            orFailure(nextMicrotasks(after % 40).then(() => byN(db))),
          ]);
          if (isWritten) model = next;
          else refused.push(next.byN());
          expect([before.byN(), model.byN(), undefined]).toContainEqual(during);
        }
      }
      await orFailure(db.close());
      const reopened = await openCollection({ ...TINY, store: store.copy() });
      const found = await byN(reopened);
      expect([model.byN(), ...refused]).toContainEqual(found);
      expect(found).toEqual(new Model().update(await listed(reopened)).byN());
      expect(reopened.errors).toEqual([]);
      await reopened.close();
    }),
  );
});

async function nextMicrotasks(count) {
  for (let i = 0; i < count; i++) await null;
}
