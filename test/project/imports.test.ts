import { readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';

const root = new URL('../../', import.meta.url);
const { imports: aliases } = JSON.parse(readFileSync(new URL('package.json', root), 'utf8'));

const FOUNDATIONS = ['base', 'collation', 'btree'];
const CORE = [...FOUNDATIONS, 'mango', 'mapreduce', 'engine', 'index.ts'];

/** The other rooms that each room may import. */
const MAY_IMPORT = {
  base: [],
  collation: ['base'],
  btree: ['base', 'collation'],
  mango: FOUNDATIONS,
  mapreduce: FOUNDATIONS,
  store: FOUNDATIONS,
  engine: [...FOUNDATIONS, 'mango', 'mapreduce', 'store'],
  'index.ts': CORE,
  pouchdb: [...CORE, 'store'],
  couchdb: CORE,
  http: CORE,
  cli: [...CORE, 'store', 'couchdb', 'http'],
};

function resolve(file, specifier) {
  if (specifier.startsWith('#'))
    return Object.values(aliases[specifier]).map((path) => path.replace('./dist/src/', ''));
  return specifier.startsWith('.') ? [posix.join(posix.dirname(file), specifier)] : [];
}

const files = readdirSync(new URL('src', root), { recursive: true }).filter((name) => name.endsWith('.ts'));
const sources = new Map(files.map((file) => [file, readFileSync(new URL(`src/${file}`, root), 'utf8')]));
const specifiersIn = (text) => ts.preProcessFile(text).importedFiles.map(({ fileName }) => fileName);
const importsOf = (file, text = sources.get(file)) =>
  specifiersIn(text).flatMap((specifier) => resolve(file, specifier).map((path) => path.replace(/\.js$/, '.ts')));
const roomOf = (file) => file.split('/')[0];

test('imports point down', () => {
  const edges = files.flatMap((file) => importsOf(file).map((target) => [file, target]));
  expect(edges).toContainEqual(['index.ts', 'engine/engine.ts']);
  const isAllowed = ([from, to]) => [roomOf(from), ...MAY_IMPORT[roomOf(from)]].includes(roomOf(to));
  expect(edges.filter((edge) => !isAllowed(edge))).toEqual([]);
});

test('no module loads itself through others', () => {
  const loads = (file) =>
    importsOf(file, sources.get(file)?.replace(/^(import|export) type [^;]+;|\bimport\([^)]+\)/gm, '') ?? '');
  const cleared = new Set();
  const visit = (file, trail) => {
    expect(trail, [...trail, file].join(' -> ')).not.toContain(file);
    if (!cleared.has(file)) for (const target of loads(file)) visit(target, [...trail, file]);
    cleared.add(file);
  };
  for (const file of files) visit(file, []);
});

test('one file touches the B-tree library, and none evaluates text in the host', () => {
  const using = (pattern) => files.filter((file) => specifiersIn(sources.get(file)).some((it) => pattern.test(it)));
  expect(using(/^sorted-btree/)).toEqual(['btree/tree.ts']);
  expect(using(/^(node:)?vm2?$/)).toEqual([]);
});
