// Installs the package as users do. It needs the network or a package cache, so it has a script of its own.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { afterAll, expect, test } from 'vitest';

const root = fileURLToPath(new URL('../..', import.meta.url));
const scratch = mkdtempSync(join(tmpdir(), 'mangrove-install-'));
afterAll(() => rmSync(scratch, { recursive: true }));

// What `npm run` put in the environment describes this checkout, not the user's project.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local)/.test(name)),
);
const run = (cwd, command, ...args) => execFileSync(command, args, { cwd, env, encoding: 'utf8' });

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

const sources = {
  'npm pack': () =>
    join(scratch, run(root, 'npm', 'pack', '--silent', '--pack-destination', scratch).trim().split('\n').at(-1)),
  'a git URL': () => `git+${pathToFileURL(root)}`,
};

test.each(Object.keys(sources))(
  'installed from %s, the import, its types and the command work',
  { timeout: 900_000 },
  (name) => {
    const app = join(scratch, name.replaceAll(' ', '-'));
    mkdirSync(app);
    writeFileSync(join(app, 'package.json'), '{ "type": "module" }');
    writeFileSync(join(app, 'main.ts'), PROGRAM);
    writeFileSync(join(app, 'trees.json'), '[{ "h": 1 }, { "h": 2 }]');
    run(app, 'npm', 'install', '--no-audit', '--no-fund', sources[name]());

    run(
      app,
      'node',
      join(root, 'node_modules/typescript/bin/tsc'),
      '--strict',
      '--module',
      'nodenext',
      '--target',
      'es2022',
      'main.ts',
    );
    expect(JSON.parse(run(app, 'node', 'main.js'))).toEqual([20, 20, [{ n: 1 }], 'refused', 1, true]);
    const mangrove = (...args) => JSON.parse(run(app, join(app, 'node_modules/.bin/mangrove'), ...args));
    expect(mangrove('find', 'trees.json', '{h: {$gt: 1}}')).toEqual({ h: 2 });
    expect(mangrove('view', 'trees.json', '--map', '(doc) => emit(null, doc.h)', '--reduce', '_sum')).toEqual({
      key: null,
      value: 3,
    });
  },
);
