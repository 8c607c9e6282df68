// Reopening as a program meets it, on real LevelDB.
import { spawnSync } from 'node:child_process';
import { cpSync, readFileSync } from 'node:fs';
import { Level } from 'level';
import { open } from 'mangrove-query';
import { beforeEach, expect, test, vi } from 'vitest';
import countries from 'world-countries';
import { numbered } from '../documents/harness.ts';
import { tempFolder } from '../support/folder.ts';

let path = '';
beforeEach(() => {
  path = tempFolder();
});

const map = 'function (doc) { Object.keys(doc.languages).forEach(function (l) { emit([doc.region, l], doc.area); }); }';
const design = { _id: '_design/world', views: { languages: { map, reduce: '_stats' } } };

async function textIn(folder) {
  const level = new Level(folder);
  const values = await level.values().all();
  await level.close();
  return values.join();
}

test('real data gives the same answers after reopening, with nothing mapped, and leaves only ids when deleted', async () => {
  const docs = countries.map((country) => ({ _id: country.cca3, ...country }));
  const ask = async (db) => [
    await db.query('world/languages', { reduce: false }),
    await db.query('world/languages', { group_level: 1 }),
    (await db.find({ selector: { 'name.common': { $gt: 'A' } }, sort: ['name.common'], limit: 300 })).docs,
    (await db.find({ selector: { borders: { $elemMatch: { $eq: 'FRA' } } } })).docs,
  ];
  const first = await open({ path });
  await first.update([...docs, design]);
  await first.createIndex({ index: { fields: ['name.common'] }, ddoc: 'find', name: 'name' });
  await first.createIndex({ index: { fields: ['borders[]'] }, ddoc: 'find', name: 'borders' });
  const answers = await ask(first);
  await first.close();

  const [onProgress, onError] = [vi.fn(), vi.fn()];
  const db = await open({ path, onProgress, onError });
  expect(await ask(db)).toEqual(answers);
  expect([onProgress.mock.calls, onError.mock.calls]).toEqual([[], []]);
  await db.update([...docs, design, { _id: '_design/find' }].map(({ _id }) => ({ _id, _deleted: true })));
  await db.close();
  // Tombstones remain, which have ids alone.
  expect(await textIn(path)).not.toMatch(/Europe|France|borders|languages/);
});

test('a first build that close cuts short resumes', async () => {
  let mapped = 0;
  const view = { map: (doc, emit) => emit(doc.n, ++mapped), reduce: '_count', version: 1 };
  const first = await open({ path, onProgress: () => void first.close() });
  await first.update(numbered(5000));
  await first.defineView('a/b', view);
  await expect(first.query('a/b')).rejects.toMatchObject({ error: 'database_closed' });
  await first.close();
  expect(mapped).toBeLessThan(5000);

  const db = await open({ path });
  await db.defineView('a/b', view);
  expect((await db.query('a/b')).rows).toEqual([{ key: null, value: 5000 }]);
  expect(mapped).toBe(5000);
  await db.close();
});

test('a checkpoint that is due keeps no program alive', async () => {
  const script = `
    import { open } from 'mangrove-query';
    const db = await open({ path: process.argv[1] });
    await db.update([{ _id: 'a', n: 1 }]);
    await db.createIndex({ index: { fields: ['n'] } });
    console.log(process.getActiveResourcesInfo().includes('Timeout'));`;
  const child = spawnSync(process.execPath, ['--input-type=module', '-e', script, path], { encoding: 'utf8' });
  expect([child.status, child.stdout]).toEqual([0, 'false\n']);
});

// Never write the folders in fixtures/ again: every later version must open them as their release left them.
test.each([
  [1, 'own'],
  [1, 'hosted'],
  [2, 'own'],
  [2, 'hosted'],
  [2, 'copied'],
])('a store of format %i opens whole, with %s documents', async (format, mode) => {
  const docs = JSON.parse(readFileSync(new URL('fixtures/format-1/docs.json', import.meta.url), 'utf8'));
  cpSync(new URL(`fixtures/format-${format}/${mode}`, import.meta.url), path, { recursive: true });
  const changes = vi.fn(() => ({ docs: [], seq: 'end' }));
  const source = mode === 'own' ? undefined : { changes, ...(mode === 'hosted' && { fetch: () => docs }) };
  const errors = [];
  const db = await open({ path, source, onError: ({ error }) => errors.push(error) });
  for (const doc of docs) expect(await db.get(doc._id)).toEqual(doc);
  await expect(db.get('deleted')).rejects.toMatchObject({ status: 404 });
  if (source) expect(changes.mock.calls[0][0]).toBe('end');
  else expect(await db.get('_local/note')).toEqual({ _id: '_local/note', text: 'kept' });

  const indexes = (await db.getIndexes()).indexes.map(({ name }) => name);
  expect(indexes.sort()).toEqual(format === 1 ? ['_all_docs', 'byName'] : ['_all_docs', 'all', 'byName', 'pair']);
  const byName = await db.find({ selector: { name: { $gt: null } }, sort: ['name'] });
  expect(byName.docs.map(({ name }) => name)).toEqual(['apple', 'Éclair', 'zucchini']);
  expect((await db.query('shop/price')).rows).toEqual([{ key: null, value: 6.5 }]);
  if (format === 2) {
    // As the release stored them, this index had no row for a document that lacks a field, and text kept its accents.
    expect(await db.count({ selector: { name: 'apple' }, use_index: ['more', 'pair'] })).toBe(1);
    expect((await db.search('words/all', { text: 'eclair' })).hits).toHaveLength(1);
  }
  expect(errors.filter((error) => error !== 'index_rebuilt')).toEqual([]);
  await db.close();
});

test('no caller can change a stored key through an answer that was made from the index alone', async () => {
  const first = await open({ path });
  await first.update([{ _id: 'a', size: { sides: [1, 2] } }]);
  await first.createIndex({ index: { fields: ['size'] } });
  await first.close();

  const db = await open({ path });
  const request = { selector: { size: { $gt: null } }, fields: ['size'] };
  expect((await db.explain(request)).covering).toBe(true);
  const { docs } = await db.find(request);
  expect(() => docs[0].size.sides.push(3)).toThrow(TypeError);
  await db.close();
});
