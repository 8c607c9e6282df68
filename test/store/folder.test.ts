// A folder has one holder, is for its owner alone, and never shows half a copy.
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, readdirSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Worker } from 'node:worker_threads';
import { open } from 'mangrove-query';
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { salvage } from '#src/repair/index.js';
import { tempFolder } from '../support/folder.ts';

const ENTRY = JSON.stringify(pathToFileURL('dist/src/engine/index.js'));
const REPAIR = JSON.stringify(pathToFileURL('dist/src/repair/index.js'));
const DOCS = Array.from({ length: 500 }, (_, n) => ({ _id: `d${n}` }));

let [root, path, copy] = ['', '', ''];
beforeEach(() => {
  root = tempFolder();
  [path, copy] = [join(root, 'data'), join(root, 'copy')];
});

const opening = (folder) =>
  `import(${ENTRY}).then(({ open }) => open({ path: ${JSON.stringify(folder)} })).then(() => 'opened', (e) => e.error)`;

const openInProcess = (folder) =>
  spawnSync(process.execPath, ['-e', `${opening(folder)}.then(console.log)`], { encoding: 'utf8' }).stdout.trim();

/** The thread keeps what it has opened until it is terminated. */
async function openInThread(folder) {
  const script = `const { parentPort } = require('node:worker_threads');
    parentPort.on('message', () => {});
    ${opening(folder)}.then((outcome) => parentPort.postMessage(outcome));`;
  const thread = new Worker(script, { eval: true });
  onTestFinished(() => thread.terminate());
  const [outcome] = await once(thread, 'message');
  return { thread, outcome };
}

async function countIn(folder) {
  await using db = await open({ path: folder });
  return await db.count({ selector: {} });
}

async function filled() {
  const db = await open({ path });
  await db.update(DOCS);
  return db;
}

describe('a held folder still refuses another process', () => {
  test('after a thread was refused, by any name of the folder', async () => {
    await using _ = await filled();
    symlinkSync(path, copy);
    for (const name of [path, copy]) expect((await openInThread(name)).outcome).toBe('store_locked');
    expect(openInProcess(path)).toBe('store_locked');
  });

  test('after its holder has copied its files', async () => {
    await using _ = await filled();
    cpSync(path, copy, { recursive: true });
    expect([openInProcess(path), openInProcess(copy)]).toEqual(['store_locked', 'opened']);
  });

  test('after threads have raced for it, and is free once the winner has ended', async () => {
    const racers = await Promise.all([1, 2, 3].map(() => openInThread(path)));
    expect(racers.map(({ outcome }) => outcome).sort()).toEqual(['opened', 'store_locked', 'store_locked']);
    expect(openInProcess(path)).toBe('store_locked');
    await Promise.all(racers.map(({ thread }) => thread.terminate()));
    expect(await countIn(path)).toBe(0);
  });
});

test('every folder that is made is for its owner alone, and one that exists keeps its mode', async () => {
  const given = join(root, 'given');
  mkdirSync(given);
  const mode = statSync(given).mode & 0o777;
  const db = await open({ path: join(path, 'inner') });
  await db.backup(copy);
  await db.backup(given);
  await db.close();
  await salvage(copy, join(root, 'saved'));
  const modes = ['data', 'data/inner', 'copy', 'saved', 'given'].map((name) => statSync(join(root, name)).mode & 0o777);
  expect(modes).toEqual([0o700, 0o700, 0o700, 0o700, mode]);
});

describe.each([
  ['backup', '(await open({ path })).backup(copy)'],
  ['salvage', 'salvage(path, copy)'],
])('a %s', (_, call) => {
  /** Copies in another process, which kills itself as soon as `file` exists. */
  function copyUntil(file) {
    const script = `import { existsSync } from 'node:fs';
      import { open } from ${ENTRY};
      import { salvage } from ${REPAIR};
      const [path, copy, file] = process.argv.slice(1);
      const poll = () => (existsSync(file) ? process.kill(process.pid, 'SIGKILL') : setImmediate(poll).unref());
      const timer = setInterval(() => {});
      poll();
      await ${call};
      clearInterval(timer);`;
    const { signal, status } = spawnSync(process.execPath, ['--input-type=module', '-e', script, path, copy, file]);
    return signal ?? status;
  }

  test.each([
    ['a new folder', 'copy.mangrove-unfinished'],
    ['an empty folder', 'copy/.mangrove-unfinished'],
  ])('to %s that is killed does not open, and can be made again', async (kind, workshop) => {
    await (await filled()).close();
    if (kind === 'an empty folder') mkdirSync(copy);
    for (const file of ['', 'draft/CURRENT']) {
      expect(copyUntil(join(root, workshop, file))).toBe('SIGKILL');
      expect(existsSync(join(copy, 'MANGROVE'))).toBe(false);
      await expect(open({ path: copy })).rejects.toThrow('never finished');
    }
    expect(copyUntil(join(root, 'never'))).toBe(0);
    expect([await countIn(copy), existsSync(join(root, workshop))]).toEqual([DOCS.length, false]);
  });
});

test('a backup that is aborted does not open, even if its folder is then made, and can be made again', async () => {
  await using db = await filled();
  await expect(db.backup(copy, { signal: AbortSignal.abort() })).rejects.toMatchObject({ error: 'aborted' });
  mkdirSync(copy);
  await expect(open({ path: copy })).rejects.toThrow('never finished');
  await db.backup(copy);
  expect(await countIn(copy)).toBe(DOCS.length);
});

test('of two backups to one folder, one is refused and the other is whole', async () => {
  await using db = await filled();
  const outcomes = await Promise.allSettled([db.backup(copy), db.backup(`${copy}/`)]);
  expect(outcomes.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected']);
  expect([await countIn(copy), readdirSync(root).sort()]).toEqual([DOCS.length, ['copy', 'data']]);
});

test('a backup leaves a folder of other files as it is', async () => {
  await using db = await filled();
  mkdirSync(copy);
  writeFileSync(join(copy, 'notes.txt'), 'mine');
  await expect(db.backup(copy)).rejects.toMatchObject({ error: 'foreign_store' });
  expect(readdirSync(copy)).toEqual(['notes.txt']);
});
