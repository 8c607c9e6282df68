// Joins the command's modules into its entry file, since loading sixty files takes longer than a small query.
// The command works the same without this step. Packages stay outside, and so does the engine, which forks its own files.
import { chmodSync } from 'node:fs';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const folder = fileURLToPath(new URL('../dist/src/cli', import.meta.url));
const main = join(folder, 'main.js');

const leaveEngineOutside = {
  name: 'leave-engine-outside',
  setup({ onResolve }) {
    onResolve({ filter: /^(\.\.\/)+(engine|mapreduce|couchdb|http)\// }, ({ path, resolveDir }) => ({
      path: relative(folder, join(resolveDir, path)).replaceAll('\\', '/'),
      external: true,
    }));
  },
};

await build({
  entryPoints: [main],
  outfile: main,
  allowOverwrite: true,
  bundle: true,
  platform: 'node',
  format: 'esm',
  target: 'node20',
  packages: 'external',
  plugins: [leaveEngineOutside],
  logLevel: 'warning',
});
chmodSync(main, 0o755);
