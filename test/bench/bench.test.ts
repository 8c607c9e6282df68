import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, expect, test } from 'vitest';
import { figuresOf, readOutcomes } from '../../bench/publish.mjs';
import { faster, judge, under, within } from '../../bench/targets.mjs';
import { TASKS } from '../../bench/tasks.mjs';

const RUN = fileURLToPath(new URL('../../bench/run.mjs', import.meta.url));
const folder = mkdtempSync(join(tmpdir(), 'mangrove-bench-test-'));
afterAll(() => rmSync(folder, { recursive: true }));

function bench(args, env = {}) {
  const small = ['--docs', '300', '--seconds', '0.01', '--repeats', '1', '--out', join(folder, 'results')];
  return new Promise((resolve) =>
    execFile(process.execPath, [RUN, ...small, ...args], { env: { ...process.env, ...env } }, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    ),
  );
}

test('a whole run writes every task into a table and a chart, and leaves nothing else', async () => {
  const [out, temporary] = [join(folder, 'out'), join(folder, 'tmp')];
  mkdirSync(temporary);
  const { code, stdout, stderr } = await bench(['--out', out], { TMPDIR: temporary });
  expect(code, stderr).toBe(0);
  expect(stdout).toMatch(/Left out \(only in bench:full\): .*CouchDB/);
  const [, figures] = readFileSync(join(out, 'benchmarks.md'), 'utf8').split('## All figures');
  for (const { title } of TASKS.filter((task) => !task.full)) expect(figures).toContain(`| ${title} |`);
  const svg = readFileSync(join(out, 'benchmarks.svg'), 'utf8');
  expect(svg).toContain('>mingo<');
  expect(svg).not.toMatch(/NaN|undefined|Infinity/);
  expect(readdirSync(temporary)).toEqual([]);
}, 240_000);

test('one wrong answer fails the run, and its time does not count', async () => {
  const fault = join(folder, 'fault.cjs');
  writeFileSync(
    fault,
    `const { prototype } = require(${JSON.stringify(createRequire(RUN).resolve('lokijs'))}).Collection;
    const { find } = prototype;
    let calls = 0;
    prototype.find = function (query) { return find.call(this, query).slice(++calls === 2 ? 1 : 0); };`,
  );
  const args = ['find-index', '--engines', 'mangrove,loki', '--seconds', '0.5'];
  const { code, stdout, stderr } = await bench(args, { NODE_OPTIONS: `--require ${JSON.stringify(fault)}` });
  expect(code).toBe(1);
  expect(stderr).toContain('Wrong answer');
  expect(stdout).toMatch(/LokiJS +FAILED/);
  expect(stdout).toMatch(/Mangrove +[\d.,]+ (µs|ms|s) /);
  expect(stdout).not.toContain('as fast as LokiJS');
});

test('a filter picks tasks, and a peer that is not installed is named', async () => {
  const { code, stdout } = await bench(['cli-filter'], { PATH: folder });
  expect(code).toBe(0);
  expect(stdout).toContain('Left out (not installed): jq.');
  expect(stdout.match(/^[\w-]+(?=: )/gm)).toEqual(['cli-filter']);
});

test('a task on disk builds the store that it needs, and a later run replaces only its own tasks', async () => {
  const out = join(folder, 'merged');
  const saved = async (...args) => {
    const { code, stderr } = await bench([...args, '--full', '--out', out]);
    expect(code, stderr).toBe(0);
    return readOutcomes(join(out, 'benchmarks.jsonl'));
  };
  const before = await saved('disk-hot', 'write-unique');
  const after = await saved('write-unique');
  expect(after.map(({ task }) => task.name)).toEqual(['write-unique', 'disk-hot']);
  expect(Object.keys(after[1].results)).toEqual(['disk', 'sqliteDisk']);
  expect(after[1]).toEqual(before[1]);
  expect(after[0].results).not.toEqual(before[0].results);
}, 120_000);

test('the published tables are those of the saved outcomes', () => {
  const inDocs = (name) => new URL(`../../docs/${name}`, import.meta.url);
  const outcomes = readOutcomes(inDocs('benchmarks.jsonl'));
  expect(readFileSync(inDocs('benchmarks.md'), 'utf8')).toContain(`${figuresOf(outcomes)}<!-- /figures -->`);
});

test.each([
  [['nothing'], `No task's name contains "nothing"`],
  [['soak'], 'only in bench:full'],
  [['--engines', 'oracle'], 'There is no engine "oracle"'],
  [['--docs', 'many'], 'Give a number above zero'],
  [['skip', '--write'], '--write needs every peer'],
  [['--release', 'nowhere'], 'There is no build in "nowhere"'],
])('%j is refused', async (args, message) => {
  const { code, stderr } = await bench(args);
  expect(code).toBe(1);
  expect(stderr).toContain(message);
});

test('a target is met, missed, or not judged without its figures', () => {
  const results = { a: { figures: { time: 2, heap: 30 } }, b: { figures: { time: 6, heap: 10 } }, c: { failed: true } };
  const verdict = (target) => {
    const { value, meetsMust, meetsAim } = judge(target, results);
    return [value, meetsMust, meetsAim];
  };
  expect(verdict(faster('a', 'b', { must: 3, aim: 4 }))).toEqual([3, true, false]);
  expect(verdict(within('a.heap', 'b.heap', { must: 2 }))).toEqual([3, false, undefined]);
  expect(verdict(under('a.heap', { aim: 40 }))).toEqual([30, undefined, true]);
  expect(verdict(faster('a', 'c', { must: 1 }))).toEqual([undefined, undefined, undefined]);
});
