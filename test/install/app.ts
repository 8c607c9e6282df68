// Projects that have installed the package as users do. They need a package registry.
import { execFile } from 'node:child_process';
import { copyFileSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { afterAll } from 'vitest';

export const root = fileURLToPath(new URL('../..', import.meta.url));
export const withNode = (major) => [join(root, 'scripts/with-node'), String(major)];

const scratch = mkdtempSync(join(tmpdir(), 'mangrove-install-'));
afterAll(() => rmSync(scratch, { recursive: true }), 900_000);

// What `npm run` and the test runner put in the environment describes this checkout, not the user's project.
const OURS = /^(npm_(package|lifecycle|config_local)|NODE_ENV|NODE_PATH|VITEST)/;
const inherited = Object.fromEntries(Object.entries(process.env).filter(([name]) => !OURS.test(name)));

/** A new folder with `files` and probe.js. `run` gives a command's output, and rejects with it if the command fails. */
export function project(files = {}, env = {}) {
  const cwd = mkdtempSync(join(scratch, 'app-'));
  const write = (files) => {
    for (const [name, text] of Object.entries(files)) {
      mkdirSync(dirname(join(cwd, name)), { recursive: true });
      writeFileSync(join(cwd, name), text);
    }
  };
  write({ 'package.json': '{ "type": "module" }', ...files });
  copyFileSync(new URL('probe.js', import.meta.url), join(cwd, 'probe.js'));
  const run = (command, ...args) =>
    promisify(execFile)(command, args, { cwd, env: { ...inherited, ...env }, timeout: 800_000 }).catch((error) => {
      throw new Error(`${error.message}\n${error.stdout}`);
    });
  return { cwd, write, run, bin: (name, ...args) => run(join(cwd, 'node_modules/.bin', name), ...args) };
}

let packing: Promise<string> | undefined;

/** The path of the file that `npm pack` makes of what is built. */
export function tarball() {
  packing ??= project()
    .run('npm', 'pack', root, '--silent', '--ignore-scripts', '--pack-destination', scratch)
    .then(({ stdout }) => join(scratch, stdout.trim().split('\n').at(-1)));
  return packing;
}

/** Without install scripts, so that isolated-vm is not compiled for each test. */
export async function appWith(tools, files = {}, env = {}) {
  const app = project(files, env);
  await app.run('npm', 'install', '--no-audit', '--no-fund', '--ignore-scripts', await tarball(), ...tools);
  return app;
}

/** A program that prints what the probe gives. */
export const printProbe = (options) =>
  `import { probe } from './probe.js';
  probe(${JSON.stringify(options)}).then((answers) => console.log(JSON.stringify(answers)));`;

const docs = [{ n: 19_997 }, { n: 19_999 }];

/** What the probe gives with no `path`, and with one. */
export const IN_MEMORY = {
  groups: ['é😀 1', 'even 50', 'odd 50'],
  sums: [{ sum: 6 }],
  docs,
  inArray: docs,
  isExplained: true,
  day: 29,
  hits: ['note'],
  indexes: 4,
};
export const STORED = { ...IN_MEMORY, stored: 10_000 };
