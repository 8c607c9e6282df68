import { defineConfig } from 'vitest/config';
import base from '../../vitest.config.ts';

export default defineConfig((env) => ({
  test: {
    ...base(env).test,
    include: ['test/browser/**/*.test.ts'],
    exclude: [],
    maxWorkers: 1,
    testTimeout: 180_000,
    hookTimeout: 180_000,
    expect: { poll: { timeout: 30_000 } },
  },
}));
