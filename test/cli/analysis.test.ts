import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { summarize } from '#src/cli/summary.js';
import { data, jsonLines, workspace } from './run.js';

const { cwd, file, mangrove, sh } = workspace();
const CARS = data('cars.json');
const cars = JSON.parse(readFileSync(CARS, 'utf8'));

describe('info', () => {
  test('gives the types, gaps, range and commonest values of each field', async () => {
    const { rows } = await mangrove('info', CARS);
    expect(rows.map((row) => row.field)).toEqual(Object.keys(cars[0]));
    expect(rows[4]).toMatchObject({
      field: 'Horsepower',
      types: { number: 400, null: 6 },
      missing: 6,
      min: 46,
      max: 230,
    });
    expect(rows[8]).toMatchObject({
      distinct: 3,
      commonest: [{ value: 'USA', count: 254 }, { count: 79 }, { count: 73 }],
    });
  });

  test('looks inside objects and arrays, but not dictionaries', async () => {
    const docs = Array.from({ length: 40 }, (_, i) => ({ a: { b: i }, c: [{ d: 1 }, {}], votes: { [`u${i}`]: 1 } }));
    const { fields } = await summarize([[...docs, {}]]);
    expect(fields.map(({ field, missing }) => `${field} ${missing}`)).toEqual(['a.b 1', 'c 1', 'c[].d 40', 'votes 1']);
  });

  test('among more values than it counts, the common one is found and the range is exact', async () => {
    const docs = Array.from({ length: 50_000 }, (_, n) => ({ n: n > 25_000 && n % 50 === 0 ? 0.5 : n }));
    const [field] = (await summarize([docs])).fields;
    expect(field).toMatchObject({ distinct: undefined, min: 0, max: 49_999, commonest: [{ value: 0.5 }] });
  });
});

describe('group', () => {
  const SALES = file(
    'sales.csv',
    'day,shop,pm2.5,total\n05.04.2024,a,1,10\n04.05.2024,a,2,20\n30.04.2024,b,2,60\n,b,,\n01.04.2024,a,2,30\n',
  );

  test('agrees with a plain loop, on a file and on a store', async () => {
    const expected = ['Europe', 'Japan', 'USA'].map((Origin) => {
      const group = cars.filter((car) => car.Origin === Origin && car.Cylinders > 3);
      const power = group.flatMap((car) => car.Horsepower ?? []);
      const avg_Horsepower = expect.closeTo(power.reduce((a, b) => a + b) / power.length, 9);
      return { Origin, count: group.length, avg_Horsepower, min_Horsepower: Math.min(...power) };
    });
    await mangrove('import', CARS, 'garage');
    for (const source of [CARS, 'garage']) {
      const flags = '--by Origin --count --avg Horsepower --min Horsepower';
      expect((await sh(`mangrove group ${source} '{Cylinders: {$gt: 3}}' ${flags}`)).rows).toEqual(expected);
    }
    expect((await mangrove('count', 'garage', '{Horsepower: {$lt: 50}}')).stderr).toContain('also matches null');
    expect((await mangrove('info', 'garage', '--fields')).rows).toHaveLength(10);
  });

  test.each([
    ['--by day:month --sum total', 'day,sum_total\n,0\n2024-04,100\n2024-05,20\n'],
    ['--by shop,day:month --sort day:desc,shop', 'shop,day,count\na,2024-05,1\na,2024-04,2\nb,2024-04,1\nb,,1\n'],
    ['--by shop,day:year --sort count:desc --limit 1', 'shop,day,count\na,2024,3\n'],
    [
      '--median total --p75 total --p0 total --distinct shop,total',
      'median_total,p75_total,p0_total,distinct_shop,distinct_total\n25,37.5,10,2,4\n',
    ],
    ["--by 'pm2\\.5' --max total --skip 1", 'pm2\\.5,max_total\n1,10\n2,60\n'],
    ['\'{shop: "a"}\' --stddev total', 'stddev_total\n10\n'],
  ])('%s', async (flags, csv) => {
    expect(await sh(`mangrove group ${SALES} ${flags} --format csv`)).toMatchObject({ stdout: csv, stderr: '' });
  });

  test('[] groups by the members of an array', async () => {
    const name = file(
      'carts.jsonl',
      jsonLines([
        {
          items: [
            { sku: 'a', n: 1 },
            { sku: 'b', n: 2 },
          ],
        },
        { items: [{ sku: 'a', n: 4 }] },
      ]),
    );
    const { stdout } = await mangrove('group', name, '--by', 'items[].sku', '--sum', 'items[].n', '--format', 'raw');
    expect(stdout).toBe('a\t5\nb\t2\n');
  });

  test('a path may take a position, and a leading $match an expression', async () => {
    const name = file('points.jsonl', jsonLines([{ at: [1, 5] }, { at: [3, 2] }, { at: { 0: 8 } }, {}]));
    expect((await mangrove('group', name, '--avg', 'at.0')).rows).toEqual([{ 'avg_at.0': 4 }]);
    const { rows } = await mangrove('aggregate', name, '[{$match: {$expr: {$isArray: "$at"}}}, {$count: "n"}]');
    expect(rows).toEqual([{ n: 2 }]);
  });

  test('numbers held as text, a wrong name and a doubtful date are pointed out', async () => {
    const name = file('texts.jsonl', jsonLines([{ n: '12', at: '05/04/2024' }, { n: 3 }]));
    expect((await mangrove('group', name, '--sum', 'n')).stderr).toContain(
      '--sum leaves out. Read the file with --number "n"',
    );
    expect((await mangrove('aggregate', name, '{$group: {_id: 0, n: {$avg: "$n"}}}')).stderr).toContain(
      '$avg leaves out',
    );
    expect((await mangrove('group', name, '--sum', 'n', '--number', 'n')).rows).toEqual([{ sum_n: 15 }]);
    expect((await mangrove('group', CARS, '--by', 'origin')).stderr).toContain('Did you mean "Origin"?');
    expect(await mangrove('group', name, '--by', 'at:month')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('--date-order'),
    });
  });

  test('a file larger than the heap goes through', async () => {
    const lines = `yes '{"k":"${'x'.repeat(1000)}","n":1}' | head -n 100000`;
    const { rows } = await sh(`${lines} | NODE_OPTIONS=--max-old-space-size=32 mangrove group --by k --sum n`);
    expect(rows).toMatchObject([{ sum_n: 100_000 }]);
  });
});

describe('joins', () => {
  mkdirSync(join(cwd, 'shop'));
  const ORDERS = file(
    'shop/orders.jsonl',
    jsonLines([
      { id: 1, buyer: 2 },
      { id: 2, buyer: 9 },
    ]),
  );
  file('shop/customers.csv', 'id,name\n2,Ann\n');
  const lookup = (from) => JSON.stringify({ $lookup: { from, localField: 'buyer', foreignField: 'id', as: 'found' } });
  const found = ({ rows }) => rows.map((row) => row.found);

  test('from names a file, here or beside the input, for a store too', async () => {
    await mangrove('import', ORDERS, 'orders', '--id', 'id');
    for (const [input, from] of [
      [ORDERS, 'customers.csv'],
      ['orders', 'shop/customers.csv'],
    ]) {
      const result = await mangrove('aggregate', input, lookup(from));
      expect([found(result), result.stderr]).toEqual([[[{ id: 2, name: 'Ann' }], []], '']);
    }
    expect((await mangrove('aggregate', ORDERS, '[{$unionWith: "customers.csv"}, {$count: "n"}]')).rows).toEqual([
      { n: 3 },
    ]);
  });

  test('self is the input, even from a pipe or a store, and any other name is an error', async () => {
    expect(found(await sh(`cat ${ORDERS} | mangrove aggregate '${lookup('self')}'`))).toEqual([
      [{ id: 2, buyer: 9 }],
      [],
    ]);
    await mangrove('import', ORDERS, 'own', '--id', 'id');
    expect(found(await mangrove('aggregate', 'own', lookup('self')))).toMatchObject([[{ id: 2 }], []]);
    expect(await mangrove('aggregate', ORDERS, lookup('people'))).toMatchObject({
      status: 1,
      stdout: '',
      stderr: expect.stringContaining('no file "people"'),
    });
  });
});
