import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { Level } from 'level';
import { open } from 'mangrove-query';
import { MemoryLevel } from 'memory-level';
import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { put } from '#src/store/records.js';
import { anyWrite, Model, numbered, openCollection } from '../documents/harness.ts';
import { FakeHost } from '../source/fake-host.ts';
import { FakeStore } from './fake-store.ts';

let path = '';
beforeEach(() => {
  path = mkdtempSync(join(tmpdir(), 'mangrove-store-'));
});
afterEach(() => rmSync(path, { recursive: true }));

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

test('concurrent updates share a sync, and close waits for them', async () => {
  const store = new FakeStore();
  const db = await open({ store });
  store.batches = [];
  const updates = numbered(100).map((doc) => db.update([doc]));
  await db.close();
  expect(store.batches).toHaveLength(1);
  await Promise.all(updates);
  expect(await (await openCollection({ store })).all()).toHaveLength(100);
});

test('new documents share records, and the store holds the latest version of each and no other', () =>
  fc.assert(
    fc.asyncProperty(fc.array(fc.option(fc.array(anyWrite(80), { maxLength: 60, size: 'max' }))), async (steps) => {
      const [store, model] = [new FakeStore(), new Model().update(numbered(40))];
      await filled({ store }, numbered(40));
      expect(store.keys('doc:')).toHaveLength(3);
      let db = await openCollection({ store });
      for (const docs of steps) {
        if (docs) await db.update(docs);
        else db = await db.close().then(() => openCollection({ store }));
        model.update(docs ?? []);
        const cells = store.keys('doc:').flatMap((key) => JSON.parse(store.entries.get(key).slice(8)));
        expect(cells.filter((cell) => cell._id).sort((a, b) => (a._id < b._id ? -1 : 1))).toEqual(model.all());
      }
    }),
    { numRuns: 40 },
  ));

test('after a failed write, reads go on without it, and writes wait for a reopening', async () => {
  const store = new FakeStore();
  const db = await open({ store });
  await db.update([{ _id: 'a', n: 1 }]);
  store.fault.at = store.calls + 1;
  await expect(db.update([{ _id: 'a', n: 2 }])).rejects.toMatchObject(refusal('store_error', /ENOSPC.*opened again/));
  await expect(db.update([{ _id: 'b' }])).rejects.toMatchObject({ error: 'store_error' });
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
  test.each([
    ['a changed byte', (store) => store.damage('doc:"d1"'), /document "d1" fails its checksum/],
    ['a missing record', (store) => store.entries.delete('doc:"d1"'), /2 documents, not 3/],
    ['an old version', (store, old) => store.entries.set('doc:"d1"', old), /latest version/],
    ["another's record", (store, old) => store.entries.set('doc:"d2"', old), /"d2" fails/],
    ['a damaged head', (store) => store.damage('head'), /"head" fails/],
    ['a missing head', (store) => store.entries.delete('head'), /3 documents, not 0/],
  ])('%s', async (_, spoil, reason) => {
    const store = new FakeStore();
    await filled({ store });
    await filled({ store });
    const old = store.entries.get('doc:"d1"');
    await filled({ store });
    spoil(store, old);
    store.batches = [];
    await expect(open({ store })).rejects.toMatchObject(refusal('damaged_store', reason));
    expect(store.batches).toEqual([]);
  });

  test('a changed byte in a pack', async () => {
    const store = new FakeStore();
    await filled({ store });
    store.damage(store.keys('doc:')[0]);
    await expect(open({ store })).rejects.toMatchObject(refusal('damaged_store', /record "doc:0+1" fail/));
  });

  test("a changed byte in LevelDB's table", async () => {
    await filled({ path }, numbered(5000));
    await filled({ path }, []);
    const table = join(
      path,
      readdirSync(path).find((file) => file.endsWith('.ldb')),
    );
    const bytes = readFileSync(table);
    bytes.fill(0x41, bytes.length >> 1, (bytes.length >> 1) + 20);
    writeFileSync(table, bytes);
    await expect(open({ path })).rejects.toMatchObject({ error: 'damaged_store' });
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
    writeFileSync(join(path, 'MANGROVE'), 'mangrove 2\n');
    await expectRefusal('newer_format', /format 2.*Upgrade/);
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
    ['newer_format', [['mangrove', put('mangrove', '{"format":2}').value]]],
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
