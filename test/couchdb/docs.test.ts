import { execFile } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, inject, test } from 'vitest';
import { tempFolder } from '../support/folder.ts';

const root = fileURLToPath(new URL('../..', import.meta.url));

test('the examples of docs/couchdb.md hold', async () => {
  const blocks = [...readFileSync(join(root, 'docs/couchdb.md'), 'utf8').matchAll(/^```js server\n(.*?)^```/gms)];
  const code = blocks
    .map(([, block]) => block.replace(/^(.*); \/\/ => (.*)$/gm, 'deepStrictEqual($1, $2);'))
    .join('\n');
  expect(code).toContain('deepStrictEqual');

  const cwd = tempFolder();
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(root, join(cwd, 'node_modules', 'mangrove-query'));
  writeFileSync(join(cwd, 'page.mjs'), `import { deepStrictEqual } from 'node:assert';\n${code}`);
  const env = { ...process.env, COUCHDB_URL: inject('server') };
  await promisify(execFile)(process.execPath, ['page.mjs'], { cwd, env });
});
