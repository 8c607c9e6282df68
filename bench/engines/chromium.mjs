// A document store that runs in a page, bundled for production. Chromium has a profile, or it would store in memory.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { chromium } from 'playwright-core';
import { findChromium } from '../../scripts/find-chromium.mjs';

const HTML = '<!doctype html><script>global = window</script><script type="module" src="/stdin.js"></script>';

async function serve(engine) {
  const module = engine === 'mangrove' ? './mangrove.mjs' : `./pages/${engine}.mjs`;
  const { outputFiles } = await build({
    stdin: {
      contents: `import { open } from '${module}'; globalThis.opened = open({ folder: 'docs' });`,
      resolveDir: fileURLToPath(new URL('.', import.meta.url)),
    },
    outdir: 'site',
    format: 'esm',
    bundle: true,
    splitting: true,
    minify: true,
    write: false,
  });
  const scripts = new Map(outputFiles.map(({ path, text }) => [`/${basename(path)}`, text]));
  const server = createServer(({ url }, response) => {
    response.setHeader('content-type', scripts.has(url) ? 'text/javascript; charset=utf-8' : 'text/html');
    if (scripts.has(url)) response.setHeader('cache-control', 'max-age=3600, immutable');
    response.end(scripts.get(url) ?? HTML);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${server.address().port}`;
}

export async function open({ engine, folder }) {
  const browser = await chromium.launchPersistentContext(folder, { executablePath: findChromium() });
  const page = await browser.newPage();
  await page.goto(await serve(engine));
  // Arguments and answers cross as JSON text, which is much faster than objects.
  const inPage = async ([method, json]) => JSON.stringify((await (await opened)[method](JSON.parse(json))) ?? null);
  const call = (method) => async (argument) =>
    JSON.parse(await page.evaluate(inPage, [method, JSON.stringify(argument ?? null)]));
  return {
    write: call('write'),
    index: call('index'),
    find: call('find'),
    close: call('close'),
    reload: () => page.reload(),
    quit: () => browser.close(),
  };
}
