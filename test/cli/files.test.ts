import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { aggregate, find } from 'mangrove-query';
import { describe, expect, test } from 'vitest';
import { orders } from '../../bench/orders.mjs';
import { COUNTRIES, data, hasPty, jsonLines, workspace } from './run.js';

const { file, mangrove, sh, start, terminal } = workspace();
const CARS = data('cars.json');
const cars = JSON.parse(readFileSync(CARS, 'utf8'));
const docs = orders(12_000);
const ORDERS = file('orders.jsonl', jsonLines(docs));

describe.concurrent('queries', () => {
  test.each([
    [{ selector: { status: 'paid', 'customer.name': { $regex: 'vé' } } }, []],
    [
      { selector: { total: { $gt: 5 } }, skip: 3000, limit: 2000, fields: ['items', 'customer.name'] },
      ['--skip', '3000', '--limit=2000', '--fields', 'items,customer.name'],
    ],
    [
      { selector: {}, sort: ['status', { 'customer.country': 'desc' }], skip: 2, limit: 50 },
      ['--sort', 'status,customer.country:desc', '--skip', '2', '--limit', '50'],
    ],
    [{ selector: { type: 'order', $keyMapMatch: { $eq: 'tags' } }, fields: ['_id'] }, ['--fields', '_id']],
  ])('find agrees with the library on %j', async (request, flags) => {
    const { rows, stderr } = await mangrove('find', ORDERS, JSON.stringify(request.selector), ...flags);
    expect(rows.length).toBeGreaterThan(0);
    expect(rows).toEqual(find(docs, request).docs);
    expect(stderr).toBe('');
  });

  test('a row with a blank sort cell comes last, in either direction', async () => {
    const name = file('blank.csv', 'k,n\na,2\nb,\nc,1\n');
    const sorted = async (...flags) => (await mangrove('find', name, '--sort', ...flags)).rows.map(({ k }) => k);
    expect(await sorted('n')).toEqual(['c', 'a', 'b']);
    expect(await sorted('n:desc')).toEqual(['a', 'c', 'b']);
    expect(await sorted('n:desc', '--skip', '2', '--limit', '1')).toEqual(['b']);
  });

  test('view and aggregate give the sums of a plain loop', async () => {
    const sums = {};
    for (const { customer, items } of docs) sums[customer.country] = (sums[customer.country] ?? 0) + items[0].qty;
    const map = file('map.js', '\ufefffunction (doc) {\r\n  emit(doc.customer.country, doc.items[0].qty);\r\n}\r\n');
    const view = await mangrove('view', ORDERS, '--map', `@${map}`, '--reduce', '_sum', '--group');
    expect(Object.fromEntries(view.rows.map(({ key, value }) => [key, value]))).toEqual(sums);
    const { rows } = await mangrove(
      'aggregate',
      ORDERS,
      '[{$group: {_id: "$customer.country", n: {$sum: {$first: "$items.qty"}}}}]',
    );
    expect(Object.fromEntries(rows.map(({ _id, n }) => [_id, n]))).toEqual(sums);
  });

  test('a simple group is filtered before, and goes on to later stages', async () => {
    const pipeline = [
      { $match: { total: { $gt: 500 } } },
      { $group: { _id: '$customer.country', n: { $sum: 1 }, mean: { $avg: '$total' } } },
      { $match: { missing: { $ne: 1 } } },
      { $sort: { n: -1 } },
    ];
    const { rows } = await mangrove('aggregate', ORDERS, JSON.stringify(pipeline));
    expect(rows).toHaveLength(12);
    expect(rows).toEqual(await aggregate(docs, pipeline));
  });

  test('a view takes key ranges, and gives whole documents', async () => {
    const { rows } = await mangrove(
      'view',
      ORDERS,
      '--map',
      'doc => emit(doc.placedAt)',
      '--startkey',
      '2025-06',
      '--descending',
      '--limit',
      '1',
      '--include-docs',
    );
    const [last] = find(docs, { selector: { placedAt: { $lt: '2025-06' } }, sort: [{ placedAt: 'desc' }] }).docs;
    expect(rows).toEqual([{ id: last._id, key: last.placedAt, value: null, doc: last }]);
  });

  test('no document is dropped or changed for its _id', async () => {
    const odd = [{ n: 1 }, { _id: 7, n: 1 }, { _id: 'a', n: 1 }, { _id: 'a', n: 1 }, { _id: '_x', n: 1 }];
    const name = file('odd.json', JSON.stringify(odd));
    expect((await mangrove('find', name)).rows).toEqual(odd);
    expect((await mangrove('aggregate', name, '[{$limit: 9}]')).rows).toEqual(odd);
    expect((await mangrove('view', name, '--map', 'doc => emit(null, doc.n)', '--reduce', '_sum')).rows).toEqual([
      { key: null, value: 5 },
    ]);
    const [{ plan }] = (await mangrove('explain', name, '{_id: "a"}', '--format', 'jsonl')).rows;
    expect(plan.tree).toMatchObject({ kind: 'filter', rows: 2, inputs: [{ kind: 'scan', rows: 5 }] });
  });

  test('several files, stdin and a selector from a file', async () => {
    file('selector.json5', "// loose\n{Origin: 'Japan', Cylinders: {$lt: 4},}");
    const { stdout } = await sh(`gzip < ${CARS} | mangrove count ${CARS} - @selector.json5`);
    expect(Number(stdout)).toBe(2 * cars.filter((car) => car.Origin === 'Japan' && car.Cylinders < 4).length);
    const large = await sh("mangrove find 'id: 9007199254740993'", '{"id":9007199254740993}\n{"id":9007199254740992}');
    expect(large.rows).toEqual([{ id: '9007199254740993' }]);
  });

  test.each([
    [[CARS, '{orign: "USA"}'], 'no document has the field "orign". Did you mean "Origin"?'],
    [[`${COUNTRIES}.json`, '--sort', 'name.comon'], 'Did you mean "name.common"?'],
    [[ORDERS, '{"items.sku": "x"}'], '{"items": {$elemMatch: {"sku": ...}}}'],
    [[data('wheat.json'), '{year: {$gt: 1600}}'], 'holds text, such as "1565", but is compared with a number'],
    [[CARS, '{Horsepower: {$lt: 50}}'], 'also matches null, which sorts before every number'],
    [[data('movies.json'), '{Title: {$lt: "B"}}'], 'add $type: "string"'],
    [[`${COUNTRIES}.json`, '{capital: "Paris"}'], '{"capital": {$elemMatch: {$eq: "Paris"}}}'],
    [
      [file('texts.jsonl', '{"n":"9"}{"n":"10"}'), '--sort', 'n'],
      'which sort as text. Read the file with --number "n"',
    ],
    [[data('movies.json'), '--sort', 'Release Date'], 'Read the file with --date "Release Date"'],
    [[CARS, '--number', 'Yaer'], 'has no field "Yaer"'],
  ])('a likely slip gets a hint (%#)', async (args, hint) => {
    expect(await mangrove('find', ...args)).toMatchObject({ status: 0, stderr: expect.stringContaining(hint) });
  });

  test.each([
    [[CARS, '{Horsepower: {$gt: 0, $lt: 50}}']],
    [[CARS, '{Horsepower: {$lt: 50, $type: "number"}}']],
    [[`${COUNTRIES}.json`, '{capital: {$in: ["Paris"]}}', '--sort', 'cca3']],
    [[data('wheat.json'), '--sort', 'year']],
  ])('a query that means what it says gets none (%#)', async (args) => {
    expect(await mangrove('find', ...args)).toMatchObject({ status: 0, stderr: '' });
  });

  test.each([
    [['find', CARS, '{a: {$regxe: "x"}}'], 'Did you mean $regex?'],
    [['aggregate', CARS, '[{group: {_id: null}}]'], 'group'],
    [['aggregate', CARS, '[{$group: {_id: null, n: {$summ: 1}}}]'], '$summ'],
    [['aggregate', CARS, '[{$limit: 1}, {$match: {a: {$gtee: 1}}}]'], '$gtee'],
    [['find', CARS, '{a: {: 3}}'], 'Put single quotes around it'],
    [['find', CARS, '{a.b: 3}'], 'Quote a name that has a dot'],
    [['find', '{a: 3}', CARS], 'Name the files first'],
    [['find', CARS, '--sort', 'Year:-1'], ':asc or :desc'],
    [['find', CARS, 'missing.json'], 'Cannot read missing.json: there is no such file'],
    [['find', CARS, '--limit', '-1'], '--limit needs a whole number'],
    [['find', CARS, '--srot', 'a'], 'Did you mean --sort?'],
    [['find', CARS, '--sort'], '--sort needs a value'],
    [['fnid'], 'Did you mean find?'],
    [['view', CARS], 'Give a map'],
    [['view', CARS, '--map', 'doc => emit(doc.'], 'map'],
    [['aggregate', CARS, '[{$gruop: {}}]'], '$gruop'],
    [['index', 'drop', 'x'], 'Too few arguments'],
  ])('a mistake is one line (%#)', async (args, message) => {
    const { status, stdout, stderr } = await mangrove(...args);
    expect([status, stdout]).toEqual([1, '']);
    expect(stderr).toMatch(/^mangrove: .*\n$/);
    expect(stderr).toContain(message);
  });
});

describe.concurrent('streams', () => {
  const endless = (open) => `(echo '${open}'; yes '{"a":1},')`;

  test('find stops reading at its limit, and at a closed pipe', async () => {
    expect((await sh(`${endless('[')} | mangrove find --limit 2`)).rows).toEqual([{ a: 1 }, { a: 1 }]);
    expect((await sh(`${endless('{"docs":[')} | mangrove find --limit 1`)).rows).toEqual([{ a: 1 }]);
    const piped = await sh(`${endless('[')} | mangrove find | head -n 1; echo "\${PIPESTATUS[1]}"`);
    expect(piped).toMatchObject({ stdout: '{"a":1}\n0\n', stderr: '' });
  });

  test('a slow reader gets every byte, on a pipe that notes share too', async () => {
    const { stdout } = await sh(`mangrove find ${file('none.json', '')} ${ORDERS} 2>&1 | (sleep 1; cat)`);
    expect(stdout).toBe(`mangrove: none.json is empty.\n${jsonLines(docs)}`);
  });

  test('an array larger than the heap goes through', async () => {
    const array = `(echo '['; yes '{"a":"${'x'.repeat(1000)}"},' | head -n 100000; echo '{}]')`;
    expect((await sh(`${array} | NODE_OPTIONS=--max-old-space-size=32 mangrove find | wc -l`)).stdout.trim()).toBe(
      '100001',
    );
  });

  test('what must be held is refused when it does not fit, and a limit makes a sort fit', async () => {
    const lines = `yes '{"a":"${'x'.repeat(100_000)}"}' | head -n 700`;
    const find = (flags) => sh(`${lines} | NODE_OPTIONS=--max-old-space-size=64 mangrove find ${flags}`);
    for (const flags of ['--sort a', '--format csv']) {
      expect(await find(flags)).toMatchObject({ status: 1, stderr: expect.stringContaining('does not fit') });
    }
    expect((await find('--sort a --limit 3')).rows).toHaveLength(3);
  });

  test('a line is answered as it comes, and Ctrl-C ends the wait', async () => {
    const child = start(['find', '{a: 1}']);
    child.stdin.write('{"a":1}\n');
    expect(String(await once(child.stdout, 'data'))).toBe('{"a":1}\n');
    child.kill('SIGINT');
    expect(await once(child, 'exit')).toEqual([null, 'SIGINT']);
  });
});

describe.concurrent('output', () => {
  const HOSTILE = file('hostile.json', JSON.stringify([{ '\x1b[2J': '\x1b]0;x\x07\x9b31m\u202e\r' }]));

  test('json is one array, even of nothing', async () => {
    expect(JSON.parse((await mangrove('find', ORDERS, '--format', 'json')).stdout)).toEqual(docs);
    expect((await mangrove('find', CARS, '--limit', '0', '--format', 'json')).stdout).toBe('[]\n');
  });

  test("a record's fields become columns, and a dictionary's do not", async () => {
    const header = async (name) =>
      (await mangrove('find', name, '--format', 'csv')).stdout.split('\n', 1)[0].split(',');
    expect(await header(data('earthquakes.json'))).toContain('properties.mag');
    expect(await header(`${COUNTRIES}.json`)).toEqual(expect.arrayContaining(['name.common', 'currencies']));
  });

  test('csv has every column, and no formula', async () => {
    const name = file(
      'cells.jsonl',
      jsonLines([
        { a: '=1+1', '@b': -5 },
        { a: ' -2', c: { d: 'x;=y', e: [1, '"'] } },
      ]),
    );
    const { stdout } = await mangrove('find', name, '--format', 'csv');
    expect(stdout).toBe(`a,'@b,c.d,c.e\n'=1+1,-5,,\n' -2,,"x;=y","[1,""\\""""]"\n`);
  });

  test('tsv reads back as it was, and raw is the values alone', async () => {
    const rows = [
      { a: 'x, "y"', b: 'two\tcells' },
      { a: '"z" z', b: 'one' },
    ];
    const name = file('tabs.jsonl', jsonLines(rows));
    expect((await sh(`mangrove find ${name} --format tsv | mangrove find --input tsv`)).rows).toEqual(rows);
    expect((await mangrove('find', name, '--fields', 'a', '--format', 'raw')).stdout).toBe('x, "y"\n"z" z\n');
  });

  test.runIf(hasPty)('a terminal gets a table that fits, with wide characters lined up', async () => {
    const name = file(
      'wide.jsonl',
      jsonLines([
        { name: '東京', n: 1.25, note: 'x'.repeat(50), more: 'y'.repeat(9) },
        { name: 'Oslo!', n: 10 },
      ]),
    );
    expect((await terminal(`NO_COLOR=1 mangrove find ${name}`, 34)).split('\n')).toEqual([
      'name       n  note',
      '─────  ─────  ────────────────────',
      '東京    1.25  xxxxxxxxxxxxxxxxxxx…',
      'Oslo!  10',
      '2 rows',
      expect.stringContaining('no room for 1 column (more)'),
      '',
    ]);
    expect(await terminal(`mangrove find ${name}`)).toContain('\x1b[1mname');
  });

  test.runIf(hasPty)('control characters never reach a terminal', async () => {
    const commands = ['table', 'json', 'csv'].map((format) => `mangrove find ${HOSTILE} --format ${format}`);
    const screen = await terminal(`export NO_COLOR=1; ${commands.join('; ')}; mangrove find ${HOSTILE} '{a: 1}'`);
    expect(screen.match(/\\u001b\[2J/g)).toHaveLength(4);
    expect(screen.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u);
  });

  test.runIf(hasPty)('long work draws a bar, and erases it', async () => {
    const map = 'doc => { for (const end = Date.now() + 3; Date.now() < end; ); emit(1); }';
    const screen = await terminal(`mangrove view ${CARS} --map '${map}' --reduce _count --format jsonl`);
    expect(screen).toMatch(/\r[█░]{20} +\d+s Running the view/);
    expect(screen.split('\r\x1b[K').at(-1)).toBe('{"key":null,"value":406}\n');
  });
});

test('--at counts the pages that have nothing there', async () => {
  const pages = jsonLines([{ data: { items: [{ n: 1 }] } }, { error: 'slow down' }, { data: { items: [] } }]);
  expect(await mangrove('find', file('pages.json', pages), '--at', 'data.items')).toMatchObject({
    stdout: '{"n":1}\n',
    stderr: 'mangrove: pages.json: left out 1 value with nothing at data.items.\n',
  });
});

test("explain's advice reads the file as explain did", async () => {
  const name = file('prices.txt', 'zip\tprice\n10001\t1,5\n');
  const flags = ['--text', 'zip', '--decimal-comma', '--separator', 'tab'];
  const { stdout } = await mangrove('explain', name, '{price: 1.5}', ...flags);
  const { rows } = await sh(`(${stdout.split('with an index:')[1]}) > /dev/null; mangrove find store '{price: 1.5}'`);
  expect(rows).toMatchObject([{ zip: '10001', price: 1.5 }]);
});

test('an export that ends in an error, and a header past the end, do not pass in silence', async () => {
  const cut = file('cut.json', '{"rows":[{"id":"a","doc":{"_id":"a"}}],"error":"timeout","reason":"Too slow."}');
  expect(await mangrove('count', cut)).toMatchObject({ stdout: '1\n', stderr: expect.stringContaining('"timeout"') });
  expect((await mangrove('count', file('whole.json', '{"rows":[{"a":1}],"error":""}'))).stderr).toBe('');
  const late = await mangrove('count', file('short.csv', 'a,b\n1,2\n'), '--header-line', '9');
  expect(late).toMatchObject({ status: 1, stderr: 'mangrove: short.csv ends before --header-line 9.\n' });
});
