import { execFile } from 'node:child_process';
import { cpSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test, vi } from 'vitest';
import { BY_N, countIndexed, design, filled, idsOf, numbered, onDisk, stock, total } from './harness.js';

test('a restart maps only what was written since', async () => {
  const { open } = onDisk();
  let db = open();
  await db.bulkDocs([BY_N, ...numbered(100)]);
  await db.createIndex({ index: { fields: ['n'] } });
  expect(await total(db)).toBe(4950);
  await db.close();

  db = open();
  const counter = countIndexed(db);
  await db.remove(await db.get('doc00099'));
  expect(await total(db)).toBe(4851);
  expect(idsOf(await db.find({ selector: { n: { $gt: 97 } } }))).toEqual(['doc00098']);
  expect(counter.indexed).toBe(2);
});

test('a script that never closes its database ends, and its index is kept', async () => {
  const { folder, open } = onDisk();
  const script = `
    import PouchDB from 'pouchdb';
    import mangrove from 'mangrove-query/pouchdb';
    const db = new (PouchDB.plugin(mangrove))(process.argv[1]);
    await db.bulkDocs(JSON.parse(process.argv[2]));
    await db.query('d/n');`;
  const docs = JSON.stringify([BY_N, ...numbered(10)]);
  await promisify(execFile)(process.execPath, ['--input-type=module', '-e', script, join(folder, 'db'), docs]);
  const db = open();
  const counter = countIndexed(db);
  expect([await total(db), counter.indexed]).toEqual([45, 0]);
});

test('destroy, through a handle that never queried, removes the indexes, and the name can be used again', async () => {
  const { folder, open } = onDisk();
  const db = open();
  await db.bulkDocs([BY_N, ...numbered(10)]);
  expect(await total(db)).toBe(45);
  expect(readdirSync(folder)).toHaveLength(2);
  await open().destroy();
  expect(readdirSync(folder)).toEqual([]);

  const again = open();
  await again.bulkDocs([BY_N, ...numbered(20).slice(10)]);
  expect(await total(again)).toBe(145);
});

test('indexes go on the view_adapter, and destroy removes them there', async () => {
  const { folder, open } = onDisk();
  const db = open({ adapter: 'memory', view_adapter: 'leveldb' });
  await db.bulkDocs([BY_N, ...numbered(10)]);
  expect(await total(db)).toBe(45);
  expect(readdirSync(folder)).toEqual(['db-mrview-mangrove-pouchdb']);
  await db.destroy();
  expect(readdirSync(folder)).toEqual([]);
});

test.each(['an older copy', 'another database'])('stored indexes are not trusted for %s', async (kind) => {
  const { folder, open } = onDisk();
  const [live, copy] = [join(folder, 'db'), join(folder, 'copy')];
  let db = open();
  await db.bulkDocs([BY_N, ...numbered(5)]);
  await db.close();
  cpSync(live, copy, { recursive: true });
  db = open();
  await db.put({ _id: 'late', n: 1000 });
  expect(await total(db)).toBe(1010);
  await db.close();

  rmSync(live, { recursive: true });
  if (kind === 'an older copy') cpSync(copy, live, { recursive: true });
  db = open();
  if (kind === 'another database') await db.bulkDocs([BY_N, ...numbered(10)]);
  expect(await total(db)).toBe(kind === 'an older copy' ? 10 : 45);
});

test('handles on one name map each document once', async () => {
  const { open } = onDisk();
  const first = open();
  await first.bulkDocs([BY_N, ...numbered(50)]);
  const handles = [first, open(), open()];
  const counters = handles.map(countIndexed);
  expect(await Promise.all(handles.map((db) => total(db)))).toEqual([1225, 1225, 1225]);
  expect(counters.reduce((sum, { indexed }) => sum + indexed, 0)).toBe(51);
});

test('closing in the middle of a build fails the query, and the next one is right', async () => {
  const { open } = onDisk();
  const db = open();
  // These are more batches than the sandbox is given at once, so some have yet to start when the first is reported.
  await db.bulkDocs([BY_N, ...numbered(6000)]);
  const closed = new Promise((resolve) => db.once('indexing', () => resolve(db.close())));
  await expect(total(db)).rejects.toMatchObject({ name: 'database_closed' });
  await closed;
  expect(db.activeTasks.list()).toEqual([]);
  await expect(total(db)).rejects.toThrow('database is closed');
  expect(await total(open())).toBe(17_997_000);
});

test('documents, indexes and conflicts arrive by replication', async () => {
  const conflicted = { map: 'function (doc) { if (doc._conflicts) emit(doc._id, doc._conflicts.length); }' };
  const origin = await filled([design({ ...BY_N.views, conflicted }), ...numbered(10)]);
  await stock(origin).createIndex({ index: { fields: ['n'] } });
  const db = onDisk().open();
  await db.replicate.from(origin);
  expect(await db.find({ selector: { n: 3 }, fields: ['_id'] })).toEqual({ docs: [{ _id: 'doc00003' }] });

  await origin.put({ ...(await origin.get('doc00003')), n: 100 });
  await db.put({ ...(await db.get('doc00003')), n: 200 });
  await db.replicate.from(origin);
  const winner = await db.get('doc00003', { conflicts: true });
  const { _conflicts, ...plain } = winner;
  expect(await total(db)).toBe(42 + winner.n);
  expect((await db.query('d/conflicted', { include_docs: true, conflicts: true })).rows).toEqual([
    { id: 'doc00003', key: 'doc00003', value: 1, doc: winner },
  ]);
  expect((await db.find({ selector: { n: winner.n } })).docs).toEqual([plain]);
  expect((await db.find({ selector: { _conflicts: { $exists: true } }, conflicts: true })).docs).toEqual([winner]);

  await db.remove(plain);
  expect(await total(db)).toBe(42 + 300 - winner.n);
  expect((await db.query('d/conflicted')).rows).toEqual([]);
});

test("viewCleanup removes PouchDB's own indexes", async () => {
  const { folder, open } = onDisk();
  const db = open();
  await db.bulkDocs([BY_N, ...numbered(10)]);
  await stock(db).query('d/n');
  await stock(db).createIndex({ index: { fields: ['n'] } });
  expect(readdirSync(folder)).toHaveLength(3);
  expect(await db.viewCleanup()).toEqual({ ok: true });
  expect(readdirSync(folder).sort()).toEqual(['db', 'db-mrview-mangrove-pouchdb']);
  expect(await total(db)).toBe(45);
});

test('a build reads each document once, and reports its progress', async () => {
  const db = await filled([...numbered(300), BY_N], { view_update_changes_batch_size: 64 });
  const get = vi.spyOn(db, 'get');
  const events = [];
  db.on('indexing', (event) => events.push({ ...event, tasks: db.activeTasks.list().map(({ name }) => name) }));
  expect(await total(db)).toBe(44_850);
  expect(get.mock.calls.filter(([id]) => !id.startsWith('_'))).toEqual([]);
  expect(events[0]).toEqual({ view: 'd/n', indexed_docs: 0, tasks: ['view_indexing'] });
  expect(events.at(-1)).toMatchObject({ view: 'd/n', indexed_docs: 301 });
  expect(db.activeTasks.list()).toEqual([]);
});

test('watch follows a find and a view until it is stopped', async () => {
  const db = await filled([BY_N, ...numbered(3)]);
  const [found, totals] = [[], []];
  const stopFind = db.watch({ selector: { n: { $gte: 2 } } }, (answer) => found.push(idsOf(answer)));
  const stopView = db.watch('d/n', {}, ({ rows }) => totals.push(rows[0].value));
  const heard = (length) => vi.waitFor(() => expect(totals).toHaveLength(length), 20_000);
  await heard(1);
  await db.put({ _id: 'x', n: 1 });
  await heard(2);
  await db.put({ _id: 'y', n: 5 });
  await heard(3);
  await vi.waitFor(() => expect(found).toHaveLength(2), 20_000);
  stopFind();
  await db.put({ _id: 'z', n: 7 });
  await heard(4);
  stopView();
  expect(found).toEqual([['doc00002'], ['doc00002', 'y']]);
  expect(totals).toEqual([3, 4, 9, 16]);
  await vi.waitFor(() => expect(db.listenerCount('destroyed')).toBe(1));
});

test('a bad option is refused with its cure', async () => {
  for (const [mangrove, message] of [
    ['couchdb', /must be an object of dialect/],
    [{ dialect: 'mongodb' }, /"couchdb" or "pouchdb"/],
    [{ strict: true }, /needs mangrove.dialect/],
  ]) {
    await expect((await filled([], { mangrove })).find({ selector: {} })).rejects.toThrow(message);
  }
});
