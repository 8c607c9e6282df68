// A site of one script, bundled as an app's would be, and a real Chromium to visit it.
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { chromium } from 'playwright-core';
import { afterAll, expect, onTestFinished } from 'vitest';
import { findChromium } from '../../scripts/find-chromium.mjs';
import { modulesIn } from '../support/dist.ts';

export const browser = await chromium.launch({
  executablePath: findChromium(),
  args: ['--disable-gpu', '--disable-quic'],
});
afterAll(() => browser.close());

/** Files by their path on the site. Nothing is external, aliased or polyfilled. */
async function bundle(contents, define) {
  const { metafile, outputFiles, warnings } = await build({
    stdin: { contents, resolveDir: fileURLToPath(new URL('.', import.meta.url)) },
    outdir: 'site',
    entryNames: 'app',
    format: 'esm',
    platform: 'browser',
    bundle: true,
    splitting: true,
    minify: true,
    define,
    metafile: true,
    write: false,
  });
  expect(warnings).toEqual([]);
  const inputsOf = (name) => Object.entries(metafile.outputs[`site/${name}`].inputs);
  const sourcesOf = (name) =>
    inputsOf(name)
      .flatMap(([source, { bytesInOutput }]) => (bytesInOutput ? source : []))
      .flatMap((source) => (source.startsWith('dist/') ? modulesIn(source) : source));
  return new Map(
    outputFiles.map(({ path, text }) => [`/${basename(path)}`, { text, sources: sourcesOf(basename(path)) }]),
  );
}

export const siteOf = async (script, options = {}) => serveSite(await bundle(script, options.define), options);

/** Serves the scripts and styles that a bundler wrote to `folder`. */
export function siteOfBuild(folder, page = join(folder, 'index.html')) {
  const names = readdirSync(folder, { recursive: true }).filter((name) => /\.(js|css)$/.test(name));
  const files = names.map((name) => [`/${name}`, { text: readFileSync(join(folder, name), 'utf8') }]);
  return serveSite(new Map(files), { html: readFileSync(page, 'utf8') });
}

/** Each site has an origin of its own, and so starts with empty storage. */
async function serveSite(files, { csp, html = '<button>Go</button>' }) {
  const fetched = new Set();
  const server = createServer(({ url }, response) => {
    const file = files.get(url);
    if (csp) response.setHeader('content-security-policy', csp);
    if (url === '/') return response.setHeader('content-type', 'text/html').end(`<!doctype html>${html}`);
    if (!file || site.isBroken) return response.writeHead(404).end();
    fetched.add(file);
    const type = url.endsWith('.css') ? 'text/css' : 'text/javascript';
    response.setHeader('content-type', `${type}; charset=utf-8`).end(file.text);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const context = await browser.newContext({ baseURL: `http://127.0.0.1:${server.address().port}` });
  const uncaught = [];
  context.on('weberror', (error) => uncaught.push(error.error()));
  onTestFinished(async () => {
    await context.close();
    server.close();
    expect(uncaught).toEqual([]);
  });

  const site = {
    isBroken: false,
    /** Whether the browser has fetched code from a source file whose path matches. */
    hasFetched: (pattern) => [...fetched].some(({ sources }) => sources.some((source) => pattern.test(source))),
    async blankTab() {
      const page = await context.newPage();
      await page.goto('/');
      return page;
    },
    /** A tab in which the script's exports are globals. */
    tab: async () => start(await site.blankTab()),
  };
  return site;
}

async function start(page) {
  // As text, because the test runner rewrites `import()` in code.
  await page.evaluate("import('/app.js').then((app) => void Object.assign(globalThis, app))");
  return page;
}

export async function reload(page) {
  await page.reload();
  await start(page);
}
