import { defineConfig } from 'vitest/config';

export default defineConfig(({ mode }) => ({
  test: {
    include: ['test/**/*.test.ts'],
    // These need a server, a browser, a package registry or the benchmark's peers, and have scripts of their own.
    exclude: [
      'test/couchdb/**',
      'test/cli/couchdb.test.ts',
      'test/browser/**',
      ...['install', 'bench'].filter((suite) => suite !== mode).map((suite) => `test/${suite}/**`),
    ],
    setupFiles: ['test/support/seed.ts'],
    testTimeout: mode === 'install' ? 900_000 : 60_000,
    hookTimeout: 60_000,
    // Tests run the built package as Node loads it, since the sandbox forks one of its files.
    server: { deps: { external: [/\/dist\//] } },
  },
}));
