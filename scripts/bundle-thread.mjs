// Makes a text of the sandbox's thread, QuickJS included, which any bundler carries along as it would other code.
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const inProject = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

const { outputFiles } = await build({
  entryPoints: [inProject('mapreduce/sandbox/thread.ts')],
  bundle: true,
  minify: true,
  platform: 'node',
  format: 'esm',
  target: 'node20',
  charset: 'utf8',
  // The thread's own address is this whole text, which would fill every message and stack.
  define: { 'import.meta.url': '"file:///sandbox/thread.js"' },
  write: false,
  logLevel: 'warning',
});
const licence = readFileSync(inProject('node_modules/@jitl/quickjs-singlefile-browser-release-sync/LICENSE'), 'utf8');
writeFileSync(
  inProject('dist/mapreduce/sandbox/thread-script.js'),
  `/*! This holds QuickJS and quickjs-emscripten.\n\n${licence}*/\nexport const SCRIPT = ${JSON.stringify(outputFiles[0].text)};\n`,
);
