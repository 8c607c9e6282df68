// Compiles the sources into dist, as a few shared chunks, since Node takes far longer to load hundreds of files.
//
// A root is a module that is loaded by its own path. Modules that the same roots need share a chunk, so each module
// exists once, and a root loads no code that it did not import. Such a module's own path in dist only exports its
// names from the chunk, for the command and the tests.
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { dirname, isAbsolute, join, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';

const project = fileURLToPath(new URL('..', import.meta.url));
const read = (path) => readFileSync(join(project, path), 'utf8');
const nameOf = (path) => relative(project, path).replaceAll(sep, '/').replace(/\.ts$/, '');

/** The libraries that every program loads, with their licences. As files of their own, they took a third of the time. */
const INLINED = {
  'sorted-btree': 'LICENSE',
  '@noble/hashes': 'LICENSE',
  'fastest-levenshtein': 'LICENSE.md',
  uuidv7: 'LICENSE',
};

const sources = JSON.parse(read('tsconfig.json'))
  .include.flatMap((top) =>
    readdirSync(join(project, top), { recursive: true }).map((file) => join(project, top, file)),
  )
  .filter((path) => path.endsWith('.ts') && !path.endsWith('.d.ts'))
  .sort();

/** The package's entries, and the modules among which a runtime or a bundler chooses by its conditions. */
const { exports, imports } = JSON.parse(read('package.json'));
const isDeclared = (id) => JSON.stringify([exports, imports]).includes(`/dist/${nameOf(id)}.js"`);

/** The command has a bundle of its own, so what it loads lazily need not divide the library. */
const isInCommand = (id) => nameOf(id).startsWith('src/cli/');

/** The sandbox's modules find each other's files from `import.meta.url`, so they must stay where they are. */
const isRoot = ({ id, code, dynamicImporters }) =>
  !isInCommand(id) && (isDeclared(id) || !dynamicImporters.every(isInCommand) || code.includes('import.meta.url'));

/** Maps each module that a root needs to the name of its chunk. */
function assignChunks(graph) {
  const roots = sources.filter((id) => isRoot(graph.getModuleInfo(id)));
  const rootsOf = new Map();
  for (const root of roots) {
    const needed = new Set([root]);
    for (const id of needed) {
      rootsOf.set(id, `${rootsOf.get(id) ?? ''} ${root}`);
      for (const imported of graph.getModuleInfo(id).importedIds.filter((path) => !isExternal(path)))
        needed.add(imported);
    }
  }
  for (const root of roots) rootsOf.delete(root);
  const names = new Map();
  for (const [id, key] of rootsOf) {
    if (!names.has(key)) names.set(key, `${nameOf(dirname(id)).replace(/\W+/g, '-')}-${names.size}`);
  }
  return new Map([...rootsOf].map(([id, key]) => [id, names.get(key)]));
}

let chunks;
function chunkOf(id, graph) {
  chunks ??= assignChunks(graph);
  return chunks.get(id) ?? null;
}

const isExternal = (id) =>
  id.startsWith('.') || isAbsolute(id)
    ? id.endsWith('/thread-script.js') // bundle-thread.mjs writes it.
    : !Object.keys(INLINED).some((name) => id.startsWith(name));

const licencesOf = ({ moduleIds }) =>
  Object.entries(INLINED)
    .filter(([name]) => moduleIds.some((id) => nameOf(id).includes(`node_modules/${name}/`)))
    .map(([name, file]) => `/*! This holds ${name}.\n\n${read(`node_modules/${name}/${file}`)}*/`)
    .join('\n');

/** Rolldown keeps an import whose names it took from elsewhere. It has no effect, and a user's bundler would warn. */
const withoutEmptyImports = (code) => code.replace(/^import "\.[^"]+";\n/gm, '');

rmSync(join(project, 'dist/chunks'), { recursive: true, force: true });
await build({
  cwd: project,
  input: Object.fromEntries(sources.map((path) => [nameOf(path), path])),
  external: isExternal,
  platform: 'neutral',
  resolve: { mainFields: ['module', 'main'] },
  transform: { target: 'es2022' },
  plugins: [{ name: 'drop-empty-imports', renderChunk: withoutEmptyImports }],
  // An inlined constant would leave an empty import behind too.
  optimization: { inlineConst: false },
  preserveEntrySignatures: 'allow-extension',
  output: {
    dir: 'dist',
    chunkFileNames: 'chunks/[name].js',
    postBanner: licencesOf,
    // The declarations beside each module keep its descriptions.
    comments: { jsdoc: false },
    minifyInternalExports: false,
    codeSplitting: { includeDependenciesRecursively: false, groups: [{ debugName: 'by roots', name: chunkOf }] },
  },
});
