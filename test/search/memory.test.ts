import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { tempFolder } from '../support/folder.ts';

const script = fileURLToPath(new URL('long-texts.mjs', import.meta.url));

test.each([
  ['distinct', 'a text of too many words is refused by its id, until it is shortened', ['507 log', '2', '1']],
  ['numbers', 'an array of too many values is refused by its id', ['507 log']],
  ['repeated', 'two million of one word are indexed, matched as a phrase and highlighted', ['1', '1']],
  [
    'many',
    'more long documents than the heap holds are searched, but not all given back',
    ['507', '140', '507', '140'],
  ],
])('in a heap of 128 MB (%s), %s', { timeout: 180_000 }, async (name, _, expected) => {
  const { stdout } = await promisify(execFile)(process.execPath, [
    '--max-old-space-size=128',
    script,
    tempFolder(),
    name,
  ]);
  expect(stdout.trim().split('\n')).toEqual(expected);
});
