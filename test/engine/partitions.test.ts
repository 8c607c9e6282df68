import { join } from 'node:path';
import fc from 'fast-check';
import { open } from 'mangrove-query';
import { expect, test } from 'vitest';
import { salvage } from '#src/repair/index.js';
import { TINY } from '../documents/harness.ts';
import { FakeStore } from '../store/fake-store.ts';
import { tempFolder } from '../support/folder.ts';

// In id order "a-b:" comes before "a:", and ICU takes the last two for one name.
const partition = fc.constantFrom('a', 'a-b', 'A', 'é', 'e\u0301');
const value = fc.constantFrom(null, 0, 1, 2, 'x', [1]);
const write = fc
  .record({ partition, rest: fc.nat(14), a: value, n: fc.nat(5), _deleted: fc.nat(4).map((n) => n === 0) })
  .map(({ partition, rest, ...doc }) => ({ _id: `${partition}:${rest}`, ...doc }));
const some = (model) => fc.record(model, { requiredKeys: [] });
const paging = { skip: fc.nat(2), limit: fc.nat(9) };
const find = fc.record({
  selector: some({
    a: fc.oneof(
      value,
      value.map((it) => ({ $gte: it })),
    ),
    n: fc.constant({ $in: [1, 2, 3] }),
  }),
  sort: fc.constantFrom(['_id'], ['a'], [{ a: 'desc' }, { n: 'desc' }], ['n']),
  ...paging,
});
const range = some({ startkey: fc.tuple(value), descending: fc.boolean(), ...paging });
const map = (doc, emit) => emit([doc.a, doc.n], doc.n);

test.each([false, true])('a partition answers as a database that holds nothing else (stored: %s)', async (isStored) => {
  const step = fc.tuple(fc.array(write, { maxLength: 40, size: 'max' }), find, range, fc.nat(2));
  await fc.assert(
    fc.asyncProperty(fc.array(step, { maxLength: 5 }), partition, async (steps, chosen) => {
      const stored = isStored ? { store: new FakeStore(), ...TINY } : {};
      const [db, model] = [await open({ partitioned: true, ...stored }), await open()];
      await db.createIndex({ index: { fields: ['a', 'n'] } });
      await db.createIndex({ index: { fields: ['n'] }, partitioned: false });
      for (const it of [db, model]) {
        await it.defineView('v/builtIn', { map, reduce: '_stats' });
        await it.defineView('v/own', { map, reduce: (_, values) => values.reduce((a, b) => a + b) });
      }
      const watched = [];
      for (const [i, request] of [
        [0, { partition: chosen }],
        [1, {}],
      ]) {
        [db, model][i].watch(
          { selector: { n: { $gt: 1 } }, sort: ['n'], ...request },
          ({ docs }) => (watched[i] = docs),
        );
      }
      for (const [writes, find, range, group_level] of steps) {
        await db.update(writes);
        await model.update(writes.filter(({ _id }) => _id.startsWith(`${chosen}:`)));
        async function same(ask, options) {
          const [got, expected] = [await ask(db, { ...options, partition: chosen }), await ask(model, options)];
          expect(got.docs ?? got).toEqual(expected.docs ?? expected);
        }
        await same((it, options) => it.find(options), find);
        await same((it, options) => it.count(options), find);
        await same((it, options) => it.allDocs(options), { ...range, startkey: undefined });
        await same((it, options) => it.allDocs(options), { keys: writes.map(({ _id }) => _id), include_docs: true });
        await same((it, options) => it.query('v/builtIn', options), { ...range, reduce: false, include_docs: true });
        for (const view of ['v/builtIn', 'v/own'])
          await same((it, options) => it.query(view, options), { ...range, group_level });
        expect(watched[0]).toEqual(watched[1]);
      }
      await Promise.all([db.close(), model.close()]);
    }),
    { numRuns: 30 },
  );
});

test('a scan of a large partition stays inside it', async () => {
  const db = await open({ partitioned: true });
  await db.update(Array.from({ length: 12_000 }, (_, i) => ({ _id: `p${i % 2}:${i}`, n: i % 3 })));
  // Repeated scans would otherwise come to use columns.
  for (let round = 0; round < 5; round++) {
    expect(await db.count({ selector: { n: 1 }, partition: 'p0' })).toBe(2000);
    const { docs } = await db.find({ selector: {}, sort: ['n'], limit: 9000, partition: 'p1' });
    expect(docs.filter(({ _id }) => _id.startsWith('p1:'))).toHaveLength(6000);
  }
  await db.close();
});

test('search, modify and unique indexes keep to their scope', async () => {
  const db = await open({ partitioned: true });
  await db.update(['a', 'b'].map((p) => ({ _id: `${p}:1`, text: 'red fox', email: p })));
  await db.createIndex({ type: 'text', index: {}, ddoc: 'words', name: 'all' });
  expect((await db.search('words/all', { text: 'fox', partition: 'b' })).hits).toMatchObject([{ id: 'b:1' }]);
  await expect(db.search('words/all', { text: 'fox' })).rejects.toMatchObject({ error: 'query_parse_error' });
  const request = { selector: { $text: 'fox' }, partition: 'a' };
  expect([(await db.find(request)).docs, await db.count(request)]).toMatchObject([[{ _id: 'a:1' }], 1]);

  expect(await db.modify({ selector: {}, partition: 'a' }, (doc) => ({ ...doc, text: 'hen' }))).toBe(1);
  await db.createIndex({ index: { fields: ['email'] }, unique: true });
  await expect(db.update([{ _id: 'c:1', email: 'a' }])).rejects.toMatchObject({ status: 409 });
  await db.close();
});

test('a store keeps its mode, and so do its backup and what is salvaged of it', async () => {
  const folder = tempFolder();
  const [first, backup, salvaged] = ['first', 'backup', 'salvaged'].map((name) => join(folder, name));
  const made = await open({ path: first, partitioned: true });
  await made.update(['a:1', 'b:1'].map((_id) => ({ _id, n: 1 })));
  await made.createIndex({ index: { fields: ['n'] }, name: 'n' });
  await made.backup(backup);
  await made.close();
  await salvage(first, salvaged);
  for (const path of [first, backup, salvaged]) {
    await expect(open({ path, partitioned: false })).rejects.toMatchObject({ error: 'store_mismatch' });
    const db = await open({ path });
    const request = { selector: { n: 1 }, partition: 'b', allow_fallback: false };
    expect((await db.find(request)).docs).toEqual([{ _id: 'b:1', n: 1 }]);
    expect((await db.explain({ selector: {} })).partitioned).toBe(true);
    await expect(db.update([{ _id: 'c' }])).rejects.toMatchObject({ error: 'illegal_docid' });
    await db.close();
  }
});

test('a partitioned view loses the documents that were deleted while it was not defined', async () => {
  const path = tempFolder();
  const view = { map: (doc, emit) => emit(doc.n), version: 1 };
  const idsIn = async (db, partition) => (await db.query('v/n', { partition })).rows.map((row) => row.id);
  let db = await open({ path, partitioned: true });
  await db.update([...'abc'].flatMap((name, j) => [0, 1, 2].map((i) => ({ _id: `${name}:${i}`, n: i * 10 - j }))));
  await db.defineView('v/n', view);
  await idsIn(db, 'a');
  await db.close();

  db = await open({ path });
  await db.update(['b:0', 'c:1', 'a:2'].map((_id) => ({ _id, _deleted: true })));
  await db.close();

  db = await open({ path });
  await db.defineView('v/n', view);
  const ids = await Promise.all([...'abc'].map((name) => idsIn(db, name)));
  expect(ids.flat()).toEqual(['a:0', 'a:1', 'b:1', 'b:2', 'c:0', 'c:2']);
  await db.close();
});
