import fc from 'fast-check';
import { MemoryLevel } from 'memory-level';
import { describe, expect, test, vi } from 'vitest';
import { put } from '#src/store/checksum.js';
import { collatorFingerprint } from '#src/store/signature.js';
import { anyWrite, deletionsOf, Model, numbered, openCollection, TINY } from '../documents/harness.ts';
import { FakeHost } from '../source/fake-host.ts';
import { FakeStore } from './fake-store.ts';

const docs = numbered(3000);
const rows = new Model().update(docs).rows();

/** Opens the store, runs `use`, and closes it. */
async function using(store, use, options = {}) {
  const db = await openCollection({ store, ...options });
  const result = await use(db);
  await db.close();
  return result;
}

async function indexed(spec = {}, contents = docs) {
  const store = new FakeStore();
  await using(store, async (db) => {
    await db.update(contents);
    await db.index(spec).rows();
  });
  return store;
}

const query = (store, spec = {}) =>
  using(store, async (db) => {
    const view = db.index(spec);
    return { rows: await view.rows(), mapped: view.mapped, errors: db.errors };
  });

const pagesPut = (store) => store.batches.flat().filter(({ type, key }) => type === 'put' && key.startsWith('rows:'));
const manifestOf = (store, name = 'a/b') => store.keysWith('state:', `"name":"${name}"`)[0];
const pagesOf = (store, name = 'a/b') => store.keys(`${manifestOf(store, name).replace('state', 'rows')}:`).sort();
const rebuilt = (reason) => [
  expect.objectContaining({ error: 'index_rebuilt', reason: expect.stringMatching(reason) }),
];

test('an index equals a model across any writes and restarts, and maps no version twice', () => {
  const batch = fc.array(anyWrite(200), { maxLength: 150, size: 'max' });
  const padded = (write) => (write._deleted ? write : { ...write, n: `${write.n}`.repeat(300) });
  return fc.assert(
    fc.asyncProperty(
      fc.array(fc.array(fc.option(batch, { freq: 3 }), { maxLength: 4 }), { maxLength: 6 }),
      async (runs) => {
        const store = new MemoryLevel();
        const model = new Model();
        const unmapped = new Set();
        for (const steps of [...runs, [null]]) {
          await using(
            store,
            async (db) => {
              const view = db.index();
              for (const writes of steps.map((step) => step?.map(padded))) {
                if (writes) {
                  await db.update(writes);
                  model.update(writes);
                  for (const { _id, _deleted } of writes) _deleted ? unmapped.delete(_id) : unmapped.add(_id);
                  continue;
                }
                view.mapped = 0;
                expect(await view.rows()).toEqual(model.rows());
                expect(view.mapped).toBe(unmapped.size);
                unmapped.clear();
              }
              expect(db.errors).toEqual([]);
            },
            TINY,
          );
        }
      },
    ),
    { numRuns: 25 },
  );
});

test('a checkpoint writes changed leaves only, even after a restart', async () => {
  const store = await indexed({}, numbered(30_000));
  expect(pagesPut(store).length).toBeGreaterThan(200);
  store.batches = [];
  await query(store);
  expect(store.batches).toEqual([]);
  await using(store, (db) => db.update([{ _id: 'new', keys: [500] }]).then(db.index().rows));
  // Two trees for the ids and two for the view, each with a page that may split, and a leaf of its directory.
  expect(pagesPut(store).length).toBeLessThanOrEqual(12);
});

test('hosted ids take few records, and a change rewrites few of them', async () => {
  const [host, store] = [new FakeHost(), new FakeStore()];
  const follow = () => using(store, (db) => db.allDocs({ limit: 0 }), { source: host.source() });
  host.write(numbered(30_000));
  await follow();
  expect(store.entries.size).toBeLessThan(300);
  expect(store.holds('"keys"')).toBe(false);
  store.batches = [];
  host.write([{ _id: 'd15000x' }]);
  await follow();
  expect(pagesPut(store).length).toBeLessThanOrEqual(6);
});

test('pages do not splinter under churn', async () => {
  const store = await indexed({}, numbered(10_000));
  const before = pagesOf(store).length;
  for (let round = 0; round < 25; round++) {
    const changed = numbered(5, round * 300).map((doc) => ({ ...doc, n: 'x'.repeat(500) }));
    await using(store, (db) => db.update(changed).then(db.index().rows));
  }
  expect(pagesOf(store).length).toBeLessThan(before * 2);
});

test('a first build that is cut short resumes, with no close', async () => {
  const store = new FakeStore();
  const stop = new AbortController();
  const db = await openCollection({ store, onProgress: () => stop.abort() });
  await db.update(docs);
  const view = db.index();
  await view.defined;
  await expect(db.query('a/b', {}, { signal: stop.signal })).rejects.toMatchObject({ error: 'aborted' });
  await vi.waitFor(() => expect(store.entries.get(manifestOf(store))).toContain('"header"'), 10_000);
  const resumed = await query(store.copy());
  expect(resumed).toMatchObject({ rows, errors: [] });
  expect(resumed.mapped).toBeLessThan(3000);
  await db.close();
});

test("a Mango index's documents are not stored twice", async () => {
  const store = new FakeStore();
  const doc = { _id: 'a', n: 1, text: 'the value' };
  await using(store, (db) => db.update([doc]).then(() => db.createIndex({ index: { fields: ['n'] } })));
  expect(store.keysWith('', 'the value')).toEqual(store.keys('log:'));
  expect((await using(store, (db) => db.find({ selector: { n: 1 }, sort: ['n'] }))).docs).toEqual([doc]);
});

test('info counts the rows of a checkpoint that is not loaded yet', async () => {
  await using(await indexed(), async (db) => {
    await db.index().defined;
    await db.update(numbered(2));
    expect((await db.info()).indexes).toEqual([{ name: 'a/b', type: 'view', rows: 3000, pending: 2 }]);
  });
});

describe('an index is rebuilt, and says so,', () => {
  const rewrite = (store, from, to) => {
    const key = manifestOf(store);
    store.entries.set(key, put(key, JSON.parse(store.entries.get(key).slice(8).replace(from, to))).value);
  };
  test.each([
    ['for a damaged page', (store) => store.damage(pagesOf(store)[1]), {}, /damaged/],
    ['for a missing page', (store) => store.entries.delete(pagesOf(store)[0]), {}, /damaged/],
    ['for a damaged manifest', (store) => store.damage(manifestOf(store)), {}, /damaged/],
    ['for another definition', () => {}, { version: 2 }, /definition/],
    ['for another collation', () => {}, { options: { collation: 'raw' } }, /has changed/],
    ['for another ICU', (store) => rewrite(store, 'icu ', 'icu 1'), {}, /collator/],
    ['if it is ahead', (store) => rewrite(store, '"seq":', '"seq":9'), {}, /ahead/],
  ])('%s', async (_, spoil, spec, reason) => {
    const store = await indexed();
    const pages = store.keys('rows:').length;
    spoil(store);
    expect(await query(store, spec)).toEqual({ rows, mapped: 3000, errors: rebuilt(reason) });
    expect(await query(store, spec)).toEqual({ rows, mapped: 0, errors: [] });
    expect(store.keys('rows:')).toHaveLength(pages);
  });

  test.each(['own', 'copied', 'hosted'])('when any one record of it is damaged, with %s documents', async (mode) => {
    const [first, later] = [
      [...numbered(20), ...deletionsOf(numbered(2, 3))],
      [...numbered(3, 8), ...deletionsOf(numbered(1))],
    ];
    const model = new Model().update(first).update(later);
    const session = (store, host, writes) =>
      using(
        store,
        async (db) => {
          const view = db.index();
          await (mode === 'own' ? db.update(writes) : host.write(writes));
          await db.createIndex({ index: { fields: ['n'] }, ddoc: 'by', name: 'n' });
          const { docs } = await db.find({ selector: { n: { $gte: 0 } }, sort: ['n'] });
          const all = (await db.all()).filter(({ _id }) => _id !== '_design/by');
          return { docs, all, rows: await view.rows(), errors: db.errors };
        },
        { ...TINY, source: mode === 'own' ? undefined : host.source(mode) },
      );
    const sound = new FakeStore();
    await session(sound, new FakeHost(), first);
    const expected = { docs: model.byN(), all: model.all(), rows: model.rows() };
    let met = 0;
    const keys = [...sound.keys('state:'), ...sound.keys('rows:'), ...(mode === 'own' ? [] : sound.keys('log'))];
    for (const key of keys) {
      const [store, host] = [sound.copy(), new FakeHost()];
      host.write(first);
      store.damage(key);
      const { errors, ...answers } = await session(store, host, later);
      expect(answers, key).toEqual(expected);
      expect(
        errors.filter(({ error }) => error !== 'index_rebuilt'),
        key,
      ).toEqual([]);
      expect(await session(store, host, []), key).toMatchObject(expected);
      if (errors.length > 0) met++;
    }
    expect(met).toBeGreaterThan(keys.length / 2);
  });

  test('and one that is behind it still loses the rows of versions that are long erased', async () => {
    const store = await indexed({}, numbered(100));
    const rewritten = numbered(100).map((doc) => ({ ...doc, n: -1 }));
    await using(store, (db) => db.update(rewritten));
    store.damage(manifestOf(store, '_all_docs'));
    expect(await query(store)).toEqual({
      rows: new Model().update(rewritten).rows(),
      mapped: 100,
      errors: rebuilt(/damaged/),
    });
  });

  test.each([
    ['hosted', 'hosted', 'log~end'],
    ['copied', 'copied', 'log:'],
    ['hosted', 'copied', undefined],
    ['copied', 'hosted', undefined],
  ])('from the host, when %s documents open as %s with damage at %s', async (before, after, prefix) => {
    const [host, store] = [new FakeHost(), new FakeStore()];
    host.write(docs);
    await using(store, (db) => db.update([{ _id: '_design/own' }]).then(db.index().rows), {
      source: host.source(before),
    });
    if (prefix) store.damage(store.keys(prefix)[0]);
    host.read = 0;
    const db = await openCollection({ store, source: host.source(after) });
    expect(await db.all()).toEqual([{ _id: '_design/own' }, ...host.model.all()]);
    expect(await db.index().rows()).toEqual(rows);
    expect(host.read).toBe(3000);
    expect(db.errors).toEqual(rebuilt(/host is read again/));
    await db.close();
  });
});

test("a browser's fingerprint tells collators apart", () => {
  expect(collatorFingerprint()).toBe(collatorFingerprint(new Intl.Collator('en').compare));
  expect(collatorFingerprint()).not.toBe(collatorFingerprint(new Intl.Collator('sv').compare));
});

describe('nothing is left behind', () => {
  const secret = { _id: 'gone', keys: [1], n: 'secret' };

  test.each([
    ['that is caught up', async (db) => db.update(deletionsOf([secret])).then(db.index().rows)],
    ['that is behind', async (db) => (await db.index().rows()) && db.update(deletionsOf([secret]))],
    ['that this run never defined', (db) => db.update(deletionsOf([secret]))],
  ])('of a deleted document in an index %s', async (_, remove) => {
    const store = await indexed({}, [...docs, secret]);
    await using(store, remove);
    expect(store.holds('secret')).toBe(false);
    expect(pagesOf(store).filter((key) => store.entries.get(key).includes('gone'))).toEqual([]);
    expect(await query(store)).toEqual({ rows, mapped: 0, errors: [] });
  });

  test('of a document that is deleted while its page waits for a slow store', async () => {
    const store = new FakeStore();
    const batch = store.batch.bind(store);
    store.batch = (...args) => new Promise((resolve) => setTimeout(resolve, 20)).then(() => batch(...args));
    // Rows this large take several batches, which are still being written when the query has its answer.
    const large = numbered(1700).map((doc, i) => ({ ...doc, n: i % 50 === 0 ? 'secret' : 'plain' }));
    const map = ({ _id, n }, emit) => emit(_id, n.padEnd(10_000));
    async function buildAndDelete(db) {
      await db.update(large);
      await db.index({ map }).rows({ limit: 1 });
      await db.update(deletionsOf(large.filter(({ n }) => n === 'secret')));
    }
    await using(store, buildAndDelete, { cacheMb: 256 });
    expect(store.keysWith('', 'secret')).toEqual([]);
  });

  const withView = (map) => ({ _id: '_design/a', views: { b: { map } } });
  const byDesign = (db) => db.update([withView('(doc) => emit(doc.n)')]).then(() => db.query('a/b'));
  const byMango = (db) => db.createIndex({ index: { fields: ['n'] }, ddoc: 'a', name: 'b' });
  const byDefining = (db) => db.index().rows();

  test.each([
    ['a dropped index', byMango, (db) => db.deleteIndex({ ddoc: 'a', name: 'b' })],
    ['a deleted design document', byDesign, (db) => db.update([{ _id: '_design/a', _deleted: true }])],
    ['an edited view', byDesign, (db) => db.update([withView('(doc) => emit(1)')])],
    ['a defined view of another version', byDefining, (db) => db.index({ version: 2 }).defined],
    ['a defined view with no version', byDefining, (db) => db.index({ version: undefined }).rows()],
    ['a temporary view', () => {}, (db) => db.query({ map: (doc, emit) => emit(doc.n) })],
  ])('of %s', async (_, build, change) => {
    const store = new FakeStore();
    await using(store, (db) => db.update(numbered(200)).then(() => build(db)), TINY);
    await using(store, change, TINY);
    expect(store.keys('state:')).toEqual([manifestOf(store, '_all_docs')]);
    expect(store.keys('rows:').sort()).toEqual(pagesOf(store, '_all_docs'));
  });
});

test('a defined view keeps its checkpoint through a run that does not define it', async () => {
  const store = await indexed();
  await using(store, (db) => db.update(numbered(1)));
  expect(await query(store)).toEqual({ rows, mapped: 1, errors: [] });
});
