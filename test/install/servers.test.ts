// Other runtimes and package managers, and servers that are bundled.
import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { appWith, IN_MEMORY, printProbe, project, STORED, tarball, withNode } from './app.ts';

const FILES = { 'memory.js': printProbe(), 'stored.js': printProbe({ path: 'data' }), 'trees.json': '[{ "h": 1 }]' };
const VIEW = ['view', 'trees.json', '--map', '(doc) => emit(null, doc.h)', '--reduce', '_sum'];

test('Bun runs the library and the command', async () => {
  const app = await appWith(['bun@1'], FILES);
  await app.run('npm', 'rebuild', 'bun');
  const { stdout, stderr } = await app.bin('bun', 'stored.js');
  expect([JSON.parse(stdout), stderr]).toEqual([{ ...STORED, sandbox: 'quickjs' }, '']);
  expect(JSON.parse((await app.bin('bun', '--bun', 'mangrove', ...VIEW)).stdout)).toEqual({ key: null, value: 1 });
});

test("Yarn's Plug'n'Play runs the library and the command", async () => {
  const tools = project();
  await tools.run('npm', 'install', '--no-audit', '--no-fund', '@yarnpkg/cli-dist@4');
  const registry = (await tools.run('npm', 'config', 'get', 'registry')).stdout.trim();
  const settings = { npmRegistryServer: registry, globalFolder: join(tools.cwd, 'yarn'), enableTelemetry: false };
  const app = project({ ...FILES, 'yarn.lock': '', '.yarnrc.yml': JSON.stringify(settings) });
  // On this Node, isolated-vm needs no compiling.
  const yarn = (...args) => app.run(...withNode(24), join(tools.cwd, 'node_modules/.bin/yarn'), ...args);
  await yarn('add', `mangrove-query@${await tarball()}`);
  expect(JSON.parse((await yarn('node', 'stored.js')).stdout)).toEqual({ ...STORED, sandbox: 'isolated-vm' });
  expect(JSON.parse((await yarn('mangrove', ...VIEW)).stdout)).toEqual({ key: null, value: 1 });
});

const ROLLUP = `
  import commonjs from '@rollup/plugin-commonjs';
  import json from '@rollup/plugin-json';
  import resolve from '@rollup/plugin-node-resolve';
  export default { plugins: [resolve({ exportConditions: ['node'] }), commonjs(), json()] };`;
const ROLLUP_TOOLS = [
  'rollup@4',
  '@rollup/plugin-commonjs@29',
  '@rollup/plugin-json@6',
  '@rollup/plugin-node-resolve@16',
];

test.each([
  [
    'esbuild, as a module',
    ['esbuild@0.28'],
    'esbuild IN --bundle --platform=node --format=esm --outfile=dist/OUT.js',
    'js',
    '--external:level',
  ],
  [
    'esbuild, as CommonJS',
    ['esbuild@0.28'],
    'esbuild IN --bundle --platform=node --outfile=dist/OUT.cjs',
    'cjs',
    '--external:level',
  ],
  ['Rollup 4', ROLLUP_TOOLS, 'rollup IN -c --dir dist --entryFileNames OUT.js', 'js', '--external=level'],
  [
    'webpack 5',
    ['webpack@5', 'webpack-cli@6'],
    'webpack IN --mode production --target node --output-filename OUT.cjs',
    'cjs',
    '--externals=level --externals-type=commonjs',
  ],
])('a server bundled by %s', async (_, tools, command, extension, external) => {
  const app = await appWith(tools, { ...FILES, 'rollup.config.js': ROLLUP });
  const bundle = (from, to, flags = '') =>
    app.bin(...`${command.replace('IN', from).replace('OUT', to)} ${flags}`.trim().split(' '));
  const start = (name) => app.run('node', `dist/${name}.${extension}`);
  await bundle('./stored.js', 'external', external);
  expect(JSON.parse((await start('external')).stdout)).toEqual({ ...STORED, sandbox: 'quickjs' });

  await bundle('./memory.js', 'memory');
  await bundle('./stored.js', 'stored');
  renameSync(join(app.cwd, 'node_modules'), join(app.cwd, 'gone'));
  const { stdout, stderr } = await start('memory');
  expect(JSON.parse(stdout)).toEqual({ ...IN_MEMORY, sandbox: 'quickjs' });
  expect(stderr.match(/MangroveWarning/g)).toHaveLength(1);
  await expect(start('stored')).rejects.toThrow(/leave level out of the bundle/i);
});
