// Joins the command's modules into one CommonJS file, since loading sixty files, or even starting the ES module loader,
// takes longer than a small query.
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const folder = fileURLToPath(new URL('../src/cli', import.meta.url));

/** The engine forks its own files, so it stays outside the bundle, with every folder that shares its state. */
const ENGINE = /^(\.\.\/)+(engine|store|repair|mapreduce|search|couchdb|http|gateway)\//;

const leaveEngineOutside = ({ onResolve }) =>
  onResolve({ filter: ENGINE }, ({ path, resolveDir, kind }) => {
    if (kind !== 'dynamic-import') return undefined;
    return { path: `./${relative(folder, join(resolveDir, path)).replaceAll('\\', '/')}`, external: true };
  });

await build({
  entryPoints: [join(folder, 'main.ts')],
  outfile: join(folder, '../../dist/src/cli/main.cjs'),
  bundle: true,
  platform: 'node',
  format: 'cjs',
  // Only createRequire reads it, which takes a path too.
  define: { 'import.meta.url': '__filename' },
  // Node parses the whole file at every start.
  minify: true,
  target: 'node20',
  packages: 'external',
  plugins: [{ name: 'leave-engine-outside', setup: leaveEngineOutside }],
  logLevel: 'warning',
});
