// An app's own tests, under the settings that docs/browser.md gives.
import { expect, test } from 'vitest';
import { appWith, IN_MEMORY, STORED } from './app.ts';

const testOf = (options, expected) => `
  import { probe } from './probe.js';
  const expected = ${JSON.stringify(expected)};
  test('probe', async () => expect(await probe(${JSON.stringify(options)})).toMatchObject(expected), 200_000);`;

const FILES = { 'node.test.js': testOf({ path: 'data' }, STORED), 'jsdom.test.js': testOf({}, IN_MEMORY) };

const FOR_JEST = {
  'jest.setup.js': `import { TextDecoder, TextEncoder } from 'node:util';
    Object.assign(globalThis, { TextDecoder, TextEncoder });`,
  'import.test.js': `import { find } from 'mangrove-query';
    test('find', () => expect(find([{ n: 1 }], { selector: { n: 1 } }).docs).toHaveLength(1));`,
};

/** Jest 29 takes mingo's build for browsers for CommonJS, which it is not. */
const FOR_JEST_29 = {
  'jest.config.json': JSON.stringify({ moduleNameMapper: { '^mingo/(.*)': '<rootDir>/node_modules/mingo/cjs/$1' } }),
};

test.each([29, 30])('Jest %i, with and without jsdom', async (major) => {
  const env = { NODE_OPTIONS: '--experimental-vm-modules' };
  const files = { ...FILES, ...FOR_JEST, ...(major === 29 && FOR_JEST_29) };
  const app = await appWith([`jest@${major}`, `jest-environment-jsdom@${major}`], files, env);
  for (const args of [
    ['node.test', '--env=node'],
    ['jsdom.test', '--env=jsdom', '--setupFiles=./jest.setup.js'],
    // A test that only imports the package needs no setup.
    ['import.test', '--env=jsdom'],
  ]) {
    expect((await app.bin('jest', ...args, '--no-color')).stderr).toMatch(/Tests: +1 passed/);
  }
});

test('Vitest 4, with and without jsdom', async () => {
  const app = await appWith(['vitest@4', 'jsdom@26'], FILES, { NO_COLOR: '1' });
  for (const name of ['jsdom', 'node']) {
    const { stdout } = await app.bin('vitest', 'run', `${name}.test`, `--environment=${name}`, '--globals');
    expect(stdout).toMatch(/Tests +1 passed/);
  }
});
