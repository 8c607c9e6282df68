// Kills a process that writes to real LevelDB. `npm run test:crash` does so 500 times.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Model } from '../documents/harness.ts';
import { tempFolder } from '../support/folder.ts';
import { BY_N, batch, openIndexed } from './crash-writer.mjs';

const KILLS = import.meta.env.MODE === 'crash' ? 500 : 5;

/** Returns the last batch that the writer acknowledged. It is killed `delay` ms after it starts to open, or to write. */
async function writeAndKill(path, { delay, whileOpening }) {
  const writer = fileURLToPath(new URL('crash-writer.mjs', import.meta.url));
  const child = spawn(process.execPath, [writer, path], { stdio: ['ignore', 'pipe', 'inherit'] });
  const closed = once(child, 'close');
  let output = '';
  const started = new Promise((resolve) => {
    child.stdout.on('data', (text) => {
      output += text;
      if (whileOpening || /\d/.test(output)) resolve();
    });
  });
  await Promise.race([started, closed]);
  await sleep(whileOpening ? delay / 4 : delay);
  child.kill('SIGKILL');
  expect(await closed).toEqual([null, 'SIGKILL']);
  return Number(/(\d+)\n$/.exec(output)?.[1] ?? 0);
}

test(`${KILLS} kills lose no acknowledged write, and leave no half batch`, { timeout: KILLS * 20_000 }, async () => {
  const path = tempFolder();
  const model = new Model();
  let applied = 0;
  for (const [kill, delay] of fc.sample(fc.noBias(fc.nat(500)), KILLS).entries()) {
    const acknowledged = await writeAndKill(path, { delay, whileOpening: kill % 5 === 0 });
    const errors = [];
    const { db, last } = await openIndexed(path, (error) => errors.push(error));
    expect(last).toBeGreaterThanOrEqual(Math.max(acknowledged, applied));
    while (applied < last) model.update(batch(++applied));
    const [design, ...docs] = (await db.allDocs({ include_docs: true })).rows.map(({ doc }) => doc);
    expect([design.language, docs]).toEqual(['query', model.all()]);
    expect((await db.query('crash/keys')).rows.map(({ key, id, value }) => [key, id, value])).toEqual(model.rows());
    expect((await db.find({ ...BY_N, limit: 2000 })).docs).toEqual(model.byN());
    await db.close();
    expect(errors).toEqual([]);
  }
  expect(applied).toBeGreaterThan(KILLS / 2);
});
