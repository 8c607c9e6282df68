import { open } from 'mangrove-query';
import { expect, test } from 'vitest';
import { ids } from './model.ts';

const range = (count, make) => Array.from({ length: count }, (_, i) => make(i));

async function filled(docs, indexes, options = {}) {
  const db = await open(options);
  await db.update(docs);
  for (const fields of indexes) await db.createIndex({ index: { fields }, ddoc: fields.join(), name: fields.join() });
  return db;
}

test.each([
  [{}, {}, 40],
  [{}, { couch_rules: true }, 25],
  [{ strict: true }, {}, 25],
  [{ dialect: 'pouchdb' }, {}, 25],
])(
  'with no limit, find and watch on a database with %j and a request with %j give %d',
  async (options, more, count) => {
    const db = await filled(
      range(40, (n) => ({ _id: `d${n}` })),
      [],
      options,
    );
    const request = { selector: {}, ...more };
    expect((await db.find(request)).docs).toHaveLength(count);
    expect((await new Promise((heard) => db.watch(request, heard))).docs).toHaveLength(count);
    expect(await db.count(request)).toBe(40);
    await db.close();
  },
);

const tasks = range(3000, (n) => ({
  _id: `d${1000 + n}`,
  type: `t${n % 10}`,
  status: n % 3,
  ...(n % 7 > 0 && { at: n }),
}));

test('a compound index serves its leading fields, and reads only the matches', async () => {
  const db = await filled(tasks, [['type', 'status', 'at']]);
  const selector = { type: 't1', status: 2 };
  const matches = tasks.filter(({ type, status }) => type === 't1' && status === 2);
  const { docs, execution_stats, warning } = await db.find({ selector, sort: [{ at: 'desc' }], execution_stats: true });
  const [dated, undated] = [matches.filter((it) => 'at' in it), matches.filter((it) => !('at' in it))];
  expect(docs).toEqual([...dated.reverse(), ...undated.reverse()]);
  expect([execution_stats.total_docs_examined, warning]).toEqual([matches.length, undefined]);
  expect((await db.explain({ selector })).index.name).toBe('type,status,at');
});

test('a page that an index fills does not look for the documents that lack the sort field', async () => {
  const db = await filled(tasks, [['at']]);
  const request = { selector: {}, sort: ['at'], limit: 10, execution_stats: true };
  expect((await db.find(request)).execution_stats).toMatchObject({ total_keys_examined: 10, total_docs_examined: 10 });
  const across = await db.find({ ...request, skip: 2570, limit: 2 });
  expect(ids(across.docs)).toEqual(['d3999', 'd1000']);
  expect(ids((await db.find({ ...request, limit: 2, bookmark: across.bookmark })).docs)).toEqual(['d1007', 'd1014']);
});

test('an index that has a row for every document leaves nothing to look for', async () => {
  const db = await filled(tasks, [['status']]);
  const { execution_stats } = await db.find({ selector: {}, sort: ['status'], skip: 2990, execution_stats: true });
  expect(execution_stats.total_docs_examined).toBe(10);
});

test('a named partial index narrows the documents that lack the sort field too', async () => {
  const db = await filled([{ _id: 'a', open: true }, { _id: 'b' }, { _id: 'c', open: true, at: 1 }], []);
  await db.createIndex({ index: { fields: ['at'], partial_filter_selector: { open: true } }, ddoc: 'open' });
  expect(ids((await db.find({ selector: {}, sort: ['at'], use_index: 'open' })).docs)).toEqual(['c', 'a']);
});

test('an unsorted query refuses the bookmark of a sorted one', async () => {
  const db = await filled(tasks.slice(0, 9), []);
  const { bookmark } = await db.find({ selector: {}, sort: ['at'], limit: 1 });
  await expect(db.find({ selector: {}, bookmark })).rejects.toMatchObject({ error: 'invalid_bookmark' });
});

test.each(['n', 'n:number'])('on a text index, a sort by %s puts the documents that lack it last', async (name) => {
  const docs = [{ _id: 'a' }, { _id: 'b', n: 1 }, { _id: 'c', n: -1 }, { _id: 'd' }];
  const db = await filled(
    docs.map((doc) => ({ ...doc, body: 'fig' })),
    [],
  );
  await db.createIndex({ type: 'text', index: {} });
  for (const [direction, expected] of Object.entries({ asc: 'cbad', desc: 'bcad' })) {
    const request = { selector: { $text: 'fig' }, sort: [{ [name]: direction }] };
    const first = await db.find({ ...request, limit: 3 });
    const next = await db.find({ ...request, bookmark: first.bookmark });
    expect(ids([...first.docs, ...next.docs]).join('')).toBe(expected);
  }
  await db.close();
});

test('a unique compound index ignores documents that lack one of its fields', async () => {
  const db = await filled(
    [
      { _id: 'a', team: 1 },
      { _id: 'b', team: 1 },
    ],
    [],
  );
  await db.createIndex({ index: { fields: ['team', 'name'] }, unique: true });
  await db.update([
    { _id: 'c', team: 1 },
    { _id: 'd', team: 1 },
    { _id: 'e', team: 1, name: null },
  ]);
  await expect(db.update([{ _id: 'f', team: 1, name: null }])).rejects.toThrow('the key [1,null]');
});

test.each([
  ['logins.name', { logins: [{ name: 'kim' }] }, 'logins[].name'],
  ['a.b.c', { a: [{ b: [{ c: 1 }] }] }, 'a[].b[].c'],
  ['a[].b.c', { a: [{ b: { c: 1 } }, { b: [{ c: 2 }] }] }, 'a[].b[].c'],
  ['logins.name', { logins: [] }, undefined],
  ['logins.0.name', { logins: [{ name: 'kim' }] }, undefined],
  ['logins', { logins: ['kim'] }, undefined],
])('a unique index on %s, given %j, names the cure %s', async (field, fields, cure) => {
  const db = await open();
  await db.createIndex({ index: { fields: [field] }, unique: true });
  const refusal = await db.update([{ _id: 'a', ...fields }]).then(
    () => undefined,
    (error) => error,
  );
  expect(refusal?.reason.match(/Index (\S+) instead/)[1]).toBe(cure);
});

test.each([
  [{ n: { $lt: 'm' } }, 'abc', 'c'],
  [{ n: { $gte: 0 } }, 'bcd', 'b'],
  [{ n: { $size: 1 } }, 'd', ''],
])('on a text index, %j finds %s, and under strict only what Lucene would: %s', async (selector, usual, strictly) => {
  for (const strict of [false, true]) {
    const db = await filled(
      [null, 1, 'a', [1]].map((n, i) => ({ _id: 'abcd'[i], n })),
      [],
      { strict },
    );
    await db.createIndex({ type: 'text', ddoc: 'words', index: { index_array_lengths: false } });
    expect(ids((await db.find({ selector, use_index: 'words' })).docs).join('')).toBe(strict ? strictly : usual);
    await db.close();
  }
});

test('strict explain ranks and lists its candidates, and ends a prefix, as CouchDB does', async () => {
  const db = await filled([], [['a'], ['b'], ['c']], { strict: true });
  const { index_candidates, mrargs } = await db.explain({ selector: { b: { $beginsWith: 'A' } } });
  const listed = index_candidates.map(({ index, analysis }) => `${index.name} ${analysis.ranking}`);
  expect(listed).toEqual(['c 2', 'a 2', '_all_docs 1']);
  expect(mrargs).toMatchObject({ start_key: ['A'], end_key: ['A\uffff', '<MAX>'] });
});
