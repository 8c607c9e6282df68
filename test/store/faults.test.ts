// Fails the 1st, 2nd, 3rd... call of the store, until a run meets no fault. After each, cuts the power and reopens.
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { anyWrite, Model, numbered, openCollection, TINY } from '../documents/harness.ts';
import { FakeHost } from '../source/fake-host.ts';
import { tempFolder } from '../support/folder.ts';
import { FAULTS, FakeStore } from './fake-store.ts';

beforeEach(() => vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] }));
afterEach(() => vi.useRealTimers());

const batches = fc.sample(fc.array(anyWrite(9), { minLength: 1, maxLength: 4 }), 7);
const seed = numbered(8);
// So small a cache keeps almost nothing, and so reads fail too.
const options = { ...TINY, cacheMb: 0.002 };
const [write, query, checkpoint, restart] = ['write', 'query', 'checkpoint', 'restart'];
const STEPS = [
  ...[write, query, checkpoint, write, write, query, checkpoint, write, restart],
  ...[write, query, write, checkpoint, restart, write, restart, query, write, query, restart],
];

/** Returns the states that the documents may be in afterwards. */
async function run(store, host, mode) {
  const open = () => openCollection({ ...options, store, source: host?.source(mode) });
  const writes = [seed, ...batches];
  let acknowledged = new Model();
  let unsure = [];
  let db = null;
  let view = null;
  for (const step of STEPS) {
    try {
      if (!db) {
        db = await open();
        view = db.index();
        const docs = host || unsure.length === 0 ? [] : await db.all();
        acknowledged = unsure.find((model) => isDeepStrictEqual(model.all(), docs)) ?? acknowledged;
        unsure = [];
      }
      if (step === write) {
        const docs = writes.shift();
        const next = acknowledged.after(docs);
        unsure.push(next);
        await (host ? host.write(docs) : db.update(docs));
        [acknowledged, unsure] = [next, []];
      } else if (step === query) expect(await view.rows()).toEqual(acknowledged.rows());
      else if (step === checkpoint) await vi.advanceTimersByTimeAsync(60_000);
      else {
        await db.close();
        db = null;
      }
    } catch (error) {
      if (error.name !== 'QueryError') throw error;
      expect(error.error).toBe('store_error');
      if (db && !host && !store.fault.dead) expect(await db.all()).toEqual(acknowledged.all());
    }
  }
  // Only the first refused batch can have reached the store.
  return [acknowledged, ...unsure.slice(0, 1)];
}

describe.each(['own', 'copied', 'hosted'])('%s documents', (mode) => {
  test.each(FAULTS)('the failed write lands: $lands, the store stays dead: $dead', async (kind) => {
    let at = 0;
    for (let store = null; !store || store.hasFailed; ) {
      store = new FakeStore(new Map(), { at: ++at, ...kind });
      const host = mode === 'own' ? undefined : new FakeHost();
      const allowed = await run(store, host, mode);
      const db = await openCollection({ ...options, store: store.copy(), source: host?.source(mode) });
      const rows = await db.index().rows();
      const docs = await db.all();
      const model = allowed.find((model) => isDeepStrictEqual(model.all(), docs)) ?? allowed[0];
      const isRight = isDeepStrictEqual([docs, rows], [model.all(), model.rows()]);
      expect({ at, isRight, errors: db.errors }).toEqual({ at, isRight: true, errors: [] });
      await db.close();
    }
    expect(at).toBeGreaterThan(100);
  });
});

test('a local document is shown with the rest of its batch, and never from one that fails', async () => {
  const store = new FakeStore();
  // A store that gets by key is read while it is written.
  Object.assign(store, { supports: { getSync: true }, getSync: (key) => store.entries.get(key) });
  const db = await openCollection({ store });
  const write = (n) => db.update(['_local/mark', 'doc'].map((_id) => ({ _id, n })));
  const read = async () => [(await db.get('_local/mark')).n, (await db.get('doc')).n];
  await write(1);
  // The store has each batch some time before it says so.
  const seen = [];
  const batch = store.batch.bind(store);
  store.batch = async (...args) => {
    await batch(...args);
    if (seen.push(await read()) === 2) throw new Error('EIO: i/o error');
  };
  await write(2);
  await expect(write(3)).rejects.toMatchObject({ error: 'store_error' });
  expect([...seen, await read()].map(String)).toEqual(['1,1', '2,2', '2,2']);
  const path = tempFolder();
  await db.backup(path);
  const copy = await openCollection({ path });
  expect(await copy.get('_local/mark')).toMatchObject({ n: 2 });
  await copy.close();
});
