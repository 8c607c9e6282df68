import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import ts from 'typescript';
import { expect, test } from 'vitest';

const root = new URL('../../', import.meta.url);
const { imports: aliases } = JSON.parse(readFileSync(new URL('package.json', root), 'utf8'));

/** A room may import those on lower floors only. `src` is the package's entry point. */
const FLOORS = [
  ['base'],
  ['collation'],
  ['btree'],
  ['mango', 'mapreduce', 'search'],
  ['src/store'],
  ['src/engine'],
  ['src/couchdb', 'src/http', 'src/pouchdb', 'src/tabs', 'src/react', 'src/repair'],
  ['src'],
  ['src/gateway'],
  ['src/cli'],
];
const ROOMS = FLOORS.flat().filter((room) => existsSync(new URL(room, root)));
const roomOf = (file) => ROOMS.filter((room) => file.startsWith(`${room}/`)).sort((a, b) => b.length - a.length)[0];
const floorOf = (file) => FLOORS.findIndex((rooms) => rooms.includes(roomOf(file)));

function resolve(file, specifier) {
  if (specifier.startsWith('#')) return Object.values(aliases[specifier]).map((path) => path.replace('./dist/', ''));
  return specifier.startsWith('.') ? [posix.join(posix.dirname(file), specifier)] : [];
}

const files = ROOMS.filter((room) => !room.includes('/'))
  .flatMap((top) => readdirSync(new URL(top, root), { recursive: true }).map((name) => `${top}/${name}`))
  .filter((name) => name.endsWith('.ts'));
const sources = new Map(files.map((file) => [file, readFileSync(new URL(file, root), 'utf8')]));
const specifiersIn = (text) => ts.preProcessFile(text).importedFiles.map(({ fileName }) => fileName);
const importsOf = (file, text = sources.get(file)) =>
  specifiersIn(text).flatMap((specifier) => resolve(file, specifier).map((path) => path.replace(/\.js$/, '.ts')));

const crossings = files
  .flatMap((file) => importsOf(file).map((target) => [file, target]))
  .filter(([from, to]) => roomOf(from) !== roomOf(to));

test('imports point down', () => {
  expect(crossings).toContainEqual(['src/index.ts', 'src/engine/index.ts']);
  expect(crossings.filter(([from, to]) => floorOf(to) >= floorOf(from))).toEqual([]);
});

test('a room is entered through its index', () => {
  const others = crossings.filter(([, to]) => to !== `${roomOf(to)}/index.ts`);
  expect(others).toEqual([]);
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
  expect(using(/^sorted-btree/)).toEqual(['btree/directory.ts']);
  expect(using(/^(node:)?vm2?$/)).toEqual([]);
});
