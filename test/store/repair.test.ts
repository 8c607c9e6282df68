// Damage to real LevelDB folders: what `open` refuses, what `check` finds, and what `salvage` saves.
import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Level } from 'level';
import { open } from 'mangrove-query';
import { beforeEach, describe, expect, test } from 'vitest';
import { check, salvage } from '#src/repair/index.js';
import { deletionsOf, Model, numbered, openCollection } from '../documents/harness.ts';
import { tempFolder } from '../support/folder.ts';
import { MODEL, NOTE, writeOldFolder } from './format-1.ts';

let [root, path, saved] = ['', '', ''];
beforeEach(() => {
  root = tempFolder();
  [path, saved] = [join(root, 'data'), join(root, 'saved')];
});

const contentsOf = (folder) => readdirSync(folder).map((file) => [file, readFileSync(join(folder, file), 'latin1')]);

/** Flips a bit of `text`, in the first file with that ending which has it. */
function flip(ending, text) {
  const [file, content] = contentsOf(path).find(([file, content]) => file.endsWith(ending) && content.includes(text));
  const bytes = Buffer.from(content, 'latin1');
  bytes[content.indexOf(text) + text.length - 1] ^= 1;
  writeFileSync(join(path, file), bytes);
}

async function documentsIn(folder) {
  const db = await openCollection({ path: folder });
  return db.all().finally(db.close);
}

/** Leaves at `path` what a kill would, after each document was written on its own. */
async function killedAfter(docs) {
  const db = await open({ path: join(root, 'running') });
  for (const doc of docs) await db.update([doc]);
  cpSync(join(root, 'running'), path, { recursive: true });
  await db.close();
}

describe('a flipped bit early in the write-ahead log', () => {
  async function expectRefusal() {
    const before = contentsOf(path);
    const reason = expect.stringMatching(/log \d+\.log fails a checksum.*salvage/);
    await expect(open({ path })).rejects.toMatchObject({ error: 'damaged_store', reason });
    expect((await check(path)).damage).toEqual([{ reason }]);
    const report = await salvage(path, saved);
    expect(contentsOf(path)).toEqual(before);
    expect(readdirSync(root)).not.toContain('saved.scratch');
    return report;
  }

  test('of a killed folder is refused, and the rest is saved', async () => {
    const docs = numbered(200);
    await killedAfter(docs);
    // Only one write has the last document of a pack.
    flip('.log', '{"_id":"d6"');
    const { documents, damage } = await expectRefusal();
    expect([documents, damage.length > 0]).toEqual([199, true]);
    expect(await documentsIn(saved)).toEqual(new Model().update(docs.toSpliced(6, 1)).all());
  });

  test('is reported by salvage even when no other record shows what was lost', async () => {
    await killedAfter([{ _id: '_local/lost' }, ...numbered(5)]);
    flip('.log', '_local/lost');
    expect(await expectRefusal()).toEqual({ documents: 5, damage: [{ reason: expect.stringMatching(/\.log/) }] });
  });

  test('of a closed folder of format 1 is refused, and the rest is saved', async () => {
    await writeOldFolder(path);
    flip('.log', '{"_id":"d24"');
    expect((await expectRefusal()).damage).not.toEqual([]);
    const docs = (await documentsIn(saved)).filter(({ _id }) => _id !== '_design/by');
    expect(MODEL.all()).toEqual(expect.arrayContaining(docs));
    expect(docs.length).toBeGreaterThan(20);
  });
});

test('a log that a crash cut short opens without its last write', async () => {
  await killedAfter(numbered(20));
  const [file, content] = contentsOf(path).find(([file]) => file.endsWith('.log'));
  writeFileSync(join(path, file), content.slice(0, content.indexOf('{"_id":"d19"')), 'latin1');
  expect(await documentsIn(path)).toEqual(new Model().update(numbered(19)).all());
});

test('a closed folder has nothing in its write-ahead log', async () => {
  const db = await open({ path });
  await db.update(numbered(20));
  await db.close();
  expect(contentsOf(path).filter(([file, content]) => file.endsWith('.log') && content !== '')).toEqual([]);
});

test('a folder of format 1 is checked as it is, and is marked as format 2 once it is opened', async () => {
  const marker = () => readFileSync(join(path, 'MANGROVE'), 'utf8');
  await writeOldFolder(path);
  expect([await check(path), marker()]).toEqual([{ documents: 27, damage: [] }, 'mangrove 1\n']);
  expect(await documentsIn(path)).toHaveLength(26);
  expect([await check(path), marker()]).toEqual([{ documents: 27, damage: [] }, 'mangrove 2\n']);
});

describe('check and salvage', () => {
  const gone = numbered(50, 100);
  const model = new Model().update([...numbered(2000), ...deletionsOf(gone)]);

  beforeEach(async () => {
    const db = await openCollection({ path });
    await db.update([...numbered(2000), NOTE]);
    await db.update(deletionsOf(gone));
    await db.index().rows();
    await db.close();
  });

  async function edit(change) {
    const level = new Level(path);
    await change(level, await level.keys().all());
    await level.close();
  }

  test('find nothing wrong with a sound folder, and copy all of it', async () => {
    expect(await check(path)).toEqual({ documents: 1951, damage: [] });
    expect(await salvage(path, saved)).toEqual({ documents: 1950, damage: [] });
    const db = await openCollection({ path: saved });
    expect([await db.all(), await db.get(NOTE._id)]).toEqual([model.all(), NOTE]);
    await db.close();
    await expect(salvage(path, saved)).rejects.toMatchObject({ error: 'file_exists' });
  });

  test('name a damaged document, and leave out no other', async () => {
    flip('.ldb', '{"_id":"d1500","keys');
    expect((await check(path)).damage).toMatchObject([{ id: 'd1500' }]);
    expect(await salvage(path, saved)).toMatchObject({ documents: 1949, damage: [{ id: 'd1500' }] });
    expect(await documentsIn(saved)).toEqual(model.all().filter(({ _id }) => _id !== 'd1500'));
  });

  test('tell of a missing record', async () => {
    await edit((level, keys) => level.del(keys.filter((key) => key.startsWith('log:'))[3]));
    expect((await check(path)).damage).toEqual([{ reason: expect.stringMatching(/missing/) }]);
    expect((await salvage(path, saved)).documents).toBe(1942);
  });

  test.each(['mangrove', 'log~end', 'log~designs'])('lose no document with the record %s', async (key) => {
    await edit((level) => level.put(key, 'nonsense, and more'));
    expect((await check(path)).damage).toHaveLength(1);
    await salvage(path, saved);
    expect(await documentsIn(saved)).toEqual(model.all());
  });

  test.each(['CURRENT', 'MANIFEST'])('lose no document with the file %s', async (name) => {
    rmSync(
      join(
        path,
        readdirSync(path).find((file) => file.startsWith(name)),
      ),
    );
    expect((await check(path)).damage).toHaveLength(1);
    await salvage(path, saved);
    expect(await documentsIn(saved)).toEqual(model.all());
  });

  test('name a damaged index', async () => {
    await edit((level, keys) => level.del(keys.findLast((key) => key.startsWith('rows:'))));
    expect((await check(path)).damage).toMatchObject([{ index: 'a/b' }]);
  });
});
