import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Level } from 'level';
import { open } from 'mangrove-query';
import { MemoryLevel } from 'memory-level';
import { describe, expect, test } from 'vitest';
import { tempFolder } from '../support/folder.ts';

const bytesIn = (path) => Buffer.concat(readdirSync(path).map((file) => readFileSync(join(path, file))));
const secretsIn = (path) =>
  [
    ...new Set(
      bytesIn(path)
        .toString('latin1')
        .match(/secret[a-z]*/g),
    ),
  ].sort();
const filler = Array.from({ length: 600 }, (_, n) => ({ _id: `doc${n}`, note: `plain${n}` }));
const BY_NOTE = { map: (doc, emit) => emit(doc.note, doc.note), version: 1 };

async function withIndexes(path) {
  const db = await open({ path });
  await db.update(filler);
  await db.update(['removed', 'replaced', 'tombstone'].map((_id) => ({ _id, note: `secret${_id}` })));
  await db.update([
    { _id: 'long', note: 'secretlong '.repeat(500) },
    { _id: '_local/é\\x', note: 'secretlocal' },
  ]);
  await db.createIndex({ index: { fields: ['note'] } });
  await db.createIndex({ type: 'text', ddoc: 'words', name: 'all', index: {} });
  await db.defineView('notes/all', BY_NOTE);
  await db.query('notes/all');
  return db;
}

async function deleteSecrets(db) {
  await db.put({ _id: 'replaced', note: 'secretjournal' });
  await db.search('words/all', { text: 'plain1' });
  await db.put({ _id: 'replaced', note: 'public' });
  await db.update([{ ...(await db.get('tombstone')), _deleted: true }]);
  await Promise.all(['removed', 'long', '_local/é\\x'].map((id) => db.remove(id)));
}

describe('compact', () => {
  test.each([
    ['in the run that wrote it', false],
    ['in a later run, which does not define the view', true],
  ])('leaves no deleted text in any file, %s', async (_, isReopened) => {
    const path = tempFolder();
    let db = await withIndexes(path);
    if (isReopened) db = await db.close().then(() => open({ path }));
    await deleteSecrets(db);
    expect(secretsIn(path)).toEqual(expect.arrayContaining(['secretlocal', 'secretremoved', 'secrettombstone']));
    await db.compact();
    expect(secretsIn(path)).toEqual([]);

    await db.close();
    db = await open({ path, onError: expect.unreachable });
    await db.defineView('notes/all', BY_NOTE);
    expect((await db.query('notes/all')).total_rows).toBe(601);
    expect((await db.search('words/all', { text: 'public' })).hits).toMatchObject([{ id: 'replaced' }]);
    expect(await db.count({ selector: { note: { $gt: 'p' } } })).toBe(601);
    expect((await db.changes({ doc_ids: ['tombstone'] })).results).toMatchObject([{ deleted: true }]);
    await db.close();
  });

  test("empties a table that came straight from the log, also in the program's own LevelDB", async () => {
    const path = tempFolder();
    const store = new Level(path, { compression: false });
    const db = await open({ store });
    await db.put({ _id: 'a', note: 'secret' });
    await db.put({ _id: 'a' });
    await db.compact();
    expect(secretsIn(path)).toEqual([]);
    await db.close().then(() => store.close());
  });

  test('gives space back', async () => {
    const path = tempFolder();
    const db = await open({ path });
    await db.update(filler.map((doc) => ({ ...doc, note: 'x'.repeat(5000) })));
    await db.modify({ selector: { _id: { $ne: 'doc0' } } }, () => ({ _deleted: true }));
    const before = bytesIn(path).length;
    await db.compact();
    expect(bytesIn(path).length).toBeLessThan(before / 20);
    await db.close();
  });

  test('says so when an open stream keeps old versions, and the stream is unharmed', async () => {
    const path = tempFolder();
    const db = await open({ path });
    await db.put({ _id: 'a', note: 'secret' });
    const stream = db.stream({ selector: {} });
    await db.remove('a');
    await expect(db.compact()).rejects.toMatchObject({ status: 409, error: 'snapshot_in_use' });
    for await (const doc of stream) expect(doc.note).toBe('secret');
    await db.compact();
    expect(secretsIn(path)).toEqual([]);
    await db.close();
  });

  test('erases what a host has deleted', async () => {
    const path = tempFolder();
    const feed = [{ _id: 'a', note: 'secret' }];
    const changes = (since = 0) => ({ docs: feed.slice(since), seq: feed.length, done: true });
    const db = await open({ path, source: { changes } });
    await db.createIndex({ index: { fields: ['note'] } });
    feed.push({ ...feed[0], _deleted: true });
    await db.compact();
    expect(secretsIn(path)).toEqual([]);
    await db.close();
  });
});

describe('destroy', () => {
  test('deletes the folder, even after close, and refuses later calls', async () => {
    const path = join(tempFolder(), 'data');
    const db = await withIndexes(path);
    await Promise.all([db.put({}), db.destroy()]);
    expect(existsSync(path)).toBe(false);
    await expect(db.get('doc0')).rejects.toMatchObject({ error: 'database_closed' });
    const again = await open({ path });
    expect((await again.info()).doc_count).toBe(0);
    await expect(db.destroy()).rejects.toMatchObject({ error: 'store_locked' });
    await again.close();
    await again.destroy();
    await again.destroy();
    expect(existsSync(path)).toBe(false);
  });

  test('leaves the files that are not its own', async () => {
    const path = tempFolder();
    const db = await open({ path });
    mkdirSync(join(path, 'photos'));
    writeFileSync(join(path, 'notes.txt'), '');
    await db.destroy();
    expect(readdirSync(path).sort()).toEqual(['notes.txt', 'photos']);
  });

  test('that a crash cut short is finished by open', async () => {
    const path = tempFolder();
    await (await withIndexes(path)).close();
    writeFileSync(join(path, 'MANGROVE'), 'destroyed\n');
    const db = await open({ path });
    expect((await db.info()).doc_count).toBe(0);
    expect(secretsIn(path)).toEqual([]);
    await db.close();
  });

  test('leaves the records of a store that are not its own', async () => {
    const store = new MemoryLevel();
    const db = await open({ store });
    await db.update([...filler, { _id: '_local/l' }, { _id: 'long', note: 'x'.repeat(5000) }]);
    await db.createIndex({ index: { fields: ['note'] } });
    await store.put('logins', 'theirs');
    await db.destroy();
    expect(await store.keys().all()).toEqual(['logins']);
  });
});
