import { defineConfig } from 'vitest/config';
import base from '../../vitest.config.ts';

export default defineConfig((env) => ({
  test: {
    ...base(env).test,
    include: ['test/couchdb/**/*.test.ts', 'test/cli/couchdb.test.ts'],
    exclude: [],
    globalSetup: ['test/couchdb/setup.ts'],
    maxWorkers: 2,
    testTimeout: 180_000,
    hookTimeout: 180_000,
    expect: { poll: { timeout: 30_000 } },
  },
}));
