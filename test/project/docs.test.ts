// Each page's ```js blocks run as one program, in which a line `expression; // => value` is an assertion.
import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { DEFAULT_LIMITS } from '#base/limits.js';
import { tempFolder } from '../support/folder.ts';

const root = fileURLToPath(new URL('../..', import.meta.url));
const read = (page) => readFileSync(join(root, page), 'utf8');
const pages = [
  'README.md',
  ...readdirSync(join(root, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const node = (args, cwd) => promisify(execFile)(process.execPath, args, { cwd, timeout: 50_000 });

function programOf(markdown) {
  const code = [...markdown.matchAll(/^```js\n(.*?)^```/gms)].map(([, block]) => block).join('\n');
  const checked = code.replace(/^(.+); +\/\/ => (.+)$/gm, 'assertSame($1, $2);');
  return code && `import { deepStrictEqual as assertSame } from 'node:assert';\n${checked}`;
}

/** Runs a program as a user's would be: in a folder of its own, with the package installed. */
async function run(program) {
  const folder = tempFolder();
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(root, join(folder, 'node_modules/mangrove-query'));
  for (const name of readdirSync(join(root, 'node_modules'))) {
    symlinkSync(join(root, 'node_modules', name), join(folder, 'node_modules', name));
  }
  writeFileSync(join(folder, 'example.mjs'), program);
  return node(['example.mjs'], folder);
}

test.each(pages.filter((page) => programOf(read(page))))('the examples of %s run', async (page) => {
  const program = programOf(read(page));
  expect(program).not.toMatch(/\/\/ => /);
  await run(program);
});

test('an example that shows the wrong value fails', async () => {
  await expect(run(programOf('```js\n[1 + 1]; // => [3]\n```'))).rejects.toThrow(/AssertionError/);
});

const anchorsOf = (page) =>
  Array.from(read(page).matchAll(/^#+ (.*)/gm), ([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

test.each([...pages, 'CHANGELOG.md', 'CONTRIBUTING.md'])('the links of %s lead somewhere', (page) => {
  const broken = [...read(page).matchAll(/\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)/g)].filter(([, path, anchor]) => {
    const target = path ? join(dirname(page), path) : page;
    return !existsSync(join(root, target)) || (anchor && !anchorsOf(target).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

test("the README's command runs in a clone", async () => {
  const [command] = /^npm run mangrove .*/m.exec(read('README.md'));
  const { stdout } = await promisify(execFile)('sh', ['-c', command], { cwd: root });
  expect(stdout).toContain('datsun 280-zx');
});

test('the README lists every page', () => {
  expect(pages.slice(1).filter((page) => !read('README.md').includes(`(${page})`))).toEqual([]);
});

test('the table of limits has every default', () => {
  const rows = [...read('docs/limits.md').matchAll(/^\| `(\w+)` \| ([\d,]+)( MiB)?/gm)];
  const listed = rows.map(([, name, digits, mib]) => [name, Number(digits.replaceAll(',', '')) * (mib ? 2 ** 20 : 1)]);
  expect(Object.fromEntries(listed)).toEqual(DEFAULT_LIMITS);
});

test('npm start answers its questions', async () => {
  const { stdout } = await node(['examples/demo.mjs'], root);
  expect(stdout).toMatch(/Belarus.*Hungary.*Africa/s);
});
