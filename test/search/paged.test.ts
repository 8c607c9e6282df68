import fc from 'fast-check';
import { open } from 'mangrove-query';
import { expect, test } from 'vitest';
import { FakeStore, SlowStore } from '../store/fake-store.js';
import { anyQuery, documentMaker, modelHits, written } from './model.js';

test('on a store, with a cache of a few pages and across restarts, hits are those of a plain loop', async () => {
  let misses = 0;
  const check = async (seed, sizes, queries) => {
    const { below, make } = documentMaker(seed);
    const options = { store: new FakeStore(), cacheMb: 0.02, tuning: { pageRows: 4, nodeSize: 4 } };
    const live = new Map();
    for (const size of sizes) {
      const db = await open(options);
      const fields = [
        { name: 'text', type: 'string' },
        { name: 'n', type: 'number' },
      ];
      await db.createIndex({
        type: 'nouveau',
        ddoc: 'd',
        name: 'x',
        index: { fields, default_field: { analyzer: 'standard' } },
      });
      const writes = Array.from({ length: size }, () => make(`id${below(2000)}`)).map((doc) => {
        const isDeleted = size > 30 && below(6) === 0;
        if (isDeleted) live.delete(doc.id);
        else live.set(doc.id, doc);
        return isDeleted ? { _id: doc.id, _deleted: true } : { _id: doc.id, text: doc.words.join(' '), n: doc.n };
      });
      await db.update([...new Map(writes.map((doc) => [doc._id, doc])).values()]);
      for (const query of queries) {
        const expected = modelHits(query, [...live.values()]);
        const ask = async (more) =>
          (await db.search('d/x', { q: written(query), limit: 5, ...more })).hits.map(({ id, score }) => [id, score]);
        const first = (hits) => hits.slice(0, 5).map(({ id, score }) => [id, score]);
        expect(await ask(), written(query)).toEqual(first(expected));
        const narrowed = expected.filter(({ n }) => n > 3).sort((a, b) => a.n - b.n);
        expect(await ask({ selector: { n: { $gt: 3 } }, sort: ['n', 'relevance'] })).toEqual(first(narrowed));
      }
      misses += (await db.info()).cache.misses;
      await db.close();
    }
  };
  const sizes = fc.array(fc.constantFrom(3, 30, 100, 2500), { minLength: 2, maxLength: 4 });
  const queries = fc.array(anyQuery, { minLength: 3, maxLength: 3 });
  await fc.assert(fc.asyncProperty(fc.nat(), sizes, queries, check), {
    numRuns: Math.ceil(fc.readConfigureGlobal().numRuns / 25),
  });
  expect(misses).toBeGreaterThan(100);
});

async function withNotes(store) {
  const db = await open({ store });
  await db.createIndex({ type: 'text', ddoc: 'd', name: 'x', index: { fields: [{ name: 'note', type: 'string' }] } });
  return { db, ids: async (q) => (await db.search('d/x', { q })).hits.map(({ id }) => id) };
}

test.each([true, false])(
  'no version of a deleted document stays in the store (searched since: %s)',
  async (searches) => {
    const store = new FakeStore();
    const holds = (word) => [...store.entries.values()].some((value) => value.includes(word));
    for (const note of ['aardvark', 'zebra']) {
      const { db, ids } = await withNotes(store);
      await db.update([
        { _id: 'secret', note },
        { _id: 'other', note: 'kept' },
      ]);
      expect([await ids(note), await ids(`note:${note}`)]).toEqual([['secret'], ['secret']]);
      await db.close();
    }
    expect(['aardvark', 'zebra'].map(holds)).toEqual([true, true]);

    const { db, ids } = await withNotes(store);
    expect([await ids('aardvark'), await ids('zebra')]).toEqual([[], ['secret']]);
    await db.update([{ _id: 'secret', _deleted: true }]);
    if (searches) expect(await ids('zebra')).toEqual([]);
    await db.close();
    expect(['aardvark', 'zebra', 'kept'].map(holds)).toEqual([false, false, true]);
  },
);

const ASKING = {
  search: {
    design: (field) => ({ nouveau: { x: { index: `function (d) { index('text', 'default', d.${field} || ''); }` } } }),
    ids: async (db) => (await db.search('d/x', { q: 'fox' })).hits.map(({ id }) => id),
  },
  view: {
    design: (field) => ({ views: { x: { map: `function (d) { emit(d.${field}); }` } } }),
    ids: async (db) => (await db.query('d/x', { key: 'fox' })).rows.map(({ id }) => id),
  },
};

test.each(Object.keys(ASKING))('a %s never pairs a new definition with the documents from before it', async (kind) => {
  const { design, ids } = ASKING[kind];
  const store = new SlowStore();
  const first = await open({ store });
  await first.update([
    { _id: '_design/d', ...design('a') },
    { _id: '1', a: 'fox' },
    { _id: '2', b: 'fox' },
  ]);
  await first.close();

  const db = await open({ store });
  await db.update([{ _id: '0' }]);
  const release = store.holdReads('');
  const asking = ids(db);
  await db.update([
    { _id: '2', b: 'hen' },
    { _id: '3', b: 'fox' },
  ]);
  await db.update([{ _id: '_design/d', ...design('b') }]);
  release();
  expect(await asking).toEqual(['3']);
  await db.close();
});

test('an index that is built from excerpts of stored documents is the one that is built in memory', async () => {
  const key = fc.constantFrom('a', 'b', 'a.b', 'a\\', '', '[]');
  const objectOf = (value) => fc.dictionary(key, value, { maxKeys: 4, noNullPrototype: true });
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof({ maxDepth: 2 }, fc.constantFrom('fox', 'hen'), fc.array(tie('value')), objectOf(tie('value'))),
  }));
  const name = fc.constantFrom('a', 'b', 'a.b', 'a\\.b', 'a.[]', 'b.a\\.b', 'a\\.b.a');
  const filter = fc.constantFrom({}, { b: { $exists: true } }, { $nor: [{ a: 'hen' }] });
  let hits = 0;
  const check = async (bodies, names, partial_filter_selector) => {
    const docs = bodies.map((body, n) => ({ ...body, _id: `id${n}`, padding: 'x'.repeat(2000) }));
    const store = new FakeStore();
    const writer = await open({ store });
    await writer.update(docs);
    await writer.close();
    const [stored, held] = [await open({ store }), await open()];
    await held.update(docs);
    const index = { fields: names.map((name) => ({ name, type: 'string' })), partial_filter_selector };
    const answers = [];
    for (const db of [stored, held]) {
      await db.createIndex({ type: 'nouveau', ddoc: 'd', name: 'x', index });
      answers.push(await db.search('d/x', { q: 'fox' }));
      await db.close();
    }
    expect(answers[0]).toEqual(answers[1]);
    hits += answers[0].hits.length;
  };
  const bodies = fc.array(objectOf(value), { minLength: 20, maxLength: 20 });
  await fc.assert(fc.asyncProperty(bodies, fc.uniqueArray(name, { minLength: 1, maxLength: 2 }), filter, check));
  expect(hits).toBeGreaterThan(50);
});
