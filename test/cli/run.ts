import { execFile, spawn, spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { afterAll } from 'vitest';

export const MAIN = resolve('dist/src/cli/main.cjs');
export const data = (name) => resolve('node_modules/vega-datasets/data', name);
export const COUNTRIES = resolve('node_modules/world-countries/dist/countries');
export const hasPty = spawnSync('script', ['--version'], { encoding: 'utf8' }).stdout?.includes('util-linux');

export const jsonLines = (docs) => docs.map((doc) => `${JSON.stringify(doc)}\n`).join('');

class Result {
  constructor(
    readonly status,
    readonly stdout,
    readonly stderr,
  ) {}

  get rows() {
    return this.stdout.split('\n').flatMap((line) => (line ? [JSON.parse(line)] : []));
  }
}

/** A temporary folder in which `mangrove` is a command. */
export function workspace(variables = {}) {
  const cwd = mkdtempSync(join(tmpdir(), 'mangrove-cli-'));
  afterAll(() => rmSync(cwd, { recursive: true, force: true }));
  mkdirSync(join(cwd, '.bin'));
  writeFileSync(join(cwd, '.bin/mangrove'), `#!/bin/sh\nexec "${process.execPath}" "${MAIN}" "$@"\n`, { mode: 0o755 });
  const env = { PATH: `${join(cwd, '.bin')}:${process.env.PATH}`, TERM: 'xterm', ...variables };

  const exec = (program, args, input = '') =>
    new Promise((done) => {
      const child = execFile(program, args, { cwd, env, maxBuffer: 2 ** 28 }, (error, stdout, stderr) =>
        done(new Result(error?.code ?? error?.signal ?? 0, stdout, stderr)),
      );
      child.stdin.on('error', () => {});
      if (input !== null) child.stdin.end(input);
    });

  return {
    cwd,
    file(name, content) {
      writeFileSync(join(cwd, name), content);
      return name;
    },
    mangrove: (...args) => exec(process.execPath, [MAIN, ...args]),
    sh: (command, input?) => exec('bash', ['--norc', '-c', command], input),
    start: (args, more = {}) => spawn(process.execPath, [MAIN, ...args], { cwd, env: { ...env, ...more } }),
    /** What a terminal of this width receives. */
    async terminal(command, columns = 80) {
      const { stdout } = await exec('script', ['-qec', `stty cols ${columns}; ${command}`, '/dev/null'], null);
      return stdout.replaceAll('\r\n', '\n');
    },
  };
}
