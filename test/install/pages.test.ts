// Production builds of a page, with no setting that docs/browser.md does not give, in a real browser.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { siteOfBuild } from '../browser/site.ts';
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
  const html = join(app.cwd, command.startsWith('vite') ? 'dist/index.html' : 'index.html');
  const site = await siteOfBuild(join(app.cwd, 'dist'), html);
  const page = await site.blankTab();
  expect(await page.evaluate(() => probe({ path: 'data' }))).toEqual({ ...STORED, sandbox: 'quickjs' });
});
