// The example needs better-sqlite3, which is among the benchmark's peers.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

test('the SQLite example follows inserts, updates and deletes, but nothing that is rolled back', () => {
  const input = readFileSync('examples/sqlite.mjs');
  const output = execFileSync(process.execPath, ['--input-type=module'], { cwd: 'bench', input, encoding: 'utf8' });
  expect(output.split('\n')).toEqual([
    'Persuasion, Frankenstein | Austen 2, Shelley 1',
    'Emma, Persuasion | Austen 2',
    'Emma, Persuasion | Austen 2',
    'Emma, Persuasion, Jane Eyre | Austen 2, Brontë 1',
    '',
  ]);
});
