import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BY_N, design, filled, numbered, stock, total } from './harness.js';

const KEYS = [null, 1, 2, 'B', 'a', 'é', ['a'], ['a', 1], ['a', 2], ['b', 1], { k: 1 }];

test("views give PouchDB's own answers", async () => {
  const docs = numbered(30).map((doc) => ({ ...doc, key: KEYS[doc.n % KEYS.length] }));
  const map = 'function (doc) { emit(doc.key, doc.n); };';
  const views = {
    plain: { map },
    sum: { map, reduce: '_sum\n' },
    noRereduce: { map, reduce: 'function (keys, values) { return values.length; }' },
    broken: { map: 5 },
  };
  const db = await filled([design(views), ...docs]);
  const key = fc.constantFrom(...KEYS);
  const count = fc.constantFrom(0, 1, 2, '3', null);
  const flag = fc.constantFrom(true, false, 1, undefined);
  const shared = { skip: count, limit: count, reduce: flag, group: flag, include_docs: flag, update_seq: flag };
  const options = fc.oneof(
    fc.record(
      { ...shared, startkey: key, endkey: key, descending: flag, inclusive_end: flag, group_level: count },
      { requiredKeys: [] },
    ),
    fc.record({ ...shared, key, descending: flag }, { requiredKeys: ['key'] }),
    fc.record({ ...shared, keys: fc.uniqueArray(key, { maxLength: 3 }), descending: flag }, { requiredKeys: ['keys'] }),
  );
  const outcome = (answer) => answer.catch(({ status, name, error }) => ({ status, name, error }));
  const property = fc.asyncProperty(fc.constantFrom(...Object.keys(views), 'absent'), options, async (view, given) => {
    const expected = await outcome(stock(db).query(`d/${view}`, given));
    expect(await outcome(db.query(`d/${view}`, given))).toEqual(expected);
  });
  await fc.assert(property, { numRuns: 300 });
});

test('a map may change its document and its keys, and keeps the rows that it emitted before it threw', async () => {
  const body = `
    doc.tags.sort();
    var path = [];
    doc.tags.forEach(function (tag) { path.push(tag); emit(path, [1, doc.tags.length]); });
    doc.absent.field;`;
  const reduce = 'function (keys, values) { return sum(values); }';
  const sibling = { map: 'function (doc) { emit(doc.tags); }' };
  const db = await filled([design({ v: { map: `function (doc) {${body}}`, reduce }, sibling }), { tags: ['b', 'a'] }]);
  const errors = [];
  db.on('error', (error) => errors.push(error));
  const rows = [['a'], ['a', 'b']].map((key) => ({ key, value: [1, 2] }));
  const temporary = { map: new Function('doc', 'emit', body), reduce };
  for (const view of ['d/v', temporary]) {
    expect(await db.query(view, { group: true })).toEqual({ rows });
    expect(errors.splice(0).map(({ message }) => message)).toEqual([expect.stringContaining('field')]);
  }
  expect(await stock(db).query(temporary, { group: true })).toEqual({ rows });
  expect((await db.query('d/sibling')).rows[0].key).toEqual(['b', 'a']);
});

test.each([undefined, 'quickjs'])("a map has PouchDB's globals, with sandbox: %s", async (sandbox) => {
  const db = await filled([{ text: '[1]' }], { mangrove: { sandbox } });
  const map = 'function (doc) { console.log(doc); emit(toJSON(doc.text), sum([1, [2, 3]])); }';
  expect((await db.query({ map })).rows).toMatchObject([{ key: [1], value: [3, 3] }]);
});

test('answers can be changed, and that changes no later answer', async () => {
  const db = await filled([design({ v: { map: 'function (doc) { emit([1], { a: 1 }); }' } }), { _id: 'a', list: [] }]);
  const before = await db.query('d/v', { include_docs: true });
  const [row] = (await db.query('d/v', { include_docs: true })).rows;
  row.key.push(2);
  row.value.a++;
  row.doc.list.push(1);
  (await db.find({ selector: {} })).docs[0].list.push(1);
  expect(await db.query('d/v', { include_docs: true })).toEqual(before);
});

test('attachments come as stubs, as base64 or as binary', async () => {
  const _attachments = { 'a.txt': { content_type: 'text/plain', data: btoa('hello') } };
  const db = await filled([BY_N, { _id: 'a', n: 1, _attachments }]);
  for (const options of [{}, { attachments: true }, { attachments: true, binary: true }]) {
    const all = { ...options, reduce: false, include_docs: true };
    expect(await db.query('d/n', all)).toEqual(await stock(db).query('d/n', all));
  }
});

test('startkey_docid pages through rows of one key', async () => {
  const db = await filled([BY_N, ...numbered(4).map(({ _id }) => ({ _id, n: 1 }))]);
  const { rows } = await db.query('d/n', { reduce: false, startkey: 1, startkey_docid: 'doc00002' });
  expect(rows.map(({ id }) => id)).toEqual(['doc00002', 'doc00003']);
});

test('a stale answer is the index as it is', async () => {
  const db = await filled([BY_N, ...numbered(4)]);
  expect(await total(db, { stale: 'ok' })).toBeUndefined();
  expect(await total(db)).toBe(6);
  await db.put({ _id: 'x', n: 10 });
  expect((await db.query('d/n', { stale: 'ok', update_seq: true })).update_seq).toBe(5);
  expect(await total(db, { stale: 'update_after' })).toBe(6);
  expect(await total(db, { stale: 'ok' })).toBe(16);
});

test("the couchdb dialect has CouchDB's order, offset and errors as values", async () => {
  const docs = [BY_N, { _id: '1', n: 'B' }, { _id: '2', n: 'a' }];
  const [pouch, couch] = [await filled(docs), await filled(docs, { mangrove: { dialect: 'couchdb' } })];
  const from = async (db) => {
    const { offset, rows } = await db.query('d/n', { reduce: false, startkey: 'B' });
    return [offset, ...rows.map(({ key }) => key)];
  };
  expect([await from(pouch), await from(couch)]).toEqual([
    [0, 'B', 'a'],
    [1, 'B'],
  ]);
  await expect(total(pouch)).rejects.toMatchObject({ status: 500, name: 'invalid_value', error: true });
  expect(await total(couch)).toMatchObject({ error: 'builtin_reduce_error' });
});

test('a stale answer has old rows with current documents, as in PouchDB', async () => {
  const db = await filled([...numbered(2), BY_N]);
  const options = { reduce: false, include_docs: true };
  await Promise.all([db.query('d/n', options), stock(db).query('d/n', options)]);
  await db.remove(await db.get('doc00000'));
  await db.put({ ...(await db.get('doc00001')), n: 5 });
  const { rows } = await db.query('d/n', { ...options, stale: 'ok' });
  expect(rows.map(({ key, doc }) => [key, doc?.n])).toEqual([
    [0, undefined],
    [1, 5],
  ]);
  expect(rows).toEqual((await stock(db).query('d/n', { ...options, stale: 'ok' })).rows);
});
