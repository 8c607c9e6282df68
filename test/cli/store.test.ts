import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { Level } from 'level';
import { describe, expect, onTestFinished, test } from 'vitest';
import { TextCounts } from '#src/cli/text-counts.js';
import { data, jsonLines, workspace } from './run.js';

const { cwd, file, mangrove, sh, start } = workspace();

const design = { _id: '_design/d', views: { n: { map: 'function (doc) { emit(doc.n); }', reduce: '_count' } } };
const ODD = file(
  'odd.jsonl',
  jsonLines([
    design,
    { n: 1 },
    { n: 1 },
    { _id: 7, n: 2 },
    { _id: '7', n: 3 },
    { _id: '_x', n: 4 },
    { _id: { $oid: 'f' }, original_id: 0, n: 5 },
  ]),
);

async function serve(args, env?) {
  const child = start(['serve', ...args, '--port', '0'], env);
  onTestFinished(() => void child.kill('SIGKILL'));
  return { child, url: String(await once(child.stdout, 'data')).trim() };
}

describe.concurrent('a store', () => {
  test('import keeps every document and its old _id, and says so', async () => {
    const { stdout, stderr } = await mangrove('import', ODD, 'odd');
    expect(stdout).toBe('Imported 7 documents into odd: 7 new.\n');
    expect(stderr).toMatch(
      /2 documents had no _id.*\n.*1 document had an _id that was not text.*\n.*3 documents had a repeated/,
    );
    const _id = expect.stringMatching(/^[\da-f]{24}/);
    expect((await mangrove('find', 'odd', '--sort', 'n')).rows).toEqual([
      { _id, n: 1 },
      { _id, n: 1 },
      { _id: '7', n: 2 },
      { _id, original_id: '7', n: 3 },
      { _id, original_id: '_x', n: 4 },
      { _id, original_original_id: { $oid: 'f' }, original_id: 0, n: 5 },
    ]);
    const again = await sh(`echo '{"_id":"7"}' | mangrove import - odd; mangrove import ${ODD} odd`);
    expect(again.stdout).toMatch(/: 1 replaced\.\n.*: 1 replaced, 6 unchanged\.\n$/);
  });

  test('export then import gives the same store, views and indexes included', async () => {
    await sh(`mangrove import ${ODD} ${data('movies.json')} a && mangrove index create a n --name by-n`);
    expect(await sh('mangrove export a | tee a.jsonl | mangrove import b')).toMatchObject({ status: 0, stderr: '' });
    expect((await sh('mangrove export b | cmp - a.jsonl && wc -l < a.jsonl')).stdout.trim()).toBe('3209');
    expect((await mangrove('view', 'b', 'd/n', '--key', '1')).rows).toEqual([{ key: null, value: 2 }]);
    expect((await mangrove('view', 'a.jsonl', 'd/n', '--key', '1')).rows).toEqual([{ key: null, value: 2 }]);
    expect((await mangrove('explain', 'b', '{n: 1}')).stdout).toMatch(/scan +2 .*by-n/);
    expect((await mangrove('find', 'b', '--fields', '_id')).rows).toHaveLength(3207);
    const [info] = (await mangrove('info', 'b')).rows;
    expect(info.indexes).toContainEqual({ name: 'd/n', type: 'view', rows: 3207, pending: 0 });
    expect(info.disk_bytes).toBeGreaterThan(100_000);
  });

  test('--id names the documents', async () => {
    await mangrove('import', data('la-riots.csv'), 'riots', '--id', 'last_name');
    expect((await mangrove('find', 'riots', '{_id: "Aguilar"}', '--fields', 'age')).rows).toEqual([{ age: 18 }]);
    expect((await mangrove('count', 'riots')).stdout).toBe('63\n');
  });

  test('nothing is made by a broken import, or in a folder that is no store', async () => {
    expect((await mangrove('import', file('cut.json', '[{"a":1},{'), 'never')).status).toBe(1);
    mkdirSync(join(cwd, 'empty'));
    for (const args of [
      ['find', 'empty'],
      ['serve', 'empty'],
      ['export', 'empty'],
      ['check', 'empty'],
      ['salvage', 'empty', 'never'],
      ['info', 'never'],
      ['index', 'create', 'never', 'a'],
    ]) {
      expect(await mangrove(...args)).toMatchObject({ status: 1, stderr: expect.stringContaining('is not a store') });
    }
    expect((await mangrove('import', 'never', ODD)).stderr).toContain('Name the store last');
    expect([existsSync(join(cwd, 'never')), readdirSync(join(cwd, 'empty'))]).toEqual([false, []]);
  });
});

describe('serve and push', () => {
  test('serve answers for a file, demands its password, and ends cleanly', async () => {
    const { child, url } = await serve([data('cars.json'), '--name', 'cars'], { MANGROVE_PASSWORD: 'secret' });
    expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/cars$/);
    expect((await fetch(url)).status).toBe(401);
    const headers = { authorization: `Basic ${btoa('me:secret')}`, 'content-type': 'application/json' };
    const answer = await fetch(`${url}/_find`, { method: 'POST', headers, body: '{"selector":{"Cylinders":3}}' });
    expect((await answer.json()).docs).toHaveLength(4);

    // This server takes no writes.
    const pushed = await mangrove('push', ODD, url.replace('//', '//me:secret@'));
    expect(pushed.status).toBe(1);
    expect(pushed.stdout + pushed.stderr).not.toContain('secret');

    child.kill('SIGTERM');
    expect(await once(child, 'exit')).toEqual([0, null]);
  });

  test('following a database that is missing, or with a wrong password, fails at once and makes no store', async () => {
    const { url } = await serve([ODD], { MANGROVE_PASSWORD: 'secret' });
    for (const [wrong, message] of [
      [`${url.replace('//', '//me:secret@')}x`, 'does not exist'],
      [url.replace('//', '//me:guess@'), 'incorrect. Give a URL such as http://user:password@127.0.0.1'],
    ]) {
      const result = await mangrove('serve', wrong, '--port', '0', '--store', 'unmade');
      expect(result).toMatchObject({ status: 1, stdout: '', stderr: expect.stringContaining(message) });
    }
    expect(existsSync(join(cwd, 'unmade'))).toBe(false);
  });

  test.each([
    [['find', 'http://me:se/cret@127.0.0.1/db']],
    [['push', 'http://me:secret@127.0.0.1/db', ODD]],
    [['serve', 'me:secret@127.0.0.1/db']],
    [['serve', ODD, '--pasword=secret']],
    [['find', ODD, 'me:secret@127.0.0.1/db']],
    [['find', ODD, '--limit', `http://me:${'secret'.repeat(20)}@127.0.0.1/db`]],
  ])('a password in the wrong place is not printed (%#)', async (args) => {
    const { status, stderr } = await mangrove(...args);
    expect(status).toBe(1);
    expect(stderr).not.toContain('cret');
  });
});

test('import counts as deleted only what the store had', async () => {
  await mangrove('import', file('one.jsonl', '{"_id":"a"}'), 'shrinking');
  const gone = file('gone.jsonl', jsonLines(['a', 'b'].map((_id) => ({ _id, _deleted: true }))));
  expect((await mangrove('import', gone, 'shrinking')).stdout).toContain('1 unchanged, 1 deleted');
});

test('compact erases a replaced document from the files, and keeps the rest', async () => {
  const hasSecret = () =>
    readdirSync(join(cwd, 'tidy')).some((name) => readFileSync(join(cwd, 'tidy', name)).includes('Zq7XwK2v'));
  await sh('mangrove import tidy', '{"_id":"a","pin":"Zq7XwK2v"}');
  await sh('mangrove import tidy', '{"_id":"a","pin":"new"}');
  expect(hasSecret()).toBe(true);
  expect((await mangrove('compact', 'tidy')).stdout).toMatch(/^Compacted tidy from \d+ kB to \d+ kB\.\n$/);
  expect(hasSecret()).toBe(false);
  expect((await mangrove('export', 'tidy')).rows).toEqual([{ _id: 'a', pin: 'new' }]);
});

test('local documents are exported, and imported as they were', async () => {
  const docs = jsonLines([{ _id: 'a' }, { _id: '_local/draft', n: 1 }]);
  const { stdout } = await sh('mangrove import locals >&2; mangrove export locals; mangrove count locals', docs);
  expect(stdout).toBe(`${docs}1\n`);
});

test('a store can be piped back into itself', async () => {
  await mangrove('import', file('loop.jsonl', '{"_id":"a","n":1}'), 'loop');
  expect((await sh("mangrove find loop | sed 's/1/2/' | mangrove import loop")).stdout).toContain('1 replaced');
});

test('an import larger than the heap goes in and out, and one that fails late changes nothing', async () => {
  const lines = (text) =>
    jsonLines(Array.from({ length: 20_000 }, (_, i) => ({ _id: `d${i}`, text: text.repeat(4000) })));
  const small = 'export NODE_OPTIONS=--max-old-space-size=64;';
  const digest = async () => (await sh(`${small} mangrove export large | cksum`)).stdout;
  expect((await sh(`${small} mangrove import large`, lines('a'))).stdout).toContain('20,000 new');
  const whole = await digest();
  expect(whole).toContain(` ${lines('a').length}\n`);
  const start = lines('b').slice(0, lines('b').indexOf('{"_id":"d3000"'));
  const late = await sh(`${small} mangrove import large`, `{"_id":"new"}\n${start}{"_id":"z","_deleted":"perhaps"}`);
  expect(late.stderr).toContain('_deleted must be true or false');
  expect(await digest()).toBe(whole);
}, 180_000);

test('equal rows of two files are both kept, and a file is imported once under any name', async () => {
  const [january, february] = ['rent,900', 'book,12'].map((row, i) =>
    file(`month${i}.csv`, `item,price\ncoffee,3\n${row}\n`),
  );
  await mangrove('import', january, 'months');
  expect(await mangrove('import', february, 'months')).toMatchObject({
    stdout: expect.stringContaining(': 2 new.'),
    stderr: expect.stringContaining('both are kept'),
  });
  expect((await sh(`mangrove import ${february} - months < ${january}`)).stdout).toContain(': 4 unchanged.');
  expect(statSync(join(cwd, 'months')).mode & 0o077).toBe(0);
});

test('a large import that is killed leaves the store as it was, and can be run again', async () => {
  const docs = Array.from({ length: 10_000 }, (_, n) => ({ _id: `d${n}`, n, text: 'x'.repeat(1000) }));
  const large = file('killed.jsonl', jsonLines(docs));
  await sh('mangrove import killed && mangrove index create killed n', '{"_id":"d0","n":-1}');
  const before = (await mangrove('export', 'killed')).stdout;
  const small = { NODE_OPTIONS: '--max-old-space-size=64' };
  const child = start(['import', large, 'killed'], small);
  const draft = join(cwd, 'killed/.mangrove-draft');
  const sizeOf = (name) => statSync(join(draft, name), { throwIfNoEntry: false })?.size ?? 0;
  const timer = setInterval(
    () => existsSync(draft) && readdirSync(draft).some((name) => sizeOf(name) > 1e6) && child.kill('SIGKILL'),
    1,
  );
  const [, signal] = await once(child, 'exit').finally(() => clearInterval(timer));
  expect(signal).toBe('SIGKILL');
  expect((await mangrove('export', 'killed')).stdout).toBe(before);
  expect(existsSync(draft)).toBe(false);

  await once(start(['import', large, 'killed'], small), 'exit');
  expect((await mangrove('count', 'killed', '{n: {$gte: 0}}')).stdout).toBe('10000\n');
  expect((await mangrove('check', 'killed')).stdout).toBe('killed is sound.\n');
}, 120_000);

test('texts are counted as a Map counts them', () => {
  const text = fc.oneof(fc.nat(1500).map(String), fc.constantFrom('', '\ud800', '\ud801', 'é'.repeat(700)));
  fc.assert(
    fc.property(fc.array(text, { maxLength: 3000, size: 'max' }), (texts) => {
      const [counts, model] = [new TextCounts(), new Map()];
      const expected = texts.map((it) => model.set(it, (model.get(it) ?? 0) + 1).get(it));
      expect(texts.map((it) => counts.add(it))).toEqual(expected);
    }),
    { numRuns: 10 },
  );
});

test('an import that would repeat a unique key changes nothing', async () => {
  await sh(
    `echo '{"_id":"a","n":1}' | mangrove import one && mangrove index create one n && mangrove index create one n --unique`,
  );
  const refused = await sh('mangrove import one', '{"_id":"b","n":2}{"_id":"c","n":1}');
  expect(refused).toMatchObject({ status: 1, stderr: expect.stringContaining('unique') });
  expect((await mangrove('count', 'one')).stdout).toBe('1\n');
});

test('check finds damage, and salvage saves the rest', async () => {
  const docs = Array.from({ length: 3000 }, (_, n) => ({ _id: `d${n}`, text: `only ${n} here` }));
  await sh('mangrove import hurt', jsonLines(docs));
  expect(await mangrove('check', 'hurt')).toMatchObject({ status: 0, stdout: 'hurt is sound.\n' });
  const level = new Level(join(cwd, 'hurt'));
  for await (const [key, value] of level.iterator()) {
    if (value.includes('only 1500 here')) await level.put(key, value.replace('only 1500', 'only 1501'));
  }
  await level.close();
  expect(await mangrove('check', 'hurt')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('mangrove salvage hurt'),
  });
  expect(await mangrove('salvage', 'hurt', 'healed')).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('left out'),
  });
  const { rows } = await mangrove('export', 'healed');
  expect(rows.length).toBeGreaterThan(2500);
  expect(rows.filter(({ _id, text }) => text !== docs[_id.slice(1)].text)).toEqual([]);
  expect((await mangrove('salvage', 'hurt', 'healed')).status).toBe(1);
});
