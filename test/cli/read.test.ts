import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { ShapeMatcher } from '#src/cli/input/json-shape.js';
import { readBatches, readWindow } from '#src/cli/input/read.js';
import { Window } from '#src/cli/input/window.js';
import { orders } from '../../bench/orders.mjs';
import { COUNTRIES, data, jsonLines, workspace } from './run.js';

const { cwd, file } = workspace();

let notes = '';
beforeEach(() => {
  notes = '';
  const spy = vi.spyOn(process.stderr, 'write').mockImplementation((text) => {
    notes += text;
    return true;
  });
  return () => spy.mockRestore();
});

async function collect(batches) {
  const all = [];
  for await (const { docs, whole } of batches) for (const i of docs.keys()) all.push(whole(i));
  return all;
}

const read = (name, content, options = {}) => collect(readBatches([join(cwd, file(name, content))], options));

function batchesOf(text, size, options = {}) {
  const bytes = Buffer.from(text);
  async function* chunks() {
    for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
  }
  return readWindow(new Window('text', chunks()), options);
}

const clean = (value) => JSON.parse(JSON.stringify(value));
const json = fc.jsonValue({ maxDepth: 3, stringUnit: 'grapheme' });
const anyDoc = fc.dictionary(fc.string({ unit: 'binary', maxLength: 3 }), json, { maxKeys: 4 }).map(clean);
const edit = fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom('', ...'{}[]",:\\0-.eEu \n\t\u0001ax'));
const damage = (text, [at, cut, put]) => {
  const characters = [...text];
  characters.splice(at % characters.length, cut, put);
  return characters.join('');
};
const isJson = (text) => {
  try {
    return JSON.parse(text) !== undefined;
  } catch {
    return false;
  }
};

describe('JSON', () => {
  const layouts = [
    [(docs) => JSON.stringify(docs), {}],
    [(docs) => JSON.stringify(docs, null, 2), {}],
    [jsonLines, { input: 'jsonl' }],
    [(docs) => docs.map((doc) => JSON.stringify(doc, null, 1)).join(''), { at: '.' }],
    [(docs) => JSON.stringify({ total: 12345, docs, next: [1, 'x'] }, null, 1), {}],
    [(docs) => JSON.stringify({ a: [{}], b: [0, { c: docs }], d: 10 }), { at: 'b.1.c' }],
  ];

  test('every layout gives its documents, wherever the chunks are cut', () =>
    fc.assert(
      fc.asyncProperty(
        fc.array(anyDoc),
        fc.constantFrom(...layouts),
        fc.integer({ min: 1, max: 40 }),
        async (docs, [write, options], size) => {
          expect(await collect(batchesOf(write(docs), size, options))).toEqual(docs);
        },
      ),
      { numRuns: 200 },
    ));

  test('a damaged value is refused exactly when JSON.parse refuses it', () =>
    fc.assert(
      fc.asyncProperty(json, edit, async (value, change) => {
        const text = `[{"v":${damage(JSON.stringify(value), change)}}]`;
        const outcome = await collect(batchesOf(text, 7)).then(
          () => 'read',
          ({ message }) => message,
        );
        expect(outcome).toMatch(isJson(text) ? /^read$/ : /^text, line \d+, column \d+: expected/);
      }),
      { numRuns: 600 },
    ));

  test('a learnt shape accepts its own sample, never broken JSON, and picks what JSON.parse would', () =>
    fc.assert(
      fc.property(anyDoc, fc.option(edit), fc.boolean(), (doc, change, isSpaced) => {
        const wanted = Object.keys(doc).slice(0, 2);
        const matcher = ShapeMatcher.learn(
          [doc],
          wanted.map((key) => [key]),
          isSpaced,
        );
        fc.pre(matcher !== undefined);
        const whole = JSON.stringify(doc, null, isSpaced ? 1 : 0);
        const bytes = Buffer.from(change ? damage(whole, change) : whole);
        const picked = matcher.match(bytes.toString('latin1'), 0);
        if (!change && !/\d{16}|e[+-]\d{3}/.test(whole)) expect(picked).toBeDefined();
        if (!picked) return;
        const parsed = Object.entries(JSON.parse(bytes.toString('utf8', 0, matcher.end)));
        expect(picked).toEqual(Object.fromEntries(parsed.filter(([key]) => wanted.includes(key))));
      }),
      { numRuns: 1000 },
    ));

  test('a shape learnt from documents with gaps accepts no broken JSON either', () => {
    const doc = fc.record({ a: fc.nat(9), b: fc.option(fc.constant('x')), c: fc.nat(9) }, { requiredKeys: [] });
    fc.assert(
      fc.property(fc.array(doc, { minLength: 1, maxLength: 3 }), doc, fc.option(edit), (sample, other, change) => {
        const matcher = ShapeMatcher.learn(sample, [['a'], ['b'], ['c']], false);
        const text = change ? damage(JSON.stringify(other), change) : JSON.stringify(other);
        const picked = matcher.match(text, 0);
        if (picked) expect(picked).toEqual(JSON.parse(text.slice(0, matcher.end)));
      }),
      { numRuns: 3000 },
    );
  });

  test('a picked number is what JSON.parse gives', () => {
    const matcher = ShapeMatcher.learn([{ n: 0 }], [['n']], false);
    fc.assert(
      fc.property(fc.stringMatching(/^-?(0|[1-9]\d{0,12})(\.\d{1,14})?(e-?\d)?$/), (digits) => {
        expect(matcher.match(`{"n":${digits}}`, 0).n).toBe(JSON.parse(digits));
      }),
      { numRuns: 2000 },
    );
  });

  test('of an object, only the wanted fields are built, and any other value is whole', () => {
    const docs = [
      { a: { b: 'é', c: 1 }, d: { e: 1, f: 2 } },
      { a: { c: 1 } },
      { a: null },
      { a: [{ c: 1 }] },
      { a: 'x' },
      {},
    ];
    const matcher = ShapeMatcher.learn(docs, [['a', 'b'], ['d', 'e'], ['d']], false);
    const picked = docs.map((doc) => matcher.match(Buffer.from(JSON.stringify(doc)).toString('latin1'), 0));
    expect(picked).toEqual([{ a: { b: 'é' }, d: { e: 1, f: 2 } }, { a: {} }, ...docs.slice(2)]);
  });

  test('text that a shape calls canonical is what JSON.stringify writes', () => {
    const number = fc.stringMatching(
      /^-?(0|[1-9][09]{0,15}|[1-9]\d{0,15})(\.(0{0,8}\d{1,3}|\d{1,18}))?([eE][+-]?\d)?$/,
    );
    const string = fc.stringMatching(/^"([a1:é]|\\["\\/n]|\\u00[04]1)*"$/);
    const matcher = ShapeMatcher.learn([{ 1: 0 }, { a: [0, ''] }], [], false);
    expect(matcher.isCanonical('{"a":[-0.5,"12:00:00.000Z\\n",10]}')).toBe(true);
    fc.assert(
      fc.property(fc.oneof(number, string), fc.constantFrom('', '', ',"1":0'), (value, more) => {
        const text = `{"a":[${value}]${more}}`;
        if (!matcher.match(Buffer.from(text).toString('latin1'), 0) || !matcher.isCanonical(text)) return;
        expect(text).toBe(JSON.stringify(JSON.parse(text)));
      }),
      { numRuns: 3000 },
    );
  });

  test('late in a long file, an odd document is whole and a broken one is found', async () => {
    const lines = jsonLines(orders(2000));
    const odd = '{"total":1,"st\\u0061tus":"é","extra":[[]],"total":9007199254740993}\n';
    const seen = [];
    for await (const { docs } of batchesOf(lines + odd, 50_000, { only: [['status'], ['total']] })) seen.push(...docs);
    const { status, total } = orders(2000)[1999];
    expect(seen.slice(1999)).toEqual([
      { status, total },
      { status: 'é', total: '9007199254740993', extra: [[]] },
    ]);
    const broken = lines + lines.slice(0, lines.indexOf('\n')).replace('"qty":', '"qty":0');
    await expect(collect(batchesOf(broken, 50_000, { only: [['status']] }))).rejects.toThrow(/line 2001, column \d+/);
  });

  const a = { _id: 'a', n: 1 };
  const b = { _id: 'b', n: 2 };
  const row = (doc) => ({ id: doc._id, key: doc._id, value: { rev: '1-x' }, doc });
  const change = (doc, seq) => ({ seq, id: doc._id, changes: [{ rev: '1-x' }], doc });

  test.each([
    ['_bulk_docs', JSON.stringify({ new_edits: false, docs: [a, b] })],
    ['_all_docs', JSON.stringify({ total_rows: 2, offset: 0, rows: [row(a), row(b)] })],
    ['_changes', JSON.stringify({ results: [change(a, 1), change(b, 2)], last_seq: 2, pending: 0 })],
    ['a continuous feed', jsonLines([change(a, 1), change(b, 2), { last_seq: 2, pending: 0 }])],
    ['a PouchDB dump', jsonLines([{ version: '1', db_info: {} }, { docs: [a] }, { seq: 1 }, { docs: [b] }])],
    ['arrays, one to a line', jsonLines([[a], [], [b]])],
    ['GeoJSON', JSON.stringify({ type: 'FeatureCollection', bbox: [0, 1], features: [a, b] })],
  ])('%s gives its documents, with no remark', async (_, text) => {
    expect(await read('export.json', text)).toEqual([a, b]);
    expect(notes).toBe('');
  });

  test('rows with no document are counted aloud', async () => {
    const rows = [{ key: 'x', error: 'not_found' }, row(a), { ...row(b), doc: null }, row({ ...b, _deleted: true })];
    expect(await read('rows.json', JSON.stringify({ rows }))).toEqual([a]);
    expect(notes).toContain('left out 3 rows');
  });

  test('an object is a wrapper only if it is alone, has no _id, and holds one array of objects', async () => {
    const order = { items: [a, b] };
    expect(await read('reply.json', JSON.stringify({ result: order, errors: [] }))).toEqual([a, b]);
    expect(notes).toContain('reading the array at result.items');
    expect(await read('none.json', '{"data": []}')).toEqual([]);
    expect(await read('one.json', JSON.stringify({ _id: 'o', ...order }))).toEqual([{ _id: 'o', ...order }]);
    expect(await read('one.jsonl', JSON.stringify(order))).toEqual([order]);
    expect(await read('two.json', jsonLines([order, order]))).toEqual([order, order]);
    expect(await read('two.json', jsonLines([order, order]), { at: '.items[]' })).toEqual([a, b, a, b]);
    await expect(read('m.json', readFileSync(data('miserables.json')))).rejects.toThrow(/nodes, links.*--at nodes/);
    await expect(read('m.json', JSON.stringify(order), { at: 'item' })).rejects.toThrow(/nothing at item.*at: items/);
  });

  test('a wrapper too long to look through is streamed, and a second array still stops it', async () => {
    const many = `{"rows":[${Array(1000).fill(JSON.stringify({ text: 'x'.repeat(2000) }))}]`;
    expect(await read('long.json', `${many}}`)).toHaveLength(1000);
    await expect(read('long.json', `${many},"more":[{}]}`)).rejects.toThrow('several arrays of objects: rows, more');
  });

  test.each([
    ['{"a":1}\r\n\r\n{"é😀":2,}', /line 3, column 9: .*trailing comma/],
    ['[{"a":1},\n {"a":None}]', /line 2, column \d: .*write null/],
    ['[{"a":1},{"a":"b', /line 1, column 17: .*cut short/],
    ['{"docs":[{"a":1}]', /line 1, column 18: .*cut short/],
    ['[{"a":1},null]', /column 10: expected a document/],
    ['{"a":1}\noops', /line 2, column 1: expected a document/],
    ['{"a":"x\ny"}', /line 1, column 8: expected the closing quote/],
    [`{"a":${'['.repeat(100_000)}`, /at most 1000 levels/],
    [Buffer.from('{"a":1}\n{"a":"caf\xe9"}', 'latin1'), /line 2, column 10: this is not UTF-8/],
    [gzipSync('[{"a":1}]').subarray(0, 15), /gzip data is cut short/],
    [Buffer.from('{"a":1}', 'utf16le'), /--encoding utf-16le/],
    [Buffer.from('\xc9cole', 'latin1'), /not UTF-8 text.*--encoding/],
    ['PK\x03\x04....', /zip archive/],
  ])('broken input %# is named and placed', (text, message) => expect(read('bad.json', text)).rejects.toThrow(message));

  test('a number that a double would change keeps its digits', async () => {
    const [doc] = await read(
      'big.json',
      '{"a":9007199254740993,"b":[-1e999],"c":10000000000000000,"d":"\\"9007199254740993"}',
    );
    expect(doc).toEqual({ a: '9007199254740993', b: ['-1e999'], c: 1e16, d: '"9007199254740993' });
    expect(notes).toMatch(/9007199254740993 .* too large/);
  });

  test("Python's NaN and Infinity are null, with a note", async () => {
    const text = '{"a": NaN, "b": [Infinity, -Infinity], "c": "NaN"}\n'.repeat(2);
    for (const options of [{}, { skipBadLines: true }]) {
      expect(await collect(batchesOf(text, 3, options))).toEqual(Array(2).fill({ a: null, b: [null, null], c: 'NaN' }));
    }
    expect(notes).toContain('read as null');
  });

  test('what a wrapper holds besides its documents is named', async () => {
    expect(await read('survey.json', JSON.stringify({ author: 'Ann', results: [a], meta: { page: 1 } }))).toEqual([a]);
    expect(notes).toContain('beside results: author, meta.');
  });
});

describe.each(['cars.json', 'la-riots.csv'])('everyday variants of %s', (name) => {
  const text = readFileSync(data(name), 'utf8').replace('chevrolet', 'Ševrolé 🚗').replace('Cesar', 'César 李');
  const utf16 = Buffer.from(`\ufeff${text}`, 'utf16le');
  test.each([
    ['a byte-order mark', name, `\ufeff${text}`],
    ['UTF-16', name, utf16],
    ['UTF-16, big-endian', name, Buffer.from(utf16).swap16()],
    ['CRLF', name, text.replaceAll('\n', '\r\n')],
    ['CR', name, text.replaceAll('\n', '\r')],
    ['blank lines', name, `\n \n${text.replaceAll('\n', '\n\n')}`],
    ['an upper-case extension', name.toUpperCase(), text],
    ['no extension', 'export', text],
    ['gzip', `${name}.GZ`, gzipSync(utf16)],
  ])('%s', async (_, as, content) => {
    const docs = await read(as, content);
    expect(docs).toEqual(await read(name, text));
    expect(docs).toHaveLength(name === 'cars.json' ? 406 : 63);
    expect(notes).toBe('');
  });
});

describe('CSV', () => {
  const table = 'name,age,city\nAda,36,"London, UK"\nBo,7,Oslo\n';
  const people = [
    { name: 'Ada', age: 36, city: 'London, UK' },
    { name: 'Bo', age: 7, city: 'Oslo' },
  ];
  const separated = (by) => table.replace(/,(?! )/g, by);

  test.each([
    ['semicolons', separated(';').replaceAll('"', '')],
    ['tabs', separated('\t')],
    ['bars', separated('|')],
    ['spaces after commas', separated(', ')],
    ["Excel's sep line", `sep=:\n${separated(':')}`],
    ['a separator after each row', table.replaceAll('\n', ',\n')],
    ['rows of bare separators', `${table},,\n,,\n`],
    ['a title', `People\n${table}`],
    ['a padded title', `People,,\n,,\n${table}`],
    ['a title with commas', `People, by age\n\n${separated(';')}`],
    ['a repeated header', table.replace('\nBo', '\nname,age,city\nBo')],
    ['a row of units', table.replace('\n', '\n,years,\n')],
    ['export details', `Exported,today\nBy,someone\n\n${table}`],
  ])('%s', async (_, text) => {
    expect(await read('people.csv', text)).toEqual(people);
    expect(notes).toMatch(/^(People|Exported)/.test(text) ? /the header is line \d/ : /^$|line 2 .* units/);
  });

  test('any cells survive quoting, wherever the chunks are cut', () => {
    const cell = fc.string({ unit: fc.constantFrom(...'a,;"\n\r é😀'), minLength: 1 });
    return fc.assert(
      fc.asyncProperty(fc.array(fc.tuple(cell, cell)), fc.integer({ min: 1, max: 9 }), async (rows, size) => {
        const text = `a,b\n${rows.map((row) => row.map((c) => `"${c.replaceAll('"', '""')}"`)).join('\r\n')}`;
        expect(await collect(batchesOf(text, size, { input: 'csv' }))).toEqual(rows.map(([a, b]) => ({ a, b })));
      }),
    );
  });

  test.each([
    ['-1.5', -1.5],
    ['.097', 0.097],
    ['1e3', 1000],
    ['1.2E+03', 1200],
    ['−4', -4],
    ['"12"', 12],
    ['TRUE', true],
    ['', undefined],
    ['007', '007'],
    ['+4412', '+4412'],
    ['0E8', '0E8'],
    ['0x10', '0x10'],
    ['5" nail', '5" nail'],
    ['9007199254740993', '9007199254740993'],
    ['9007199254740993.0', '9007199254740993.0'],
  ])('the cell %s', async (cell, value) =>
    expect(await read('cell.csv', `k,v\nx,${cell}\n`)).toEqual([{ k: 'x', v: value }]),
  );

  test('an encoding and a header can be named', async () => {
    const excel = Buffer.from('a,b\ncaf\xe9,\x80\n', 'latin1');
    await expect(read('e.csv', excel)).rejects.toThrow(/line 2, column 4.*--encoding/);
    expect(await read('e.csv', excel, { encoding: 'windows-1252' })).toEqual([{ a: 'café', b: '€' }]);
    expect(await read('h.csv', 'x,y\na,b\n1,2\n', { headerLine: 2 })).toEqual([{ a: 1, b: 2 }]);
  });

  test.each([
    [
      'an open quote and an inch mark',
      '2\t"Heavy hinge\t11\n3\tBolt\t12\n4\tNail 5"\t13\n',
      ['"Heavy hinge', 'Bolt', 'Nail 5"'],
    ],
    ['a nickname', '1\t"Weird Al" Yankovic\t2\n2\tBo\t3\n', ['"Weird Al" Yankovic', 'Bo']],
    ['a quote that never closes', `1\t"Open\t2\n${'2\tBo\t3\n'.repeat(9000)}`, ['"Open', ...Array(9000).fill('Bo')]],
    ['a lone quote on the last line', '1\tBo\t2\n2\t"\t3', ['Bo', '"']],
  ])('in TSV, %s is text', async (_, rows, names) => {
    const docs = await collect(batchesOf(`id\tname\tqty\n${rows}`, 5000, { input: 'tsv' }));
    expect(docs.map((doc) => doc.name)).toEqual(names);
    expect(notes).toMatch(/line [23]: a quote here.*--no-quotes/);
  });

  test('TSV may still be quoted as a spreadsheet does it, and CSV says when quotes swallow rows', async () => {
    const quoted = 'a\tb\n"x\ty"\t"say ""hi"""\nz\t"two\nlines"\n';
    expect(await read('q.tsv', quoted)).toEqual([
      { a: 'x\ty', b: 'say "hi"' },
      { a: 'z', b: 'two\nlines' },
    ]);
    expect(notes).toBe('');
    const parts = 'id,name,qty\n2,"Heavy,11\n4,Nail 5",13\n';
    expect(await read('q.csv', parts)).toHaveLength(1);
    expect(notes).toMatch(/line 2: .*look like rows.*--no-quotes/);
    expect((await read('q.csv', parts, { noQuotes: true })).map((doc) => doc.name)).toEqual(['"Heavy', 'Nail 5"']);
  });

  test('whatever quotes a TSV holds, it has a document for each line', () => {
    const cell = fc.stringMatching(/^[a" ]{0,4}$/);
    return fc.assert(
      fc.asyncProperty(fc.array(fc.tuple(cell, cell), { minLength: 1 }), async (rows) => {
        const text = `id\ta\tb\n${rows.map((row, i) => `${i}\t${row.join('\t')}\n`).join('')}`;
        const docs = await collect(batchesOf(text, 50, { input: 'tsv' }));
        expect(docs.map((doc) => doc.id)).toEqual([...rows.keys()]);
      }),
      { numRuns: 300 },
    );
  });

  test.each([
    '1,Ann,5\n2,Bo,7\n',
    'Ann,2024-01-02\nBo,2024-03-04\n',
    'Ann,Oslo\nBo,Oslo\n',
    'A-1,x\nA-22,y\n',
    '2020,a\n2021,b\n',
  ])('the first row of %j is not taken for a header unless a flag says so', async (text) => {
    await expect(read('bare.csv', text)).rejects.toThrow(/line 1: .*--no-header.*--header-line 1/);
    expect(await read('bare.csv', text, { headerLine: 1 })).toHaveLength(1);
    const docs = await read('bare.csv', text, { noHeader: true });
    expect(docs.map((doc) => String(doc.column_1))).toEqual(text.match(/^[^,\n]+/gm));
  });

  test('the lines of names and values above a statement are left out, however many they are', async () => {
    const details = Array.from({ length: 9 }, (_, i) => `Detail;${i}\n`).join('');
    expect(
      await read('bank.csv', `${details}Date;Text;Amount\n02.06.2024;Bakery;-4,50;\n03.06.2024;Wage;1.200,00;\n`),
    ).toEqual([
      { Date: '2024-06-02', Text: 'Bakery', Amount: -4.5 },
      { Date: '2024-06-03', Text: 'Wage', Amount: 1200 },
    ]);
    expect(notes).toContain('the header is line 10');
  });

  test('years are names of columns', async () => {
    expect(await read('wide.csv', 'land,1990,2000\nPeru,22,26\n')).toEqual([{ land: 'Peru', 1990: 22, 2000: 26 }]);
    expect(notes).toBe('');
  });

  test('a title as wide as its table is left out, or else doubted', async () => {
    expect(await read('t.csv', 'Report,March 2024\n\nname,age\nAda,36\n')).toEqual([{ name: 'Ada', age: 36 }]);
    expect(notes).toContain('the header is line 3');
    expect(await read('t.csv', 'name,city\n\nAda,London\nBo,Oslo\n')).toHaveLength(2);
    expect(notes).toContain('If it is a title, add --header-line 3');
  });

  test('no column is lost to its name', async () => {
    const [doc] = await read('names.csv', ',a,a,a.b,c.d,No.,__proto__.x\n1,2,3,4,5,6,7\n');
    expect(JSON.stringify(doc)).toBe('{"column_1":1,"a":2,"a_2":3,"a.b":4,"c":{"d":5},"No.":6,"__proto__":{"x":7}}');
  });

  test.each([
    ['a,b\r\n"1\r\n2",2\r\n\r\n1,2,3\r\n4,5\r\n', /line 5, column 3: this row has 3 cells/],
    ['a,b\n1,2\n3', /line 3, column 2: this row has 1 cell,/],
    ['a,b\n1,2\n3,"x\n4,y\n', /line 3, column 2: a quoted cell/],
    ['a,b\n1,2\n3,"x\n4,"y"\n', /line 3, column 2: a quoted cell/],
  ])('broken table %# is named and placed', (text, message) => expect(read('bad.csv', text)).rejects.toThrow(message));

  test('text that is no table is refused, and a single column is read', async () => {
    await expect(read('notes', 'hello\nworld\n')).rejects.toThrow('neither JSON nor a table');
    expect(await read('one.csv', 'name\nAda\n\nBo\n')).toEqual([{ name: 'Ada' }, { name: 'Bo' }]);
  });

  test('the countries agree with their JSON', async () => {
    const facts = ({ name, area, cca3 }) => [name.common, area, cca3];
    const docs = await collect(readBatches([`${COUNTRIES}.csv`], {}));
    expect(docs.map(facts)).toEqual(JSON.parse(readFileSync(`${COUNTRIES}.json`, 'utf8')).map(facts));
  });
});

describe('options', () => {
  test('--null takes words for empty cells, and is suggested', async () => {
    const text = 'k,mass\na,unknown\nb,3\n';
    await read('n.csv', text);
    expect(notes).toContain('--null "unknown"');
    expect(await read('n.csv', text, { null: ['unknown'] })).toEqual([{ k: 'a' }, { k: 'b', mass: 3 }]);
    expect(await read('n.json', '{"a":"NA","b":{"c":["NA",1]}}', { null: ['NA'] })).toEqual([{ b: { c: [null, 1] } }]);
  });

  test.each([
    ['007', 7],
    ['+5', 5],
    ['$1,234.50', 1234.5],
    ['-€3', -3],
    ['(12)', -12],
    ['12.5%', 12.5],
    ['1 000 000', 1e6],
    ['1E3', 1000],
  ])('--number reads %s', async (cell, n) => {
    expect(await read('n.csv', `k,n\na,"${cell}"\n`, { number: ['n'] })).toEqual([{ k: 'a', n }]);
    expect(await read('n.jsonl', jsonLines([{ a: [{ n: cell }] }]), { number: ['a.n'] })).toEqual([{ a: [{ n }] }]);
    expect(notes).toBe('');
  });

  test.each([
    ['05.04.2024', '2024-04-05'],
    ['2024/4/5 9:30', '2024-04-05T09:30:00'],
    ['Apr 5, 2024 12:05 AM', '2024-04-05T00:05:00'],
    ['5 April 2024', '2024-04-05'],
    ['Fri, 05 Apr 2024 10:00:00 GMT', '2024-04-05T10:00:00.000Z'],
    ['05.04.24', '2024-04-05'],
    ['45387', '2024-04-05'],
    ['45387.5', '2024-04-05T12:00:00'],
    ['2024-03-31T23:30:00-05:00', '2024-04-01T04:30:00.000Z'],
    ['2024-02-29', '2024-02-29'],
    ['20240405', '2024-04-05'],
    ['1712275200', '2024-04-05T00:00:00.000Z'],
    ['1712275200000', '2024-04-05T00:00:00.000Z'],
    ['05/04/2024', '2024-05-04', 'mdy'],
    ['05/04/2024', '2024-04-05', 'dmy'],
  ])('--date reads %s', async (cell, at, dateOrder = undefined) => {
    expect(await read('d.csv', `k,at\na,"${cell}"\n`, { date: ['at'], dateOrder })).toEqual([{ k: 'a', at }]);
  });

  test.each([
    ['number', '1,5', '--decimal-comma'],
    ['number', 'many', '--null'],
    ['date', '05/04/2024', '--date-order'],
    ['date', '2023-02-29', 'not a date'],
    ['date', 'Room 1 2024', 'not a date'],
  ])('--%s refuses %s', async (option, cell, cure) => {
    const reading = read('r.jsonl', jsonLines([{}, { v: cell }]), { [option]: ['v'] });
    await expect(reading).rejects.toThrow(new RegExp(`line 2, column 1: in "v", .*${cure}`));
  });

  test.each([
    ['bad.csv', 'a,b\n1,x\n2\n3,"open\n4,y\n5,y,z\n6,"y"\n', 3],
    ['bad.jsonl', '{"a":1}\n{"a":\n{"a":4}\n[INFO] restarted\r\n\n{"a":6}\n{"a":7', 2],
    ['log', 'starting\n{"a":1}\n{"a":4}\n{"a":5} and more\n{"a":6}\nnull\n', 1],
  ])('--skip-bad-lines counts what it leaves out of %s', async (name, text, first) => {
    expect((await read(name, text, { skipBadLines: true })).map((doc) => doc.a)).toEqual([1, 4, 6]);
    expect(notes).toContain(`skipped 3 bad lines. The first is line ${first}`);
    if (name !== 'log') await expect(read(name, text)).rejects.toThrow('add --skip-bad-lines');
  });

  test('--skip-bad-lines leaves JSON of many lines whole', async () => {
    for (const text of [JSON.stringify([{ a: 1 }], null, 1), '{"rows":[\n{"a":1}\n]}', '[\n{"a":1}\n]']) {
      expect(await read('whole.json', text, { skipBadLines: true })).toEqual([{ a: 1 }]);
    }
  });

  test("mongoexport's values are read on request", async () => {
    const doc = {
      _id: { $oid: '65f0' },
      at: [{ $date: '2024-04-05T00:00:00Z' }, { $date: { $numberLong: '-1000' } }],
      n: { small: { $numberLong: '12' }, large: { $numberLong: '9007199254740993' }, nan: { $numberDouble: 'NaN' } },
    };
    expect(await read('m.json', jsonLines([doc]))).toEqual([doc]);
    expect(notes).toContain('--extended-json');
    expect(await read('m.json', jsonLines([doc]), { extendedJson: true })).toEqual([
      {
        _id: '65f0',
        at: ['2024-04-05T00:00:00.000Z', '1969-12-31T23:59:59.000Z'],
        n: { small: 12, large: '9007199254740993', nan: 'NaN' },
      },
    ]);
  });

  test('an object keyed by name is read on request, wherever the chunks are cut', async () => {
    const lock = { version: 3, packages: { '': { n: 1 }, a: { _id: 'x' }, b: {} } };
    expect(await read('lock.json', JSON.stringify(lock))).toEqual([lock]);
    expect(notes).toContain('add --at packages --keyed');
    const text = JSON.stringify({ ...lock, packages: { ...lock.packages, c: 12345 } }, null, 1);
    for (let size = 1; size < 9; size++) {
      expect(await collect(batchesOf(text, size, { at: 'packages', keyed: true }))).toEqual([
        { _id: '', n: 1 },
        { _id: 'a', original_id: 'x' },
        { _id: 'b' },
        { _id: 'c', value: 12345 },
      ]);
    }
  });
});
