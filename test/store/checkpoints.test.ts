import fc from 'fast-check';
import { MemoryLevel } from 'memory-level';
import { describe, expect, test, vi } from 'vitest';
import { catchUp } from '#btree/catch-up.js';
import { COLLATIONS } from '#collation/collate.js';
import { put } from '#src/store/records.js';
import { collatorFingerprint } from '#src/store/signature.js';
import { anyWrite, deletionsOf, Model, numbered, openCollection } from '../documents/harness.ts';
import { FakeHost } from '../source/fake-host.ts';
import { FakeStore } from './fake-store.ts';

const docs = numbered(3000);
const rows = new Model().update(docs).rows();
const defined = (version) => ({ kind: 'defined', definition: { version } });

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

const pagesPut = (store) => store.batches.flat().filter(({ type, key }) => type === 'put' && key.startsWith('page:'));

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
          await using(store, async (db) => {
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
          });
        }
      },
    ),
    { numRuns: 40 },
  );
});

test('a checkpoint writes changed leaves only, even after a restart', async () => {
  const store = await indexed({}, numbered(30_000));
  expect(pagesPut(store).length).toBeGreaterThan(15);
  store.batches = [];
  await query(store);
  expect(store.batches).toEqual([]);
  await using(store, (db) => db.update([{ _id: 'new', keys: [500] }]).then(db.index().rows));
  expect(pagesPut(store).length).toBeLessThanOrEqual(2);
});

test('hosted ids take few records, and a change rewrites few of them', async () => {
  const [host, store] = [new FakeHost(), new FakeStore()];
  const follow = () => using(store, (db) => db.collection.catchUpWithHost(), { source: host.source() });
  host.write(numbered(30_000));
  await follow();
  expect(store.entries.size).toBeLessThan(30);
  expect(store.holds('"keys"')).toBe(false);
  store.batches = [];
  host.write([{ _id: 'd15000x' }]);
  await follow();
  expect(pagesPut(store).length).toBeLessThanOrEqual(2);
});

test('pages do not splinter under churn', async () => {
  const store = await indexed({}, numbered(10_000));
  for (let round = 0; round < 25; round++) {
    const changed = numbered(5, round * 300).map((doc) => ({ ...doc, n: 'x'.repeat(500) }));
    await using(store, (db) => db.update(changed).then(db.index().rows));
  }
  const sizes = store.keys('page:').map((key) => store.entries.get(key).length);
  expect(sizes.reduce((a, b) => a + b) / sizes.length).toBeGreaterThan(12_000);
});

test('a first build that is cut short resumes, with no close', async () => {
  const store = new FakeStore();
  const { collection, update, index: declare } = await openCollection({ store });
  await update(docs);
  const { index } = declare();
  const derive = (batch) => {
    if (batch[0].n >= 2000) throw new Error('cut short');
    return [batch.map(({ _id: id, keys: [key], n }) => ({ key, id, value: n, nth: 0 }))];
  };
  const deriver = { derive, batchSize: 1000, pipelineDepth: 1 };
  await expect(collection.feed.follow(0, (backlog) => catchUp([index], backlog, deriver))).rejects.toThrow('cut short');
  await vi.waitFor(() => expect(store.keys('tree:')).toHaveLength(1), 10_000);
  expect(await query(new FakeStore(store.synced))).toEqual({ rows, mapped: 1000, errors: [] });
});

test("a Mango index's documents are not stored twice, and are linked again", async () => {
  const store = await indexed({ kind: 'mango' }, [{ _id: 'a', keys: [1], n: 'the value' }]);
  expect(store.entries.get(store.keys('page:')[0])).not.toContain('the value');
  await using(store, async (db) => {
    const [[, , value]] = await db.index({ kind: 'mango' }).rows();
    expect(value).toBe(await db.get('a'));
  });
});

test('info counts the rows of a checkpoint that is not loaded yet', async () => {
  await using(await indexed(), async (db) => {
    db.index();
    await db.update(numbered(2));
    expect((await db.collection.info()).indexes).toEqual([{ name: 'a/b', type: 'view', rows: 3000, pending: 2 }]);
  });
});

describe('an index is rebuilt, and says so,', () => {
  const rewrite = (store, key, edit) => store.entries.set(key, put(key, edit(store.entries.get(key).slice(8))).value);
  test.each([
    ['for a damaged page', (store) => store.damage(store.keys('page:')[1]), {}, /damaged/],
    ['for a missing page', (store) => store.entries.delete(store.keys('page:')[0]), {}, /damaged/],
    ['for a damaged manifest', (store) => store.damage(store.keys('tree:')[0]), {}, /damaged/],
    ['for another definition', () => {}, { definition: 2 }, /definition/],
    ['for another collation', () => {}, { collation: COLLATIONS.raw }, /collator/],
    ['for another ICU', (s) => rewrite(s, s.keys('tree:')[0], (t) => t.replace('icu ', 'icu 1')), {}, /collator/],
    ['if it is ahead', (s) => rewrite(s, s.keys('tree:')[0], (t) => t.replace('"seq":', '"seq":9')), {}, /ahead/],
  ])('%s', async (_, spoil, spec, reason) => {
    const store = await indexed();
    const pages = store.keys('page:').length;
    spoil(store);
    const errors = [expect.objectContaining({ error: 'index_rebuilt', reason: expect.stringMatching(reason) })];
    expect(await query(store, spec)).toEqual({ rows, mapped: 3000, errors });
    expect(await query(store, spec)).toEqual({ rows, mapped: 0, errors: [] });
    expect(store.keys('page:')).toHaveLength(pages);
  });

  test.each([
    ['hosted', 'hosted', 'page:ids:'],
    ['copied', 'copied', 'doc:'],
    ['hosted', 'copied', undefined],
  ])('from the host, when %s documents open as %s with damage at %s', async (before, after, prefix) => {
    const [host, store] = [new FakeHost(), new FakeStore()];
    host.write(docs);
    await using(store, (db) => db.update([{ _id: '_design/own' }]).then(db.index().rows), {
      source: host.source(before),
    });
    if (prefix) store.damage(store.keys(prefix)[0]);
    const db = await openCollection({ store, source: host.source(after) });
    expect(await db.index().rows()).toEqual(rows);
    expect(db.collection.designs()).toEqual([{ _id: '_design/own' }]);
    expect(db.errors).toMatchObject([{ error: 'index_rebuilt' }]);
    await db.close();
  });
});

test("a browser's fingerprint tells collators apart", () => {
  expect(collatorFingerprint()).toBe(collatorFingerprint(new Intl.Collator('en').compare));
  expect(collatorFingerprint()).not.toBe(collatorFingerprint(new Intl.Collator('sv').compare));
});

describe('nothing is left behind', () => {
  const secret = { _id: 'secret-id', keys: [1], n: 'secret-value' };

  test.each([
    ['that is caught up', async (db) => db.update(deletionsOf([secret])).then(db.index(defined(1)).rows)],
    ['that is behind', async (db) => (await db.index(defined(1)).rows()) && db.update(deletionsOf([secret]))],
    ['that this run never defined', (db) => db.update(deletionsOf([secret]))],
  ])('of a deleted document in an index %s', async (_, remove) => {
    const store = await indexed(defined(1), [...docs, secret]);
    await using(store, remove);
    expect(store.holds('secret')).toBe(false);
    expect(await query(store, defined(1))).toEqual({ rows, mapped: 0, errors: [] });
  });

  test.each([
    ['a dropped index', {}, (db) => db.collection.shelf.drop(db.index().index)],
    ['an index that nothing declares', {}, () => {}],
    ['an edited view', {}, (db) => db.index({ definition: 2 })],
    ['a defined view of another version', defined(1), (db) => db.index(defined(2))],
    ['a defined view with no version', defined(1), (db) => db.index(defined(null)).rows()],
  ])('of %s', async (_, spec, change) => {
    const store = await indexed(spec);
    await using(store, change);
    expect([...store.keys('tree:'), ...store.keys('page:')]).toEqual([]);
  });
});

test('a defined view keeps its checkpoint through a run that does not define it', async () => {
  const store = await indexed(defined(1));
  await using(store, (db) => db.update(numbered(1)));
  expect(await query(store, defined(1))).toEqual({ rows, mapped: 1, errors: [] });
});
