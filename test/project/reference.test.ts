// Holds docs/api.md against the package's declarations, and against the errors that its source can throw.
import { readdirSync, readFileSync } from 'node:fs';
import ts from 'typescript';
import { describe, expect, test } from 'vitest';

const read = (path) => readFileSync(path, 'utf8');
const page = read('docs/api.md');
const sectionOf = (heading) => page.split(/^#+ /m).find((text) => text.startsWith(`${heading}\n`));
const namesIn = (text) => Array.from(text.matchAll(/`(\w+)[`(]/g), ([, name]) => name);
/** The cells of each row of a section's tables, without their heads. */
const rowsIn = (text) =>
  Array.from(text.matchAll(/^\|(.*)\|\n(?!\|-)/gm), ([, row]) => row.split('|')).filter(([first]) => first !== '---');

const entries = Object.values(JSON.parse(read('package.json')).exports)
  .map((entry) => (entry.types ?? entry).replace(/\.js$/, '.d.ts'))
  .filter((path) => path.endsWith('.d.ts'));
const program = ts.createProgram(entries, { module: ts.ModuleKind.NodeNext, types: [], lib: ['lib.es2023.d.ts'] });
const checker = program.getTypeChecker();
const exported = new Map(
  entries
    .flatMap((entry) => checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry))))
    .map((symbol) => [symbol.name, symbol]),
);
const membersOf = (type) =>
  checker
    .getPropertiesOfType(checker.getDeclaredTypeOfSymbol(exported.get(type)))
    .filter(({ name }) => !name.startsWith('__@'));

/** The types whose members each section lists. */
const SECTIONS = {
  Methods: ['Database'],
  open: ['OpenOptions', 'MangroveOptions'],
  'What onQuery hears': ['QueryReport'],
  'The argument call': ['CallOptions', 'ExplainOptions'],
  'put, remove and update': ['PutOptions', 'UpdateOptions'],
  'A Mango request': ['FindRequest', 'ArrayFindRequest'],
  createIndex: ['CreateIndexRequest', 'CreateTextIndexRequest'],
  'A view': ['ViewDefinition'],
  'query and allDocs': ['RangeOptions', 'ViewOptions', 'ViewQueries'],
  search: ['SearchOptions'],
  'changes and follow': ['ChangesOptions', 'FollowOptions'],
  connect: ['ConnectOptions'],
  couchSource: ['CouchSourceOptions'],
  push: ['PushOptions'],
  createHandler: ['HandlerOptions'],
  'The other functions': ['AggregateOptions', 'MapReduceOptions', 'DesignOptions', 'CompiledDesign'],
};

test('the reference lists every export, and no other', () => {
  const listed = rowsIn(sectionOf('Exports')).flatMap((cells) => namesIn(cells[1]));
  expect([...new Set(listed)].sort()).toEqual([...exported.keys()].sort());
});

test('every type of options has a section', () => {
  const options = [...exported.keys()].filter((name) => /(Options|Request)$/.test(name));
  expect(Object.values(SECTIONS).flat()).toEqual(expect.arrayContaining(options));
});

describe.each(Object.entries(SECTIONS))('the section "%s"', (heading, types) => {
  const members = types.flatMap(membersOf);
  const names = members.map(({ name }) => name);
  const described = new Map(
    rowsIn(sectionOf(heading)).flatMap(([first, description]) =>
      namesIn(first).map((name) => [name, description.trim().replace(/\[(.*?)\]\(.*?\)/g, '$1')]),
    ),
  );

  test('names every member of its types, and no other', () => {
    const mentioned = [...described.keys(), ...namesIn(sectionOf(heading).replace(/^\|.*/gm, ''))];
    expect(names.filter((name) => !mentioned.includes(name))).toEqual([]);
    expect([...described.keys()].filter((name) => !names.includes(name))).toEqual([]);
  });

  test("has the descriptions that start the members' comments", () => {
    const differing = members.flatMap((member) => {
      const comment = ts.displayPartsToString(member.getDocumentationComment(checker)).replace(/\s+/g, ' ');
      const description = described.get(member.name) ?? '';
      return comment !== '' && comment.startsWith(description) ? [] : { name: member.name, comment, description };
    });
    expect(differing).toEqual([]);
  });
});

/** Codes that the source puts together, or does not write in the call that makes the error. */
const INDIRECT = [
  ...['multiple_text_indexes', 'multiple_nouveau_indexes', 'reduce_runtime_error'],
  ...['builtin_reduce_error', 'unnamed_error', 'invalid_require_path'],
];

test('the reference lists every error code, and no other', () => {
  const source = ['base', 'btree', 'collation', 'mango', 'mapreduce', 'search', 'src']
    .flatMap((top) => readdirSync(top, { recursive: true }).map((name) => `${top}/${name}`))
    .filter((path) => path.endsWith('.ts'))
    .map(read)
    .join('\n');
  const calls = source.matchAll(/(?:badRequest\(|(?:QueryError|super)\([^,()'`]+,)\s*'(\w+)'/g);
  const thrown = new Set([...Array.from(calls, ([, code]) => code), ...INDIRECT]);
  const listed = rowsIn(sectionOf('Errors')).flatMap((cells) => namesIn(cells[1]));
  expect(listed.sort()).toEqual([...thrown].sort());
});
