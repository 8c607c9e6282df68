// Joins the command's modules into one CommonJS file, since loading sixty files, or even starting the ES module loader,
// takes longer than a small query. Packages stay outside, and so does the engine, which forks its own files.
import { chmodSync } from 'node:fs';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const folder = fileURLToPath(new URL('../dist/src/cli', import.meta.url));
const outfile = join(folder, 'main.cjs');

const leaveEngineOutside = {
  name: 'leave-engine-outside',
  setup({ onResolve }) {
    onResolve({ filter: /^(\.\.\/)+(engine|mapreduce|couchdb|http)\// }, ({ path, resolveDir, kind }) => {
      if (kind !== 'dynamic-import') return undefined;
      return { path: relative(folder, join(resolveDir, path)).replaceAll('\\', '/'), external: true };
    });
  },
};

await build({
  entryPoints: [join(folder, 'main.js')],
  outfile,
  bundle: true,
  platform: 'node',
  format: 'cjs',
  // Its one use is by createRequire, which takes a path too.
  define: { 'import.meta.url': '__filename' },
  target: 'node20',
  packages: 'external',
  plugins: [leaveEngineOutside],
  logLevel: 'warning',
});
chmodSync(outfile, 0o755);
