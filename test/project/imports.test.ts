import { readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';

const root = new URL('../../', import.meta.url);
const { imports: aliases } = JSON.parse(readFileSync(new URL('package.json', root), 'utf8'));

/** A module may import those of lower layers only. `src` is the package's entry point. */
const LAYERS = [
  ['base'],
  ['collation'],
  ['btree'],
  ['mango', 'mapreduce', 'search'],
  ['src/store', 'src/design'],
  ['src/engine'],
  ['src/couchdb', 'src/http', 'src/pouchdb', 'src/tabs', 'src/repair', 'src/react'],
  ['src'],
  ['src/gateway'],
  ['src/cli'],
];

/** The same rule holds among the folders of the engine. The files at its top put them together. */
const ENGINE_LAYERS = [
  ['src/engine/api'],
  ['src/engine/documents'],
  ['src/engine/indexes'],
  ['src/engine/core'],
  ['src/engine/mango', 'src/engine/views', 'src/engine/stored'],
  ['src/engine/queries', 'src/engine/writes'],
  ['src/engine/search'],
  ['src/engine'],
];

/** The only code that loads on demand in a page: storage, tabs, search, pipelines and the sandbox's engine. */
const LAZY_SEAMS = [
  /^src\/engine\/stored\/index/,
  /^src\/tabs\/index/,
  /^(src\/engine\/)?search\/index/,
  /^mango\/aggregate\//,
  /^mapreduce\/sandbox\//,
];

const moduleOf = (file, layers) =>
  layers
    .flat()
    .filter((module) => file.startsWith(`${module}/`))
    .sort((a, b) => b.length - a.length)[0];
const layerOf = (file, layers) => layers.findIndex((modules) => modules.includes(moduleOf(file, layers)));

function resolve(file, specifier) {
  if (specifier.startsWith('#')) return Object.values(aliases[specifier]).map((path) => path.replace('./dist/', ''));
  return specifier.startsWith('.') ? [posix.join(posix.dirname(file), specifier)] : [];
}

const files = LAYERS.flat()
  .filter((module) => !module.includes('/'))
  .flatMap((top) => readdirSync(new URL(top, root), { recursive: true }).map((name) => `${top}/${name}`))
  .filter((name) => name.endsWith('.ts'));
const sources = new Map(files.map((file) => [file, readFileSync(new URL(file, root), 'utf8')]));

/** Static, dynamic and type imports alike. */
const specifiersIn = (text) => ts.preProcessFile(text).importedFiles.map(({ fileName }) => fileName);
const importsOf = (file, text = sources.get(file) ?? '') =>
  specifiersIn(text).flatMap((specifier) => resolve(file, specifier).map((path) => path.replace(/\.js$/, '.ts')));
const imports = files.flatMap((file) => importsOf(file).map((target) => [file, target]));

function crossingsOf(layers) {
  const within = imports.filter((pair) => pair.every((file) => moduleOf(file, layers)));
  return within.filter(([from, to]) => moduleOf(from, layers) !== moduleOf(to, layers));
}

test.each([
  ['package', LAYERS, ['src/open.ts', 'src/engine/index.ts']],
  ['engine', ENGINE_LAYERS, ['src/engine/core/core.ts', 'src/engine/indexes/catalog.ts']],
])('imports point down the layers of the %s', (_, layers, example) => {
  const crossings = crossingsOf(layers);
  expect(crossings).toContainEqual(example);
  expect(crossings.filter(([from, to]) => layerOf(to, layers) >= layerOf(from, layers))).toEqual([]);
});

test('a module is entered through its index', () => {
  expect(crossingsOf(LAYERS).filter(([, to]) => to !== `${moduleOf(to, LAYERS)}/index.ts`)).toEqual([]);
});

test('no file imports itself through others, not even for a type or on demand', () => {
  const [cleared, circles] = [new Set(), []];
  const visit = (file, trail) => {
    if (trail.includes(file)) return circles.push([...trail.slice(trail.indexOf(file)), file].join(' -> '));
    if (!cleared.has(file)) for (const target of importsOf(file)) visit(target, [...trail, file]);
    cleared.add(file);
  };
  for (const file of files) visit(file, []);
  expect(circles).toEqual([]);
});

test('the library loads code on demand at its five seams only', () => {
  const lazy = files
    .filter((file) => !file.startsWith('src/cli/'))
    .flatMap((file) =>
      importsOf(
        file,
        sources
          .get(file)
          .match(/(?<!typeof )\bimport\('[^)]+\)(?!\.[A-Z])/g)
          ?.join(';') ?? '',
      ),
    );
  expect(lazy).toContain('src/tabs/index.ts');
  expect(lazy.filter((target) => !LAZY_SEAMS.some((seam) => seam.test(target)))).toEqual([]);
});

test('no import is there only to steer a bundler', () => {
  expect(files.filter((file) => /^import (\{\s*\} from )?'/m.test(sources.get(file)))).toEqual([]);
});

test('one file touches the B-tree library, and none evaluates text in the host', () => {
  const using = (pattern) => files.filter((file) => specifiersIn(sources.get(file)).some((it) => pattern.test(it)));
  expect(using(/^sorted-btree/)).toEqual(['btree/directory.ts']);
  expect(using(/^(node:)?vm2?$/)).toEqual([]);
});
