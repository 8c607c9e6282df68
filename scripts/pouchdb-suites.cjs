#!/usr/bin/env node
// Runs PouchDB's own find and map/reduce suites against the plugin. They pass at PouchDB's commit bda1115.
//
//   git clone https://github.com/apache/pouchdb /tmp/suites/pouchdb
//   npm install --prefix /tmp/suites mocha@10 chai@3.5 chai-as-promised@5.3
//   npm run build && scripts/pouchdb-suites.cjs /tmp/suites/pouchdb
const { execFileSync } = require('node:child_process');
const { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync } = require('node:fs');
const { createRequire } = require('node:module');
const { tmpdir } = require('node:os');
const { join, resolve } = require('node:path');
const { parseArgs } = require('node:util');

const USAGE =
  'Usage: scripts/pouchdb-suites.cjs CHECKOUT [find] [mapreduce] [--stock] [--adapter memory|leveldb] [--grep TEXT]';

/** The tests that PouchDB 9.0.0 passes by itself, and the share of them that the plugin must. */
const BASELINE = { find: 349, mapreduce: 229 };
const REQUIRED = 0.97;

const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: { stock: { type: 'boolean' }, adapter: { type: 'string', default: 'memory' }, grep: { type: 'string' } },
});
const [path = '', ...suites] = positionals;
const checkout = resolve(path);
const upstream = createRequire(join(checkout, 'tests/'));

/** Sets the globals that the suites expect, with the released PouchDB in place of a build of the checkout. */
async function setUp() {
  const PouchDB = require('pouchdb').plugin(require('pouchdb-adapter-memory'));
  PouchDB.plugin(options.stock ? require('pouchdb-find') : (await import('mangrove-query/pouchdb')).default);
  PouchDB.preferredAdapters = [options.adapter];
  const Module = require('node:module');
  const load = Module._load;
  Module._load = (name, ...rest) => {
    if (name.endsWith('/pouchdb-for-coverage')) return { utils: { btoa, atob } };
    return load(name === 'memdown' ? require.resolve(name) : name, ...rest);
  };
  const chai = upstream('chai').use(upstream('chai-as-promised'));
  Object.assign(globalThis, {
    PouchDB: PouchDB.defaults({ prefix: './tmp/_pouch_' }),
    testUtils: upstream('./integration/utils.js'),
    should: chai.should(),
    assert: chai.assert,
  });
}

async function run(suite) {
  const folder = mkdtempSync(join(tmpdir(), 'pouchdb-suite-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  process.chdir(folder);
  mkdirSync('tmp');
  await setUp();
  const mocha = new (upstream('mocha'))({ reporter: 'dot', timeout: 20_000, fgrep: options.grep });
  const root = join(checkout, 'tests', suite);
  for (const file of readdirSync(root, { recursive: true }).sort()) {
    if (/(^|[/\\])test\.[^/\\]*\.js$/.test(file)) mocha.addFile(join(root, file));
  }
  const { stats } = mocha.run(() => {
    console.log(`${suite}: ${stats.passes} pass, ${stats.failures} fail. PouchDB 9.0.0 passes ${BASELINE[suite]}.`);
    process.exit((options.grep ? stats.failures === 0 : stats.passes >= REQUIRED * BASELINE[suite]) ? 0 : 1);
  });
}

if (!existsSync(join(checkout, 'tests/find')) || !suites.every((suite) => Object.hasOwn(BASELINE, suite))) {
  console.error(USAGE);
  process.exit(2);
}
if (suites.length === 1) run(suites[0]);
else {
  // The find suite has global hooks, so each suite gets a process of its own.
  const others = process.argv.slice(2).filter((argument) => !suites.includes(argument));
  for (const suite of Object.keys(BASELINE)) {
    try {
      execFileSync(process.execPath, [__filename, ...others, suite], { stdio: 'inherit' });
    } catch {
      process.exitCode = 1;
    }
  }
}
