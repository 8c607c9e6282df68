import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { Level } from 'level';
import { open } from 'mangrove-query';
import { MemoryLevel } from 'memory-level';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { put } from '#src/store/checksum.js';
import { anyWrite, deletionsOf, Model, numbered, openCollection, TINY } from '../documents/harness.ts';
import { FakeHost } from '../source/fake-host.ts';
import { tempFolder } from '../support/folder.ts';
import { FakeStore } from './fake-store.ts';

let path = '';
beforeEach(() => {
  path = tempFolder();
});

const refusal = (error, reason) => ({ name: 'QueryError', error, reason: expect.stringMatching(reason) });
const contentsOf = (folder) => readdirSync(folder).map((file) => [file, readFileSync(join(folder, file))]);

async function filled(options, docs = numbered(3)) {
  const db = await open(options);
  await db.update(docs);
  await db.close();
}

test('every JSON string survives LevelDB, as an id, a key and a value, and so does key order', async () => {
  const awkward = ['\0', 'a\0b', '\ud800', '\udc00', '\ufffd', '\u{10ffff}', 'constructor', '"\\', '\u2028'];
  const strings = [...new Set([...awkward, ...fc.sample(fc.string({ unit: 'binary', minLength: 1 }), 300)])];
  const ids = [...strings.filter((id) => id[0] !== '_'), '_design/__proto__'];
  const docs = ids.map((_id) => ({ z: 1, _id, ['__proto__']: { [_id]: _id }, keys: [_id], n: { ['__proto__']: _id } }));
  const first = await openCollection({ path });
  await first.update([...docs, { _id: '_local/\ud800', a: 1 }]);
  const rows = await first.index().rows();
  await first.close();

  const db = await openCollection({ path });
  const view = db.index();
  for (const doc of docs) expect(JSON.stringify(await db.get(doc._id))).toBe(JSON.stringify(doc));
  expect(Object.isFrozen((await db.get('\0')).keys)).toBe(true);
  expect(await db.get('_local/\ud800')).toEqual({ _id: '_local/\ud800', a: 1 });
  expect(JSON.stringify(await view.rows())).toBe(JSON.stringify(rows));
  expect(view.mapped).toBe(0);
  await db.close();
});

test('a find reads each pack once, however its documents are interleaved', async () => {
  const store = new FakeStore();
  const docs = Array.from({ length: 64 }, (_, i) => ({ _id: `d${i}`, n: i % 16 }));
  await filled({ store }, docs);
  const first = await open({ store });
  await first.createIndex({ index: { fields: ['n'] } });
  await first.close();

  const db = await open({ store });
  const iterator = vi.spyOn(store, 'iterator');
  expect((await db.find({ selector: { n: { $lt: 8 } }, sort: ['n'] })).docs).toHaveLength(32);
  const packs = iterator.mock.calls.map(([{ gte }]) => gte).filter((key) => key.startsWith('log:'));
  expect(packs.sort()).toEqual(store.keys('log:').sort());
  await db.close();
});

test('concurrent updates share a sync, and close waits for them', async () => {
  const store = new FakeStore();
  const db = await open({ store });
  store.batches = [];
  const updates = numbered(100).map((doc) => db.update([doc]));
  await db.close();
  expect(store.batches.filter((batch) => batch.some(({ key }) => key.startsWith('log:')))).toHaveLength(1);
  await Promise.all(updates);
  expect(await (await openCollection({ store })).all()).toHaveLength(100);
});

test('documents share records, and a closed store holds the latest version of each and no other', () =>
  fc.assert(
    fc.asyncProperty(fc.array(fc.option(fc.array(anyWrite(80), { maxLength: 60, size: 'max' }))), async (steps) => {
      const [store, model] = [new FakeStore(), new Model().update(numbered(40))];
      await filled({ store }, numbered(40));
      expect(store.keys('log:')).toHaveLength(3);
      let db = await openCollection({ store, ...TINY });
      for (const docs of [...steps, null]) {
        model.update(docs ?? []);
        await (docs ? db.update(docs) : db.close());
        if (docs) continue;
        const lines = store.keys('log:').flatMap((key) => store.entries.get(key).split('\n'));
        const entries = lines.filter((line) => line !== '-').map((line) => JSON.parse(line.slice(8)));
        expect(entries.filter((it) => !it._deleted).sort((a, b) => (a._id < b._id ? -1 : 1))).toEqual(model.all());
        db = await openCollection({ store, ...TINY });
      }
      await db.close();
    }),
    { numRuns: 40 },
  ));

test('a deleted document leaves the store with its update', async () => {
  const store = new FakeStore();
  const db = await open({ store });
  await db.update([...numbered(3), { _id: 'short', n: 'secret' }, { _id: 'long', n: 'secret'.repeat(1000) }]);
  await db.update([{ _id: 'short', n: 'secret again' }]);
  await db.update(deletionsOf([{ _id: 'short' }, { _id: 'long' }]));
  expect(store.holds('secret')).toBe(false);
  await db.close();
});

test('after a failed write, reads go on without it, and writes wait for a reopening', async () => {
  const store = new FakeStore();
  const db = await open({ store });
  await db.update([{ _id: 'a', n: 1 }]);
  store.fault.at = store.calls + 1;
  await expect(db.update([{ _id: 'a', n: 2 }])).rejects.toMatchObject(refusal('store_error', /ENOSPC.*opened again/));
  await expect(db.update([{ _id: 'b' }])).rejects.toMatchObject({ error: 'store_error' });
  await expect(db.update(deletionsOf([{ _id: 'unknown' }]))).rejects.toMatchObject({ error: 'store_error' });
  expect((await db.get('a')).n).toBe(1);
  await db.close();
  await filled({ store }, [{ _id: 'b' }]);
});

test('a store stays open for its owner, whatever its encodings, and may be a sublevel', async () => {
  const level = new MemoryLevel({ valueEncoding: 'json' });
  await level.put('theirs', { a: 1 });
  const store = level.sublevel('mangrove', { keyEncoding: 'view', valueEncoding: 'json' });
  await filled({ store });
  expect(await (await open({ store })).get('d1')).toEqual(numbered(3)[1]);
  expect(await level.get('theirs')).toEqual({ a: 1 });
});

describe('damage to documents is an error', () => {
  const long = { _id: 'long', n: '1'.repeat(5000) };
  const packOf = (store, id) => store.keysWith('log:', `"${id}"`)[0];
  const edit = (store, id, change) => {
    const key = packOf(store, id);
    const lines = store.entries.get(key).split('\n');
    const at = lines.findIndex((line) => line.includes(`"${id}"`));
    store.entries.set(key, lines.with(at, change(lines[at], lines[at + 1])).join('\n'));
  };

  test.each([
    ['a changed byte', 'd1', (store) => edit(store, 'd1', (line) => line.replace('"n":1', '"n":2'))],
    ['a missing record', 'd1', (store) => store.entries.delete(packOf(store, 'd1'))],
    ['an erased line', 'd1', (store) => edit(store, 'd1', () => '-')],
    ["another's line", 'd1', (store) => edit(store, 'd1', (_, next) => next)],
    ['an old version', 'd1', (store, old) => edit(store, 'd1', () => old)],
    ['a changed byte in a long one', 'long', (store) => store.damage(store.keys('log=')[0])],
    ['a missing long one', 'long', (store) => store.entries.delete(store.keys('log=')[0])],
  ])('by name, when it is read: %s', async (_, id, spoil) => {
    const store = new FakeStore();
    await filled({ store });
    const old = store.entries.get(packOf(store, 'd1')).split('\n')[2];
    await filled({ store }, [long, ...numbered(50)]);
    spoil(store, old);
    store.batches = [];
    const db = await openCollection({ store });
    const error = refusal('damaged_store', /document ".+" is missing or fails its checksum.*salvage/);
    await expect(db.get(id)).rejects.toMatchObject({ ...error, id });
    await expect(db.all()).rejects.toMatchObject(error);
    await expect(db.find({ selector: { n: -1 } })).rejects.toMatchObject(error);
    await expect(db.index().rows()).rejects.toMatchObject(error);
    expect((await db.get('d49')).n).toBe(49);
    await db.close();
    expect(store.batches.flat().filter(({ key }) => key.startsWith('log'))).toEqual([]);
  });

  test('until the document is written again', async () => {
    const store = new FakeStore();
    await filled({ store });
    store.damage(packOf(store, 'd2'));
    await filled({ store }, numbered(1, 2));
    expect(await (await openCollection({ store })).all()).toEqual(numbered(3));
  });

  test.each([
    ['a damaged end', (store) => store.damage('log~end'), /"log~end" fails/],
    ['a missing end', (store) => store.entries.delete('log~end'), /"log~end" is missing/],
    ['an old end', (store, old) => store.entries.set('log~end', old), /past the end/],
    ['missing design documents', (store) => store.entries.delete('log~designs'), /"log~designs" is missing/],
  ])('at open: %s', async (_, spoil, reason) => {
    const store = new FakeStore();
    await filled({ store });
    const old = store.entries.get('log~end');
    await filled({ store });
    spoil(store, old);
    store.batches = [];
    await expect(open({ store })).rejects.toMatchObject(refusal('damaged_store', reason));
    expect(store.batches).toEqual([]);
  });

  test.each([
    ['a changed byte', (store) => store.damage(packOf(store, 'd1'))],
    ['a missing record', (store) => store.entries.delete(packOf(store, 'd1'))],
    ['a missing last record', (store) => store.entries.delete(packOf(store, 'd49'))],
  ])('and not fewer documents, when the ids are built again: %s', async (_, spoil) => {
    const store = new FakeStore();
    await filled({ store }, numbered(50));
    spoil(store);
    store.damage(store.keys('state:')[0]);
    const ids = openCollection({ store }).then((db) => db.allDocs().finally(db.close));
    await expect(ids).rejects.toMatchObject({ error: 'damaged_store' });
  });

  test("a changed byte in LevelDB's table", async () => {
    await filled({ path }, numbered(5000));
    await filled({ path }, []);
    const table = join(
      path,
      readdirSync(path).find((file) => file.endsWith('.ldb')),
    );
    const bytes = readFileSync(table);
    const at = bytes.indexOf('{"_id":"d2500"');
    bytes.fill(0x41, at + 15, at + 20);
    writeFileSync(table, bytes);
    const db = await openCollection({ path });
    await expect(db.all()).rejects.toMatchObject({ error: 'damaged_store', id: 'd2500' });
    await db.close();
  });
});

describe('refused by name, and untouched:', () => {
  async function expectRefusal(error, reason) {
    const before = contentsOf(path);
    await expect(open({ path })).rejects.toMatchObject(refusal(error, reason));
    await expect(open({ path })).rejects.toThrow(path);
    expect(contentsOf(path)).toEqual(before);
  }

  test('a folder of other files', async () => {
    writeFileSync(join(path, 'notes.txt'), 'mine');
    await expectRefusal('foreign_store', /other than/);
  });

  test("another program's LevelDB", async () => {
    const level = new Level(path);
    await level.put('a', 'b');
    await level.close();
    await expectRefusal('foreign_store', /other than/);
  });

  test('a folder of a newer format', async () => {
    await filled({ path });
    writeFileSync(join(path, 'MANGROVE'), 'mangrove 3\n');
    await expectRefusal('newer_format', /format 3.*Upgrade/);
  });

  test('a folder that LevelDB would empty', async () => {
    await filled({ path });
    rmSync(join(path, 'CURRENT'));
    await expectRefusal('damaged_store', /CURRENT/);
  });

  test('a folder that is held, by this process or another', async () => {
    const db = await open({ path });
    await expect(open({ path: join(path, '.') })).rejects.toMatchObject(refusal('store_locked', /this process/));
    const script = `import { open } from 'mangrove-query'; await open({ path: process.argv[1] });`;
    const child = spawnSync(process.execPath, ['--input-type=module', '-e', script, path], { encoding: 'utf8' });
    expect(child.stderr).toContain('is held by another process');
    await db.update(numbered(1));
    await db.close();
    await filled({ path });
  });

  test('a file', async () => {
    writeFileSync(join(path, 'file'), '');
    await expect(open({ path: join(path, 'file') })).rejects.toMatchObject(refusal('store_error', /file/));
  });

  test.each([
    ['foreign_store', [['theirs', 'x']]],
    ['newer_format', [['mangrove', put('mangrove', { format: 3 }).value]]],
  ])('a store with %s', async (error, entries) => {
    const store = new FakeStore(new Map(entries));
    await expect(open({ store })).rejects.toMatchObject({ error });
    expect(store.batches).toEqual([]);
  });

  test('a store that is open already', async () => {
    const store = new FakeStore();
    const [first, second] = await Promise.allSettled([open({ store }), open({ store })]);
    expect(second.reason).toMatchObject({ status: 423, error: 'store_locked' });
    await first.value.close();
    await filled({ store });
  });

  test('own documents with a source, and the other way round', async () => {
    const [own, followed, source] = [new FakeStore(), new FakeStore(), new FakeHost().source()];
    await filled({ store: own });
    await filled({ store: followed, source }, []);
    await expect(open({ store: own, source })).rejects.toMatchObject(refusal('store_mismatch', /without a source/));
    await expect(open({ store: followed })).rejects.toMatchObject(refusal('store_mismatch', /with a source/));
  });
});

test('a folder may be missing, hold clutter, or be left by a crash in its first instant', async () => {
  await filled({ path: join(path, 'a', 'b') });
  for (const file of ['.DS_Store', 'MANGROVE']) {
    mkdirSync(join(path, file));
    writeFileSync(join(path, file, file), '');
    await filled({ path: join(path, file) });
  }
});
