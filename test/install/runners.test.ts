// An app's own tests, under the settings that docs/runtimes.md gives.
import { expect, test } from 'vitest';
import { appWith, IN_MEMORY, STORED } from './app.ts';

const testOf = (options, expected) => `
  import { probe } from './probe.js';
  const expected = ${JSON.stringify(expected)};
  test('probe', async () => expect(await probe(${JSON.stringify(options)})).toMatchObject(expected), 200_000);`;

const FILES = { 'node.test.js': testOf({ path: 'data' }, STORED), 'jsdom.test.js': testOf({}, IN_MEMORY) };

test.each([29, 30])('Jest %i, with and without jsdom', async (major) => {
  const env = { NODE_OPTIONS: '--experimental-vm-modules' };
  const app = await appWith([`jest@${major}`, `jest-environment-jsdom@${major}`], FILES, env);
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
