import { execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { tempFolder } from '../support/folder.ts';
import { database, design, numbered, SANDBOXES, valuesOf } from '../views/support.ts';

/** The live sandbox processes that `parent` started. Each has its parent's id as its last argument. */
function workersOf(parent) {
  return execFileSync('ps', ['-A', '-ww', '-o', 'pid=,args='], { encoding: 'utf8' })
    .split('\n')
    .filter((line) => line.endsWith(`sandbox/child.js ${parent}`))
    .map((line) => Number.parseInt(line, 10));
}

const script = (code) => ['--input-type=module', '-e', `import { open } from 'mangrove-query'; ${code}`];
const node = (args, options) => promisify(execFile)(process.execPath, args, { timeout: 25_000, ...options });

describe.each(SANDBOXES)('the process of %s', (sandbox) => {
  test('killing it in mid-build loses no row, and closing ends it', async () => {
    let kills = 0;
    const onProgress = ({ index, done }) => {
      if (index !== 's/a' || (done !== 1000 && done !== 7000)) return;
      for (const pid of workersOf(process.pid)) kills += Number(process.kill(pid, 'SIGKILL'));
    };
    const view = { map: '(doc) => emit(doc.n, doc.n)', reduce: '_sum' };
    const db = await database([...numbered(15_000), design('s', { a: view, b: view })], { sandbox, onProgress });
    for (const name of ['s/a', 's/b']) expect(valuesOf(await db.query(name))).toEqual([(15_000 * 14_999) / 2]);
    expect(kills).toBeGreaterThan(0);
    expect(db.errors).toEqual([]);
    await db.close();
    expect(workersOf(process.pid)).toEqual([]);
  });

  const opened = `const db = await open({ sandbox: '${sandbox}', limits: { sandboxMs: 1e6 } }); await db.update([{ _id: 'a' }]);`;

  test('it keeps no program from exiting', async () => {
    const { stdout, stderr } = await node(
      script(`${opened} console.log((await db.query({ map: '() => emit(7)' })).rows[0].key);`),
    );
    expect([stdout, stderr]).toEqual(['7\n', '']);
  });

  test('it does not outlive a parent that is killed during an endless loop', async () => {
    const code = `${opened} await db.defineView('a/b', { map: '() => { for (;;); }' }); db.query('a/b'); setTimeout(console.log, 200);`;
    const parent = spawn(process.execPath, script(code));
    onTestFinished(() => void parent.kill('SIGKILL'));
    await once(parent.stdout, 'data');
    expect(workersOf(parent.pid)).toHaveLength(1);
    parent.kill('SIGKILL');
    await vi.waitFor(() => expect(workersOf(parent.pid)).toEqual([]), 10_000);
  });
});

const PROBE = `
  const outcomes = [];
  for (const sandbox of [undefined, undefined, 'isolated-vm']) {
    const db = await open({ sandbox, limits: { sandboxMs: 300 } });
    await db.update([{ _id: 'a' }]);
    const run = (map) => db.query({ map }).then(({ rows }) => rows[0].key, ({ error }) => error);
    if (outcomes.length === 0) outcomes.push((await db.info()).sandbox, await run('() => { for (;;); }'));
    outcomes.push(await run('() => emit(7)'));
    await db.close();
  }
  console.log(outcomes.join());`;
const WITHOUT_ISOLATES = 'quickjs,limit_exceeded,7,7,sandbox_unavailable\n';

test('without the addon, QuickJS runs and one warning says so, unless isolated-vm was asked for', async () => {
  const cwd = tempFolder();
  for (const path of ['dist', 'package.json']) cpSync(path, join(cwd, path), { recursive: true });
  mkdirSync(join(cwd, 'node_modules'));
  for (const name of readdirSync('node_modules').filter((name) => !name.startsWith('isolated-vm'))) {
    symlinkSync(resolve('node_modules', name), join(cwd, 'node_modules', name));
  }
  const { stdout, stderr } = await node(script(PROBE), { cwd, env: {} });
  expect(stdout).toBe(WITHOUT_ISOLATES);
  expect(stderr.match(/isolated-vm did not load/g)).toHaveLength(1);
});

test('in a browser bundle the sandbox needs no Node module, and loads QuickJS lazily', async () => {
  const outdir = tempFolder();
  const { metafile } = await build({
    stdin: { contents: `import { open } from 'mangrove-query'; ${PROBE}`, resolveDir: '.' },
    outdir,
    outExtension: { '.js': '.mjs' },
    bundle: true,
    splitting: true,
    minify: true,
    format: 'esm',
    platform: 'browser',
    metafile: true,
  });
  const main = Object.values(metafile.outputs).find(({ entryPoint }) => entryPoint === '<stdin>');
  expect(Object.keys(main.inputs).filter((path) => path.includes('quickjs'))).toEqual([]);
  expect((await node([join(outdir, 'stdin.mjs')])).stdout).toBe(WITHOUT_ISOLATES);
});

test.each(['esm', 'cjs'])(
  'in a server bundled as %s, QuickJS runs in a thread, and one warning says so',
  async (format) => {
    const folder = tempFolder();
    const outfile = join(folder, format === 'esm' ? 'server.mjs' : 'server.cjs');
    const contents = `import { open } from 'mangrove-query'; (async () => { ${PROBE} })();`;
    await build({
      stdin: { contents, resolveDir: '.' },
      outfile,
      bundle: true,
      minify: true,
      format,
      platform: 'node',
    });
    writeFileSync(join(folder, 'child.js'), "require('node:fs').writeFileSync(__dirname + '/ran', '')");
    const { stdout, stderr } = await node([outfile], { cwd: folder });
    expect(stdout).toBe(WITHOUT_ISOLATES);
    expect(stderr.match(/Leave mangrove-query out of any bundle/g)).toHaveLength(1);
    expect(readdirSync(folder)).not.toContain('ran');
  },
);

test("a thread takes over too where the process's file was left behind", async () => {
  const cwd = tempFolder();
  for (const path of ['dist', 'package.json']) cpSync(path, join(cwd, path), { recursive: true });
  symlinkSync(resolve('node_modules'), join(cwd, 'node_modules'));
  rmSync(join(cwd, 'dist/mapreduce/sandbox/child.js'));
  const { stdout, stderr } = await node(script(PROBE), { cwd });
  expect(stdout).toBe(WITHOUT_ISOLATES);
  expect(stderr.match(/in a thread/g)).toHaveLength(1);
});

test.each([
  ['many long strings', 'emit(1, "x".repeat(4e6))'],
  ['one string', 'emit(1, "x".repeat(3e7))'],
  ['short text that parses large', 'emit(1, Array(2e6).fill({}))'],
])('output that would fill the heap fails its query, and no other: %s', async (_, code) => {
  const program = `
    const db = await open({ limits: { emitBytes: 1e8, sandboxMs: 1e6 } });
    await db.update(Array.from({ length: 200 }, (_, i) => ({ _id: 'd' + i })));
    const run = (map) => db.query({ map }, { limit: 0 }).then(({ total_rows }) => total_rows, ({ error }) => error);
    console.log(await run('() => ${code}'), await run('() => emit(1)'));`;
  expect((await node(['--max-old-space-size=96', ...script(program)])).stdout).toBe('out_of_memory 200\n');
});

test('builds that never end leave turns for other views, in their database and in another', async () => {
  const slow = '() => { const start = Date.now(); while (Date.now() - start < 3); }';
  const names = [...'abcdefghij'];
  const busy = await database([...numbered(50_000), ...names.map((name) => design(name, { v: slow }))]);
  const idle = await database(numbered(3));
  const ended = [];
  for (const name of names)
    busy.query(`${name}/v`).then(
      () => ended.push(name),
      () => {},
    );
  await vi.waitFor(() => expect(workersOf(process.pid).length).toBeGreaterThanOrEqual(6), 40_000);
  await busy.update([design('quick', { v: '() => {}' })]);
  expect((await idle.query({ map: '() => emit(1)' })).total_rows).toBe(3);
  expect(ended).toEqual([]);
});
