import { describe, expect, test } from 'vitest';
import { numbered, openCollection, TINY } from '../documents/harness.ts';
import { FakeHost } from '../source/fake-host.ts';
import { FAULTS, FakeStore } from './fake-store.ts';
import { BATCHES, MODEL, NOTE, oldRecords } from './format-1.ts';

const oldKeysOf = (store) => ['head', 'doc:', 'tree:', 'page:'].flatMap((prefix) => store.keys(prefix));

async function migrated(store, mode, options = {}) {
  const host = new FakeHost();
  for (const batch of BATCHES) host.write(batch);
  const db = await openCollection({ ...options, store, source: mode === 'own' ? undefined : host.source(mode) });
  return { db, host };
}

/** What the database answers, and what that cost. It is closed afterwards. */
async function contentsOf({ db, host }) {
  const view = db.index({ options: { collation: 'raw' } });
  const contents = {
    rows: await view.rows(),
    mapped: view.mapped,
    all: (await db.all()).filter(({ _id }) => _id !== '_design/by'),
    byN: (await db.find({ selector: { n: { $gte: 0 } }, sort: ['n'], limit: 99 })).docs,
    indexes: (await db.getIndexes()).indexes.map(({ name }) => name),
    note: await db.get(NOTE._id).catch(() => undefined),
    readFromHost: host.read,
    errors: db.errors,
  };
  await db.close();
  return contents;
}

const whole = (mode) => ({
  rows: MODEL.rows(),
  mapped: MODEL.all().length,
  all: MODEL.all(),
  byN: MODEL.byN(),
  indexes: ['_all_docs', 'n'],
  note: mode === 'own' ? NOTE : undefined,
  readFromHost: 0,
  errors: [],
});

describe.each(['own', 'copied', 'hosted'])('a store of format 1 with %s documents', (mode) => {
  test.each([
    ['usual', {}],
    ['tiny', TINY],
  ])('opens whole into %s pages, builds its indexes once, and tells its progress once', async (_, options) => {
    const store = new FakeStore(oldRecords(mode));
    const steps = [];
    const onProgress = (step) => step.index === '_migration' && steps.push(step);
    expect(await contentsOf(await migrated(store, mode, { ...options, onProgress }))).toEqual(whole(mode));
    const { done, total } = steps.splice(0).at(-1);
    expect(done).toBe(total);
    expect(oldKeysOf(store)).toEqual([]);
    expect(await contentsOf(await migrated(store, mode, { onProgress }))).toEqual({ ...whole(mode), mapped: 0 });
    expect(steps).toEqual([]);
  });

  test.each(FAULTS)('survives the failure of any one call: %o', async (kind) => {
    let at = 0;
    for (let hasFailed = true; hasFailed; ) {
      const store = new FakeStore(oldRecords(mode), { at: ++at, ...kind });
      const options = { cacheMb: 0.004, tuning: { ...TINY.tuning, pageRows: 12 } };
      const opened = await migrated(store, mode, options).catch(({ error }) => void expect(error).toBe('store_error'));
      hasFailed = store.hasFailed;
      const left = store.copy();
      await opened?.db.close();
      expect({ at, ...(await contentsOf(await migrated(left, mode))) }).toEqual({ at, ...whole(mode) });
      expect(oldKeysOf(left)).toEqual([]);
    }
    expect(at).toBeGreaterThan(15);
  });

  test.each(['tree:', 'page:'])('opens whole though a record of an index under %s is damaged', async (prefix) => {
    const store = new FakeStore(oldRecords(mode));
    store.damage(store.keys(prefix).find((key) => !key.startsWith(`${prefix}ids`)));
    expect(await contentsOf(await migrated(store, mode))).toEqual(whole(mode));
    expect(oldKeysOf(store)).toEqual([]);
  });
});

test('every document keeps its seq, and new writes follow on', async () => {
  const { db } = await migrated(new FakeStore(oldRecords('own')), 'own');
  expect((await db.info()).update_seq).toBe(29);
  await db.update(numbered(1));
  const ids = [...BATCHES[0].map(({ _id }) => _id), '_design/by', 'd1', 'd3', 'd24', 'd25', 'd0'];
  const expected = ids.flatMap((id, i) => (id !== 'd3' && ids.lastIndexOf(id) === i ? { id, seq: i + 1 } : []));
  const { results } = await db.changes();
  expect(results.map(({ id, seq }) => ({ id, seq: Number.parseInt(seq, 10) }))).toEqual(expected);
  await db.close();
});

test.each([
  ['a changed byte', (store) => store.damage(store.keys('doc:').at(-1)), /checksum/],
  ['a missing record', (store) => store.entries.delete(store.keys('doc:')[0]), /documents, not/],
  ['a damaged head', (store) => store.damage('head'), /"head" fails/],
  ['a missing head', (store) => store.entries.delete('head'), /documents, not 0/],
])('own documents with %s are refused, and no record changes', async (_, spoil, reason) => {
  const store = new FakeStore(oldRecords('own'));
  spoil(store);
  const before = new Map(store.entries);
  const refusal = { error: 'damaged_store', reason: expect.stringMatching(reason) };
  await expect(migrated(store, 'own', { ...TINY, cacheMb: 0.001 })).rejects.toMatchObject(refusal);
  expect(store.entries).toEqual(before);
});

test('a store with a clear and a getMany of its own meaning is not asked for either', async () => {
  const store = new FakeStore(oldRecords('own'));
  Object.assign(store, { clear: () => store.entries.clear(), getMany: () => new Map() });
  expect(await contentsOf(await migrated(store, 'own'))).toEqual(whole('own'));
});

test('damaged copies are read again from the host', async () => {
  const store = new FakeStore(oldRecords('copied'));
  store.damage(store.keys('doc:')[0]);
  const again = { readFromHost: 28, errors: [expect.objectContaining({ error: 'index_rebuilt' })] };
  expect(await contentsOf(await migrated(store, 'copied'))).toEqual({ ...whole('copied'), ...again });
  expect(oldKeysOf(store)).toEqual([]);
});
