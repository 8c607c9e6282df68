import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { copyFileSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, inject, onTestFinished, test } from 'vitest';
import { data, jsonLines, MAIN, workspace } from './run.js';

const server = inject('server') ?? process.env.COUCHDB_URL;
const { cwd, file, mangrove, sh } = workspace({ COUCHDB_URL: server });

function request(path, init = {}, to = server) {
  const { origin, username, password } = new URL(to);
  const headers = { authorization: `Basic ${btoa(`${username}:${password}`)}` };
  return fetch(`${origin}/${path}`, { headers, ...init }).then((answer) => answer.json());
}

function database() {
  const name = `cli-${randomUUID()}`;
  onTestFinished(() => request(name, { method: 'DELETE' }));
  return name;
}

describe.runIf(server)('with a CouchDB', () => {
  test("the manual's push can be run twice, and its serve follows the result", async () => {
    const name = database();
    copyFileSync(data('cars.json'), join(cwd, 'cars.json'));
    const [, block] = /```sh\n(.*?)```/s.exec(readFileSync('docs/cli.md', 'utf8'));
    const [push, serve] = block.replaceAll('/cars"', `/${name}"`).split('\n');
    expect((await sh(push)).stdout).toBe('Pushed 406 documents; the server had 0 already.\n');
    expect((await sh(push)).stdout).toBe('Pushed 0 documents; the server had 406 already.\n');

    const args = serve.replace(/"\$COUCHDB_URL(.*)"/, `${server}$1`).split(' ');
    const child = spawn(process.execPath, [MAIN, ...args.slice(1)], { cwd });
    onTestFinished(() => void child.kill('SIGKILL'));
    const url = String(await once(child.stdout, 'data')).trim();
    expect((await fetch(url.replace(/\/\/.*@/, '//'))).status).toBe(401);
    expect((await request(`${new URL(url).pathname.slice(1)}/_all_docs`, {}, url)).total_rows).toBe(406);
    child.kill('SIGTERM');
    expect(await once(child, 'exit')).toEqual([0, null]);
    expect(readdirSync(join(cwd, 'replica'))).toContain('CURRENT');
  });

  test('a store is pushed with its index, and what differs is kept until --overwrite', async () => {
    const name = database();
    const url = `${server}/${name}`;
    await mangrove('import', file('a.jsonl', jsonLines([{ _id: 'a', n: 1 }])), 'store');
    await mangrove('index', 'create', 'store', 'n');
    expect((await mangrove('push', 'store', url)).status).toBe(0);
    expect((await request(`${name}/_index`)).indexes.map((index) => index.name)).toEqual(['_all_docs', 'n']);
    file('a.jsonl', jsonLines([{ _id: 'a', n: 2 }]));
    expect(await mangrove('push', 'a.jsonl', url)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('--overwrite'),
    });
    expect((await request(`${name}/a`)).n).toBe(1);
    expect((await mangrove('push', 'a.jsonl', url, '--overwrite')).status).toBe(0);
    expect((await request(`${name}/a`)).n).toBe(2);
  });
});

test('serve makes up a password for a store, and shows it in the URL', async () => {
  await mangrove('import', file('one.jsonl', jsonLines([{ _id: 'a' }])), 'served');
  const child = spawn(process.execPath, [MAIN, 'serve', 'served', '--port', '0'], { cwd });
  onTestFinished(() => void child.kill('SIGKILL'));
  const url = String(await once(child.stdout, 'data')).trim();
  expect(url).toMatch(/^http:\/\/mangrove:[\da-f]{32}@127/);
  expect((await fetch(url.replace(/\/\/.*@/, '//'))).status).toBe(401);
  expect((await request('db/a', {}, url))._id).toBe('a');
});

test.runIf(server)('options for reading files are refused with a store or a URL', async () => {
  await mangrove('import', file('two.jsonl', jsonLines([{ _id: 'a' }])), 'kept');
  const url = `${server}/${database()}`;
  for (const args of [
    ['serve', 'kept', '--id', 'name'],
    ['serve', url, '--no-header'],
    ['push', 'kept', url, '--id', 'name'],
  ]) {
    expect(await mangrove(...args)).toMatchObject({ status: 1, stderr: expect.stringContaining('how to read files') });
  }
});
