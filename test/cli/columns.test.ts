import { join } from 'node:path';
import fc from 'fast-check';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { readDocuments } from '#src/cli/input/read.js';
import { jsonLines, workspace } from './run.js';

const { cwd, file, mangrove, sh } = workspace();

let notes = '';
beforeEach(() => {
  notes = '';
  const spy = vi.spyOn(process.stderr, 'write').mockImplementation((text) => {
    notes += text;
    return true;
  });
  return () => spy.mockRestore();
});

async function read(texts, options = {}) {
  const files = [texts].flat().map((text, i) => join(cwd, file(`read${i}.csv`, text)));
  const all = [];
  for await (const docs of readDocuments(files, options)) for (const doc of docs) all.push(doc);
  return all;
}

const table = (cells, separator = ',') => `k${separator}v\n${cells.map((cell) => `a${separator}"${cell}"\n`).join('')}`;
const column = async (cells, separator?, options?) => (await read(table(cells, separator), options)).map(({ v }) => v);
const cellsOf = (text) => text.split('|');

describe('a column has one type', () => {
  test('times are padded where a query orders by them, and else left as they are', async () => {
    const times = file('times.csv', table(cellsOf('10:15|2:05 PM|9:30')));
    const valuesOf = async (...args) => (await mangrove('find', times, ...args)).rows.map(({ v }) => v);
    expect(await valuesOf('--sort', 'v')).toEqual(['09:30', '10:15', '14:05']);
    expect(await valuesOf()).toEqual(['10:15', '2:05 PM', '9:30']);
    expect(await valuesOf('{v: "9:30"}')).toEqual(['9:30']);
    expect(await valuesOf('{v: {$lt: "10:00"}}')).toEqual(['09:30']);
    for (const args of [['{v: {$gte: "9:30"}}'], ['{v: "9:30"}', '--sort', 'v']]) {
      const refusal = { status: 1, stderr: expect.stringContaining('write "9:30" as "09:30"') };
      expect(await mangrove('find', times, ...args)).toMatchObject(refusal);
    }
  });

  test.each([
    ['1,200.00|3.50', ',', [1200, 3.5]],
    ['1,200|950', ',', [1200, 950]],
    ['1.234|2.5', ';', [1.234, 2.5]],
    ['1.234|2.345', '\t', [1.234, 2.345]],
    ['1.200|950|2.500', ';', [1200, 950, 2500]],
    ['12,5|3', ';', [12.5, 3]],
    ['1\u202f234,5|7', ';', [1234.5, 7]],
    ["1'234.50|7", ';', [1234.5, 7]],
    ['12,34,567|7', ',', [1234567, 7]],
    ['$12.50|3|($1,000)|-$2', ',', [12.5, 3, -1000, -2]],
    ['1.200,00 €|4,50-', ';', [1200, -4.5]],
    ['1,50 EUR|EUR 12,00', ';', [1.5, 12]],
    [' $ 1,020.00 | $ -   ', ',', [1020, undefined]],
    [
      '3. März 2024|15. Okt. 2024|1er janv. 2025|2 de mayo de 2024',
      ';',
      ['2024-03-03', '2024-10-15', '2025-01-01', '2024-05-02'],
    ],
    ['Jan 2024|September 2023', ',', ['2024-01', '2023-09']],
    ['2024年1月15日|2024年10月2日', ',', ['2024-01-15', '2024-10-02']],
    ['Mon Jan 15 10:00:00 2024|Fri Feb 02 09:00:00 +0100 2024', ',', ['2024-01-15T10:00:00', '2024-02-02T08:00:00Z']],
    ['12%|0|7.5%', ',', [12, 0, 7.5]],
    ['+1.5|−2', ',', [1.5, -2]],
    ['3.50|12.5|1.10', ',', [3.5, 12.5, 1.1]],
    ['5|NA|n/a|-|NULL|#N/A', ',', [5, ...Array(5).fill(undefined)]],
    ['TRUE|false|NA', ',', [true, false, undefined]],
    ['31/01/2024|05/02/2024', ',', ['2024-01-31', '2024-02-05']],
    ['1/31/2024|2/5/2024 1:30 PM', ',', ['2024-01-31', '2024-02-05T13:30:00']],
    ['02.06.2024|NA', ';', ['2024-06-02', undefined]],
    ['31 Jan 2024|February 5th, 2024|1-Sept-2024', ',', ['2024-01-31', '2024-02-05', '2024-09-01']],
    ['2024-03-31T23:30:00-05:00|2024-04-01 01:00:00Z', ',', ['2024-04-01T04:30:00Z', '2024-04-01T01:00:00Z']],
    ['2024-04-01T01:00:00Z|2024-04-01T03:00:00.5+02', ',', ['2024-04-01T01:00:00.000Z', '2024-04-01T01:00:00.500Z']],
  ])('%s', async (cells, separator, values) => {
    expect(await column(cellsOf(cells), separator)).toEqual(values);
    expect(notes).toBe('');
  });

  test.each([
    '10001|02134',
    '1234e56|1234567',
    '1.10|1.9',
    '+44|+1',
    '912 345 678|600 100 200',
    '192.168.100.200|10.100.200.101',
    '9007199254740993|1',
    'NA|US|None',
    'NA',
    '12|12a',
    '$5|€6',
    '5%|0.2',
    '12 kg|500 g',
    '1,5|1.5',
    '2024.1.5|2024.2.1',
    '31/01/24|05/02/24',
    '31/01/2024|01/31/2024',
    'true|5',
    '5 EUR|6 USD',
    'Set 1234|Set 2001',
    '9:30|10:15',
  ])('%s is text', async (cells) => expect(await column(cellsOf(cells))).toEqual(cellsOf(cells)));

  test.each([
    ['1.234|950', ';', { decimalComma: true }, [1234, 950]],
    ['1.234|950', '\t', { decimalPoint: true }, [1.234, 950]],
    ['1,234|2,345', ';', { decimalComma: true }, [1.234, 2.345]],
    ['1.200|950', ',', { decimalComma: true }, [1200, 950]],
    ['01/02/2024|03/04/2024', ',', { dateOrder: 'mdy' }, ['2024-01-02', '2024-03-04']],
  ])('%s has two readings, until a flag chooses', async (cells, separator, options, values) => {
    await expect(column(cellsOf(cells), separator)).rejects.toThrow(/line 2: .* column "v" .* two ways\. Add --d/);
    expect(await column(cellsOf(cells), separator, options)).toEqual(values);
  });

  test('another column can show the notation and the order', async () => {
    expect(await read('a;b;c;d\n1.234;0,5;01/02/2024;31/01/2024\n')).toEqual([
      { a: 1234, b: 0.5, c: '2024-02-01', d: '2024-01-31' },
    ]);
  });

  test('numbers in any notation are read rightly or refused', () => {
    const locale = fc.constantFrom(['en-US', ','], ['en-IN', ','], ['de-DE', ';'], ['fr-FR', ';'], ['de-CH', ';']);
    const amounts = fc.array(fc.integer({ min: -1e7, max: 1e7 }), { minLength: 1, maxLength: 5 });
    const style = fc.constantFrom({}, { style: 'currency', currency: 'EUR' });
    return fc.assert(
      fc.asyncProperty(
        locale,
        amounts,
        fc.constantFrom(1, 100),
        style,
        async ([name, separator], all, unit, options) => {
          const values = all.map((amount) => amount / unit);
          const cells = values.map((value) => value.toLocaleString(name, options));
          const got = await column(cells, separator, { needs: [{ path: ['v'], need: 'number' }] }).catch(
            (error) => error,
          );
          if (got instanceof Error) expect(got.message).toMatch(/line \d: .* column "v" .* [aA]dd --/);
          else expect(got).toEqual(values);
        },
      ),
      { numRuns: 300 },
    );
  });

  test('days in any order are read rightly or refused', () => {
    const days = fc.array(fc.date({ min: new Date(0), max: new Date(4e12), noInvalidDate: true }), {
      minLength: 1,
      maxLength: 4,
    });
    const style = fc.constantFrom({}, { dateStyle: 'long' });
    return fc.assert(
      fc.asyncProperty(
        days,
        fc.constantFrom('en-US', 'en-GB', 'de', 'fr', 'es', 'it', 'pt', 'nl'),
        style,
        async (dates, locale, options) => {
          const cells = dates.map((date) => date.toLocaleDateString(locale, { ...options, timeZone: 'UTC' }));
          const got = await column(cells).catch((error) => error);
          if (got instanceof Error) expect(got.message).toContain('--date-order');
          else expect(got).toEqual(dates.map((date) => date.toJSON().slice(0, 10)));
        },
      ),
    );
  });

  test('a later file must agree with an earlier one', async () => {
    const [codes, figures] = [table(['02134']), table(['10001'])];
    expect((await read([codes, figures])).map(({ v }) => v)).toEqual(['02134', '10001']);
    const timed = table(['2024-01-31T10:00:00.5Z']);
    expect(await read([timed, timed])).toHaveLength(2);
    await expect(read([figures, codes])).rejects.toThrow(/read1\.csv, line 2: "02134" .* --text "v"/);
  });
});

describe('past the rows that decide', () => {
  const long = (cell, last, width = 1000) => `k,v\n${`${'x'.repeat(width)},${cell}\n`.repeat(1500)}y,${last}\n`;

  test.each([
    ['5', '02134', '--text "v"'],
    ['5', 'unknown', '--null "unknown"'],
    ['1.234', '"1.234,5"', '--decimal-comma'],
    ['31/01/2024', '01/31/2024', '--date-order mdy'],
    ['2024-01-31T10:00:00Z', '2024-01-31T10:00:00.5Z', '--date "v"'],
  ])('%s and then %s stops the command', (cell, last, flag) =>
    expect(read(long(cell, last, 3000))).rejects.toThrow(new RegExp(`line 1502: .* column "v" .*${flag}`)),
  );

  test.each([
    ['5', '"1,5"', 5, 1.5],
    ['', '7', undefined, 7],
    ['01/02/2024', '13/02/2024', '2024-02-01', '2024-02-13'],
  ])('what %j leaves open, %s settles', async (cell, last, first, value) => {
    const docs = await read(long(cell, last));
    expect([docs[0].v, docs[1500].v]).toEqual([first, value]);
  });
});

describe('a last row', () => {
  const rows = 'id,item,n\n1,tea,"1,000"\n2,bun,2.5\n';

  test.each(['Total,,"1,002.50"', ',Summe:,1002.5', 'Grand total (2 items),,1002.5', ',,1002.5'])(
    '%s holds totals',
    async (last) => {
      expect(await read(`${rows}${last}\n`)).toEqual([
        { id: 1, item: 'tea', n: 1000 },
        { id: 2, item: 'bun', n: 2.5 },
      ]);
      expect(notes).toContain('line 4 holds the totals');
    },
  );

  test.each(['3,cake,1002.5', '4,Total Recall,7', ',,7'])('%s is data', async (last) => {
    expect(await read(`${rows}${last}\n`)).toHaveLength(3);
    expect(notes).toBe('');
  });

  test('that says Total and does not add up needs a flag', async () => {
    const text = 'firm,n\nShell,5\nTotal,3\n';
    await expect(read(text)).rejects.toThrow(/line 3: .*--totals/);
    expect(await read(text, { totals: 'keep' })).toHaveLength(2);
    expect(await read(text, { totals: 'drop' })).toHaveLength(1);
  });

  test('is not the only one that can hold totals, which a sum must not count twice', async () => {
    const text = 'item,n\ntea,1\nSubtotal,1\nbun,2\nSubtotal,2\ncake,4\n';
    const needs = [{ path: ['n'], need: 'number' }];
    await expect(read(text, { needs })).rejects.toThrow(/line 3: .*--totals drop/);
    expect((await read(text, { needs, totals: 'drop' })).map(({ n }) => n)).toEqual([1, 2, 4]);
    expect(await read(text)).toHaveLength(5);
    expect(notes).toContain('line 3');
  });
});

describe.concurrent('a query never gives a wrong figure', () => {
  const DIRTY = file(
    'dirty.csv',
    'k,n,day,at\na,5,01/02/2024,2024-04-01T01:00:00Z\nb,about 7,03/04/2024,2024-04-01T02:00:00+02:00\nc,12,,\n',
  );

  test.each([
    ['group --sum n', /line 3: "about 7" in the column "n"/],
    ['group --max n', /line 3: "about 7"/],
    ['find --sort n --fields k', /line 3: "about 7"/],
    ["count '{n: {$gt: 6}}'", /line 3: "about 7"/],
    [`aggregate '{$group: {_id: 0, n: {$avg: "$n"}}}'`, /line 3: "about 7"/],
    ['group --sum K', /Did you mean "k"/],
    ['find', /line 2: "01\/02\/2024" .* --date-order/],
    [`count '{day: {$gte: "01/03/2024"}}' --date-order dmy`, /write "01\/03\/2024" as "2024-03-01"/],
    [`count '{at: {$gte: "2024-04-01T02:30:00+02:00"}}'`, /as "2024-04-01T00:30:00Z"/],
  ])('%s stops', async (command, message) => {
    const result = await sh(`mangrove ${command} < ${DIRTY}`);
    expect(result).toMatchObject({ status: 1, stdout: '', stderr: expect.stringMatching(message) });
  });

  test.each([
    ['count', '3\n'],
    ['find --sort at --fields k --format raw', 'b\na\nc\n'],
    [`count '{at: {$gte: "2024-04-01T01:00:00Z"}}'`, '1\n'],
    ["group --sum n --null 'about 7' --format raw", '17\n'],
    ['group --max n --text n --format raw', 'about 7\n'],
  ])('%s is not held up by the other columns', async (command, stdout) => {
    expect(await sh(`mangrove ${command} < ${DIRTY}`)).toMatchObject({ status: 0, stdout, stderr: '' });
  });

  test('dates that JSON spells day first are not compared as text', async () => {
    const name = file('days.jsonl', jsonLines([{ day: '31/01/2024' }, { day: '05/02/2024' }]));
    const selector = '{day: {$gte: "2024-02-01"}}';
    expect(await mangrove('count', name, selector)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('--date "day"'),
    });
    expect((await mangrove('count', name, selector, '--date', 'day', '--date-order', 'dmy')).stdout).toBe('1\n');
    expect((await mangrove('count', name, '{day: "05/02/2024"}')).stdout).toBe('1\n');
  });

  test('postcodes join, whichever table has one with a leading zero', async () => {
    const [plain, zero] = [file('plain.csv', 'zip,n\n10001,1\n'), file('zero.csv', 'zip,n\n10001,2\n02134,3\n')];
    const lookup = (from, localField = 'zip') => ({ $lookup: { from, localField, foreignField: 'zip', as: 'to' } });
    for (const [input, ...stages] of [
      [plain, lookup(zero)],
      [zero, lookup(plain)],
      [plain, { $sortByCount: '$zip' }, lookup(zero, '_id')],
    ]) {
      const { rows, stderr } = await mangrove('aggregate', input, JSON.stringify(stages));
      expect([rows[0].to, stderr]).toEqual([[{ zip: '10001', n: expect.any(Number) }], '']);
    }
    const numbers = await mangrove('aggregate', file('zips.jsonl', '{"zip":10001}'), JSON.stringify(lookup(zero)));
    expect(numbers).toMatchObject({ status: 1, stderr: expect.stringContaining('cannot be joined') });
  });

  test.each(['csv', 'tsv'])("the command's own %s reads back as it was", async (format) => {
    const docs = [
      { phone: '+44 20 7946 0000', '@a': '=1+1', n: -5, tags: ['x', 1], at: { 'a.b': "'-2", c: true } },
      { phone: '-', '@a': "it's", n: 1e21, tags: [], at: { 'a.b': ' x ', c: false } },
    ];
    const name = file(`own-${format}.jsonl`, jsonLines(docs));
    expect((await sh(`mangrove find ${name} --format ${format} | mangrove find`)).rows).toEqual(docs);
  });
});
