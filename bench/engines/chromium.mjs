// A page that keeps its database in IndexedDB. Chromium gets a profile on disk, since without one it stores in memory.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { basename, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { chromium } from 'playwright-core';
import { findChromium } from '../../scripts/find-chromium.mjs';

const PROJECT = fileURLToPath(new URL('../..', import.meta.url));
const PAGE = `import { open } from 'mangrove-query'; globalThis.opened = open({ path: 'orders' });`;
const HTML = '<!doctype html><script type="module" src="/stdin.js"></script>';

/** Serves the page, bundled with the build of Mangrove that is in `project`. */
async function serve(project) {
  const { outputFiles } = await build({
    stdin: { contents: PAGE, resolveDir: project },
    outdir: 'site',
    format: 'esm',
    platform: 'browser',
    bundle: true,
    splitting: true,
    minify: true,
    write: false,
  });
  const scripts = new Map(outputFiles.map(({ path, text }) => [`/${basename(path)}`, text]));
  const server = createServer(({ url }, response) => {
    response.setHeader('content-type', scripts.has(url) ? 'text/javascript; charset=utf-8' : 'text/html');
    response.end(scripts.get(url) ?? HTML);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

export async function open({ folder, release, isRelease }) {
  const url = await serve(isRelease ? resolve(release) : PROJECT);
  const args = ['--disable-gpu', '--disable-quic'];
  const browser = await chromium.launchPersistentContext(folder, { executablePath: findChromium(), args });
  const page = await browser.newPage();
  await page.goto(url);
  // As JSON text, which crosses to the page much faster than objects do.
  const call = (method, argument = null) =>
    page.evaluate(
      async ([method, json]) => (await globalThis.opened)[method](JSON.parse(json)),
      [method, JSON.stringify(argument)],
    );
  return {
    insert: (docs) => call('update', docs),
    index: (field) => call('createIndex', { index: { fields: [field] } }),
    find: async (request) => (await call('find', request)).docs,
    /** Closes the database, so that its index is in the store for the next page. */
    save: () => call('close'),
    reload: () => page.reload(),
    close: () => browser.close(),
  };
}
