import { spawnSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { ROWS } from '../../bench/groups.mjs';
import { render } from '../../bench/page.mjs';
import { readResults } from '../../bench/results.mjs';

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

test('a result becomes a line of the table, and a bar of the chart', () => {
  const figures = [
    { label: 'Mangrove', calls: 2000, mean: 0.0504, p99: 1.26, megabytes: 180.4 },
    { label: 'SQLite', calls: 2000, mean: 0.02, p99: 0.9996, megabytes: 70 },
  ];
  const { page, svg } = render('<!-- figures -->old<!-- /figures -->', { 'postcodes/find': { machine: 'M', figures } });
  expect(page).toContain('| The first 2,000 finds | SQLite | **2.5** | 50 µs / 20 µs | 1.3 ms / 1 ms | 180 / 70 |');
  expect(page).not.toContain('old');
  expect(svg).toContain('>2.5</text>');
});

test('the manual shows the published results', () => {
  const [page, svg] = ['md', 'svg'].map((extension) => readFileSync(`docs/benchmarks.${extension}`, 'utf8'));
  expect(render(page, readResults('docs/benchmarks.json'))).toEqual({ page, svg });
});
