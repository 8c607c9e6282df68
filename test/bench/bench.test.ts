import { spawnSync } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { ROWS } from '../../bench/groups.mjs';

const folder = mkdtempSync(join(tmpdir(), 'mangrove-bench-test-'));
afterAll(() => rmSync(folder, { recursive: true }));

const bench = (args: string[], env = {}) =>
  spawnSync(process.execPath, ['bench/run.mjs', '--scale', '0.02', '--rounds', '1', ...args], {
    env: { ...process.env, TMPDIR: folder, ...env },
    encoding: 'utf8',
  });

test('every row that needs no server or browser runs, and its engines agree', { timeout: 300_000 }, () => {
  const names = ROWS.filter((row) => !row.group.isRemote).map((row) => row.name);
  const { status, stdout, stderr } = bench(names);
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  expect(stdout.match(/^\S+(?=: .*, ratio \d)/gm)).toEqual(names);
  expect(readdirSync(folder)).toEqual([]);
});

test('one wrong field in one answer fails its row', () => {
  const fault = `
    const parse = JSON.parse;
    let count = 0;
    if (process.argv[2].includes('"engine":"sqlite"')) {
      JSON.parse = (text) => (text.startsWith('{"_id"') && ++count === 7 ? { ...parse(text), city: 'X' } : parse(text));
    }`;
  const NODE_OPTIONS = `--import data:text/javascript,${encodeURIComponent(fault)}`;
  const { status, stdout, stderr } = bench(['postcodes/import'], { NODE_OPTIONS });
  expect({ status, stdout }).toEqual({ status: 1, stdout: '' });
  expect(stderr).toBe('postcodes/import failed: mangrove and sqlite differ at answer 7 of 7.\n');
});

test.each([
  [['postcode'], 'no group or row named postcode'],
  [['arrays', '--engine', 'sqlite'], 'an engine named sqlite'],
  [['--scale', 'half'], '--scale needs a number above 0'],
])('%j is refused', (args, message) => {
  const { status, stderr } = bench(args);
  expect(status).toBe(2);
  expect(stderr).toContain(message);
});
