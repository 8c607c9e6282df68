// Joins the command's modules into one CommonJS file, since loading sixty files, or even starting the ES module loader,
// takes longer than a small query. So does parsing every command, so `find` and `count` get a smaller file of their own.
import { writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const folder = fileURLToPath(new URL('../dist/src/cli', import.meta.url));

/** The engine forks its own files, so it is never bundled. */
const ENGINE = /^(\.\.\/)+(engine|mapreduce|couchdb|http|gateway)\//;
const NEEDED_BY_FIND = /^\.\/(commands\/(find|count)|csv|table|delimited)\.js$|\/store-query\.js$/;

/** Packages stay outside, and so do the lazy imports that `isOutside` picks. */
function bundle(name, isOutside) {
  const setup = ({ onResolve }) =>
    onResolve({ filter: /^\./ }, ({ path, resolveDir, kind }) => {
      if (kind !== 'dynamic-import' || !isOutside(path)) return undefined;
      return { path: `./${relative(folder, join(resolveDir, path)).replaceAll('\\', '/')}`, external: true };
    });
  return build({
    entryPoints: [join(folder, 'main.js')],
    outfile: join(folder, name),
    bundle: true,
    platform: 'node',
    format: 'cjs',
    // Its one use is by createRequire, which takes a path too.
    define: { 'import.meta.url': '__filename' },
    target: 'node20',
    packages: 'external',
    plugins: [{ name: 'leave-outside', setup }],
    logLevel: 'warning',
  });
}

await bundle('find.cjs', (path) => !NEEDED_BY_FIND.test(path));
await bundle('all.cjs', (path) => ENGINE.test(path));
writeFileSync(
  join(folder, 'main.cjs'),
  "#!/usr/bin/env node\nrequire(['find', 'count'].includes(process.argv[2]) ? './find.cjs' : './all.cjs');\n",
  { mode: 0o755 },
);
