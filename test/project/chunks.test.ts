// The build joins the modules into chunks. See scripts/bundle-library.mjs.
import { readFileSync } from 'node:fs';
import { build, type Metafile } from 'esbuild';
import { expect, test } from 'vitest';
import { modulesIn } from '../support/dist.ts';

const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));
const ENTRIES = Object.values<string>(exports).filter((path) => path.endsWith('.js'));

const { metafile } = await build({
  entryPoints: ENTRIES,
  outdir: 'unwritten',
  bundle: true,
  platform: 'node',
  external: ['level'],
  metafile: true,
  write: false,
  logLevel: 'error',
  format: 'esm',
});

function loadedAtImport(entry: string, { inputs }: Metafile): string[] {
  const files = new Set([entry]);
  for (const file of files) {
    for (const { kind, path, external } of inputs[file].imports)
      if (kind !== 'dynamic-import' && !external) files.add(path);
  }
  return [...files];
}

test('importing the package loads a few files, and nothing that is lazy', () => {
  const files = loadedAtImport('dist/src/index.js', metafile);
  expect(files.length).toBeLessThan(30);
  expect(files.filter((file) => !file.startsWith('dist/'))).toEqual([]);
  const modules = files.flatMap(modulesIn);
  expect(modules).toContain('src/open.ts');
  expect(
    modules.filter((name) => /^(src\/(store|tabs)|search\/postings|mango\/aggregate\/mingo)\//.test(name)),
  ).toEqual([]);
});

test('the entries and all that they load hold one copy of each module', () => {
  const modules = Object.keys(metafile.inputs)
    .filter((file) => file.startsWith('dist/'))
    .flatMap(modulesIn);
  expect(modules).toContain('base/errors.ts');
  expect(modules.filter((name, i) => modules.indexOf(name) !== i)).toEqual([]);
});

test("a module's own path gives the same class as the entry", async () => {
  expect((await import('#base/errors.js')).QueryError).toBe((await import('mangrove-query')).QueryError);
});
