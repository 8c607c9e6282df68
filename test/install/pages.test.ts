// Production builds of a page, with no setting that docs/runtimes.md does not give, in a real browser.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { serveSite } from '../browser/site.ts';
import { appWith, STORED } from './app.ts';

const FILES = {
  'index.html': '<script type="module" src="/main.js"></script>',
  'main.js': "import { probe } from './probe.js'; globalThis.probe = probe;",
  'rollup.config.js': `
    import commonjs from '@rollup/plugin-commonjs';
    import resolve from '@rollup/plugin-node-resolve';
    export default { input: 'main.js', output: { dir: 'dist' }, plugins: [resolve({ browser: true }), commonjs()] };`,
};

test.each([
  ...[5, 6, 7, 8].map((major) => [`Vite ${major}`, [`vite@${major}`], 'vite build']),
  ['Rollup 4', ['rollup@4', '@rollup/plugin-commonjs@29', '@rollup/plugin-node-resolve@16'], 'rollup -c'],
  ['webpack 5', ['webpack@5', 'webpack-cli@6'], 'webpack ./main.js --mode production'],
  ['esbuild', ['esbuild@0.28'], 'esbuild main.js --bundle --minify --format=esm --splitting --outdir=dist'],
])('a page built by %s', async (_, tools, command) => {
  const app = await appWith(tools, FILES);
  await app.bin(...command.split(' '));
  const names = readdirSync(join(app.cwd, 'dist'), { recursive: true }).filter((name) => name.endsWith('.js'));
  const files = names.map((name) => [`/${name}`, { text: readFileSync(join(app.cwd, 'dist', name), 'utf8') }]);
  const html = command.startsWith('vite') ? join(app.cwd, 'dist/index.html') : join(app.cwd, 'index.html');
  const site = await serveSite(new Map(files), { html: readFileSync(html, 'utf8') });
  const page = await site.blankTab();
  expect(await page.evaluate(() => probe({ path: 'data' }))).toEqual({ ...STORED, sandbox: 'quickjs' });
});
