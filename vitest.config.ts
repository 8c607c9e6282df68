import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // These need a server or a browser, and have scripts of their own.
    exclude: ['test/couchdb/**', 'test/browser/**'],
    setupFiles: ['test/support/seed.ts'],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // Tests run the built package as Node loads it, since the sandbox forks one of its files.
    server: { deps: { external: [/\/dist\/src\//] } },
  },
});
