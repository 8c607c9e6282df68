// An app's own tests, under the settings that docs/runtimes.md gives.
import { expect, test } from 'vitest';
import { appWith, IN_MEMORY, STORED } from './app.ts';

const testOf = (options, expected) => `
  import { probe } from './probe.js';
  const expected = ${JSON.stringify(expected)};
  test('probe', async () => expect(await probe(${JSON.stringify(options)})).toMatchObject(expected), 200_000);`;

const FILES = { 'node.test.js': testOf({ path: 'data' }, STORED), 'jsdom.test.js': testOf({}, IN_MEMORY) };

/** Jest 29 takes mingo's build for browsers for CommonJS, which it is not. */
const FOR_JEST_29 = {
  'jest.config.json': JSON.stringify({ moduleNameMapper: { '^mingo/(.*)': '<rootDir>/node_modules/mingo/cjs/$1' } }),
};

test.each([29, 30])('Jest %i, with and without jsdom', async (major) => {
  const env = { NODE_OPTIONS: '--experimental-vm-modules' };
  const files = { ...FILES, ...(major === 29 && FOR_JEST_29) };
  const app = await appWith([`jest@${major}`, `jest-environment-jsdom@${major}`], files, env);
  for (const name of ['jsdom', 'node']) {
    expect((await app.bin('jest', `${name}.test`, `--env=${name}`, '--no-color')).stderr).toMatch(/Tests: +1 passed/);
  }
});

test('Vitest 4, with and without jsdom', async () => {
  const app = await appWith(['vitest@4', 'jsdom@26'], FILES, { NO_COLOR: '1' });
  for (const name of ['jsdom', 'node']) {
    const { stdout } = await app.bin('vitest', 'run', `${name}.test`, `--environment=${name}`, '--globals');
    expect(stdout).toMatch(/Tests +1 passed/);
  }
});
