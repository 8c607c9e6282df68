import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';

test('the SQLite example follows inserts, updates and deletes', () => {
  expect(execFileSync(process.execPath, ['examples/sqlite.mjs'], { encoding: 'utf8' }).split('\n')).toEqual([
    'Persuasion, Frankenstein | Austen 2, Shelley 1',
    'Emma, Persuasion | Austen 2',
    '',
  ]);
});
