// The README's ways to install the package, and to try a clone.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { project, root, tarball, withNode } from './app.ts';

const PROGRAM = `
import { type Database, find, open } from 'mangrove-query';
import { connect } from 'mangrove-query/couchdb';
import { createHandler } from 'mangrove-query/http';
import plugin from 'mangrove-query/pouchdb';

interface Tree { _id: string; height: { metres: number } }
const db: Database<Tree> = await open<Tree>({ path: 'data', sandbox: 'isolated-vm' });
await db.update([{ _id: 'oak', height: { metres: 20 } }]);
const { docs } = await db.find({ selector: { 'height.metres': { $gt: 1 } }, sort: [{ 'height.metres': 'desc' }] });
const { rows } = await db.query({ map: '(doc) => emit(doc._id, doc.height.metres)', reduce: '_sum' });
const counted = await db.aggregate([{ $count: 'n' }]);
// @ts-expect-error: $in takes an array.
const refused = await db.find({ selector: { 'height.metres': { $in: 1 } } }).catch(() => 'refused');
await db.close();
const entries = [connect, createHandler, plugin].every(Boolean);
console.log(JSON.stringify([docs[0].height.metres, rows[0].value, counted, refused, find(docs, { selector: {} }).docs.length, entries]));
`;

const NPM_12 = [...withNode(24), 'npx', '--yes', 'npm@12'];
const fromFile = async () => [await tarball()];
const fromGit = () => ['--allow-git=root', `git+${pathToFileURL(root)}`];

test.each([
  ['a file', ['env'], ['npm'], fromFile],
  ['git', ['env'], ['npm'], fromGit],
  ['a file, on Node 22', withNode(22), [...withNode(22), 'npm'], fromFile],
  ['a file, on Node 24 with npm 12', withNode(24), NPM_12, fromFile],
  ['git, on Node 24 with npm 12', withNode(24), NPM_12, fromGit],
])('installed from %s, the import, its types and the command work', async (_, prefix, npm, source) => {
  const app = project({ 'main.ts': PROGRAM, 'trees.json': '[{ "h": 1 }, { "h": 2 }]' });
  await app.run(...npm, 'install', '--no-audit', '--no-fund', ...(await source()));
  const tsc = join(root, 'node_modules/typescript/bin/tsc');
  await app.run('node', tsc, '--strict', '--module', 'nodenext', '--target', 'es2022', 'main.ts');
  const json = async (...command) => JSON.parse((await app.run(...prefix, ...command)).stdout);
  expect(await json('node', 'main.js')).toEqual([20, 20, [{ n: 1 }], 'refused', 1, true]);
  const mangrove = (...args) => json('node_modules/.bin/mangrove', ...args);
  expect(await mangrove('find', 'trees.json', '{h: {$gt: 1}}')).toEqual({ h: 2 });
  const view = ['view', 'trees.json', '--map', '(doc) => emit(null, doc.h)', '--reduce', '_sum'];
  expect(await mangrove(...view)).toEqual({ key: null, value: 3 });
});

test.each([
  ['Node 22', [...withNode(22), 'npm']],
  ['Node 24', NPM_12],
])("a clone starts, and passes the sandbox's tests, on %s", async (_, npm) => {
  const { run } = project({}, { NO_COLOR: '1' });
  await run('git', 'clone', '--quiet', root, 'clone');
  const inClone = (...args) => run('sh', '-c', 'cd clone && exec "$@"', 'sh', ...npm, ...args);
  await inClone('ci', '--no-audit', '--no-fund');
  expect((await inClone('start')).stdout).toContain('Africa');
  expect((await inClone('exec', '--', 'vitest', 'run', 'test/sandbox')).stdout).toMatch(/Tests +\d+ passed/);
});
