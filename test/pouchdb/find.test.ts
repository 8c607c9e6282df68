import fc from 'fast-check';
import { open } from 'mangrove-query';
import { expect, test } from 'vitest';
import { readSelector } from '#src/pouchdb/selector.js';
import { filled, idsOf, inMemory, numbered, stock } from './harness.js';

const ALL = 1000;
const FIELDS = ['a', 'b', 'c'];
const field = fc.constantFrom(...FIELDS);
const scalar = fc.constantFrom(0, 1, 2, 'B', 'a', 'é', true);
const value = fc.oneof(scalar, fc.constant(null), fc.array(scalar, { maxLength: 2 }));
const docsOf = (member, requiredKeys) =>
  fc
    .array(fc.record({ a: member, b: member, c: member }, { requiredKeys }), { maxLength: 14, size: 'max' })
    .map((docs) => docs.map((doc, i) => ({ ...doc, _id: `d${(i * 7) % 15}` })));
const indexes = fc.array(fc.shuffledSubarray(FIELDS, { minLength: 1 }), { maxLength: 3 });
const single = (key, operand) => fc.tuple(key, operand).map(([name, it]) => ({ [name]: it }));
const condition = fc.oneof(
  single(fc.constantFrom('$eq', '$lt', '$lte', '$gt', '$gte'), fc.oneof(scalar, fc.constant(null))),
  single(fc.constant('$ne'), scalar),
  single(fc.constantFrom('$in', '$nin', '$all'), fc.array(scalar, { maxLength: 2 })),
  fc.constantFrom({ $exists: true }, { $exists: false }, { $type: 'null' }, { $size: 1 }, { $regex: /^b/i }),
  fc.constantFrom({ $elemMatch: { $ne: 1 } }, { $allMatch: { $gt: 0 } }, { $regex: '^a' }),
);
const plain = fc.dictionary(field, condition, { minKeys: 1, noNullPrototype: true });
const selector = fc.oneof(
  { arbitrary: plain, weight: 4 },
  single(fc.constantFrom('$or', '$nor'), fc.array(plain, { minLength: 1, maxLength: 2 })),
  single(fc.constant('$not'), plain),
  fc.constant({}),
);

async function withDatabase(docs, run) {
  const db = inMemory();
  await db.bulkDocs(docs);
  await run(db).finally(() => db.destroy());
}

test('with any indexes, a selector matches what it does in pouchdb-find with none', async () => {
  const selectors = fc.array(selector, { minLength: 8, maxLength: 8 });
  const property = fc.asyncProperty(docsOf(value, []), indexes, selectors, field, (docs, lists, all, by) =>
    withDatabase(docs, async (db) => {
      const expected = [];
      for (const selector of all) expected.push((await stock(db).find({ selector, limit: ALL })).docs);
      const sorted = (await db.query((doc, emit) => emit(doc[by]), { descending: true })).rows;
      for (const fields of lists) await db.createIndex({ index: { fields } });
      for (const [i, selector] of all.entries()) {
        const ids = idsOf({ docs: expected[i] });
        const byId = (await db.find({ selector, sort: ['_id'], fields: ['_id', by], limit: ALL })).docs;
        expect(byId).toEqual(expected[i].map((doc) => ({ _id: doc._id, [by]: doc[by] })));
        expect(await db.count({ selector })).toBe(ids.length);
        expect(idsOf(await db.find({ selector, limit: ALL })).sort()).toEqual(ids);

        const paged = [];
        for (let page = {}; page.docs?.length !== 0; paged.push(...idsOf(page))) {
          const sort = [{ [by]: 'desc' }, { _id: 'desc' }];
          page = await db.find({ selector, sort, limit: 3, bookmark: page.bookmark });
        }
        expect(paged).toEqual(sorted.map(({ id }) => id).filter((id) => ids.includes(id)));
      }
    }),
  );
  await fc.assert(property, { numRuns: 40 });
});

test("in the dialect, no kind of index changes an engine's answer", async () => {
  const json = selector.map((it) => readSelector(it, false));
  const fields = fc.shuffledSubarray([...FIELDS, 'a[]', 'b.length'], { minLength: 1, maxLength: 3 });
  const index = fc.record({ fields, partial_filter_selector: json }, { requiredKeys: ['fields'] });
  const names = fc.shuffledSubarray([...FIELDS, 'b.length'], { minLength: 1, maxLength: 2 });
  const requests = fc.array(fc.record({ selector: json, sort: names, fields: names }), { minLength: 10 });
  const property = fc.asyncProperty(
    docsOf(value, []),
    fc.array(index, { maxLength: 4 }),
    requests,
    async (docs, list, all) => {
      const [bare, indexed] = [await open({ dialect: 'pouchdb' }), await open({ dialect: 'pouchdb' })];
      for (const db of [bare, indexed]) await db.update(docs);
      for (const index of list) await indexed.createIndex({ index });
      for (const request of all) {
        const expected = (await bare.find(request)).docs;
        expect((await indexed.find(request)).docs).toEqual(expected);
        expect(await indexed.count({ selector: request.selector })).toBe(expected.length);
      }
    },
  );
  await fc.assert(property, { numRuns: 300 });
});

test("rows come in pouchdb-find's order", async () => {
  const small = fc.constantFrom(0, 1, 2);
  const range = fc.oneof(small, single(fc.constantFrom('$gte', '$lte'), small), fc.constant({ $in: [2, 0] }));
  const selectors = fc.array(fc.dictionary(field, range, { minKeys: 1, noNullPrototype: true }), { minLength: 8 });
  const property = fc.asyncProperty(docsOf(small, FIELDS), indexes, selectors, (docs, lists, all) =>
    withDatabase(docs, async (db) => {
      for (const fields of lists) await stock(db).createIndex({ index: { fields } });
      const requests = all.flatMap((selector) => [
        { selector, limit: ALL },
        { selector, limit: ALL, sort: [{ [Object.keys(selector)[0]]: 'desc' }] },
      ]);
      for (const request of requests) {
        const ids = idsOf(await db.find(request));
        // It refuses most sorts, and some of its ranges over several fields take in documents that do not match.
        const expected = await stock(db)
          .find(request)
          .then(idsOf, () => ids);
        expect(ids).toEqual(expected.filter((id) => ids.includes(id)));
      }
    }),
  );
  await fc.assert(property, { numRuns: 25 });
});

const DOCS = [
  { _id: '1', tags: ['x', 'y'], name: 'Ann', at: '2024-01-01T00:00:00.000Z', n: null, box: {} },
  { _id: '2', tags: [], name: 'ann\n', n: 1, pair: [[1, 2]] },
  { _id: '3', tags: { length: 5 }, n: 2, pair: [1, 2] },
];

test.each([
  [{ 'tags.length': { $gt: 0 } }, ['1', '3']],
  [{ 'name.length': 3 }, ['1']],
  [{ 'n.deeper': { $exists: false }, n: 1 }, ['2']],
  [{ name: { $regex: /^ann$/i } }, ['1']],
  [{ name: { $regex: '^Anne?' } }, ['1']],
  [{ at: { $lt: new Date('2025-01-01') } }, ['1']],
  [{ n: 1, name: undefined }, ['2']],
  [{ n: { $nin: [1] } }, ['3']],
  [{ tags: { $all: [] } }, ['1', '2']],
  [{ pair: { $all: [[1, 2]] } }, ['2']],
  [{ $and: [{}] }, ['1', '2', '3']],
  [{ $or: [] }, []],
  [{ _id: { $gt: {} } }, ['1', '2', '3']],
])('kept: %o', async (selector, ids) => {
  const db = await filled(DOCS);
  expect(idsOf(await stock(db).find({ selector }))).toEqual(ids);
  expect(idsOf(await db.find({ selector }))).toEqual(ids);
  for (const name of Object.keys(selector)) await db.createIndex({ index: { fields: [name] } });
  expect(idsOf(await db.find({ selector })).sort()).toEqual(ids);
});

test.each([
  [{ n: { $in: [null] } }, ['1']],
  [{ n: { $ne: null }, name: { $ne: null } }, ['2']],
  [{ box: {} }, ['1']],
  [{ $and: [{ n: 1 }, { n: 2 }] }, []],
  [{ n: { $or: [{ $eq: 1 }, { $eq: 2 }] } }, ['2', '3']],
  [{ n: { $gt: 0, $lt: Infinity } }, ['2', '3']],
  [{ name: { $regex: '(?i)^ANN$' } }, ['1']],
  [{ 'n.deeper': null }, []],
])('fixed: %o', async (selector, ids) => {
  const db = await filled(DOCS);
  expect(await stock(db).find({ selector }).then(idsOf, String)).not.toEqual(ids);
  expect(idsOf(await db.find({ selector }))).toEqual(ids);
});

test.each([
  { index: { fields: ['a', { b: 'asc' }] } },
  { fields: ['é'], index: { name: 'named' } },
  { ddoc: 'mine', type: 'json', index: { fields: ['a'] } },
  { index: { partial_filter_selector: { kind: 'x', $or: [{ a: 1 }, { b: null }] }, fields: ['a'] } },
  {
    index: { fields: ['a'], partial_filter_selector: { $and: [{ a: { $gt: 1 } }, { b: { $ne: 2 }, a: { $lt: 5 } }] } },
  },
])('createIndex and pouchdb-find know %j for the same index', async (request) => {
  const [ours, theirs] = [await filled([]), await filled([])];
  const created = await ours.createIndex(request);
  expect(created).toEqual(await stock(theirs).createIndex(request));
  expect(await theirs.createIndex(request)).toEqual({ ...created, result: 'exists' });
  if (JSON.stringify(request).includes('$ne')) return;
  expect(await ours.get(created.id)).toEqual(await theirs.get(created.id));
  expect(await ours.getIndexes()).toEqual(await stock(theirs).getIndexes());
});

test('a selector with a cycle is refused', async () => {
  const selector = {};
  selector.$or = [selector, selector];
  await expect((await filled([])).find({ selector })).rejects.toMatchObject({ name: 'limit_exceeded' });
});

test('a bad index is refused, and no design document is written', async () => {
  const db = await filled([]);
  for (const index of [{}, { fields: [] }, { fields: ['a'], partial_filter_selector: { a: { $bad: 1 } } }]) {
    await expect(db.createIndex({ index })).rejects.toMatchObject({ status: 400 });
  }
  expect((await db.info()).update_seq).toBe(0);
});

test('an index serves $in, and a query on its first field alone', async () => {
  const db = await filled(numbered(500).map((doc) => (doc.n % 2 ? { ...doc, odd: true } : doc)));
  await db.createIndex({ index: { fields: ['n', 'odd'] } });
  const answer = await db.find({ selector: { n: { $in: [7, 4] } }, execution_stats: true });
  expect([idsOf(answer), answer.execution_stats.total_docs_examined]).toEqual([['doc00004', 'doc00007'], 2]);
  await db.post({ n: 4, other: 1 });
  const { execution_stats } = await db.find({ selector: { n: 4, other: 1 }, execution_stats: true });
  expect(execution_stats).toMatchObject({ results_returned: 1, total_docs_examined: 2 });
});

test('a partial index loses no document unless it is named', async () => {
  const db = await filled(numbered(4));
  const partial_filter_selector = { n: { $ne: 2 } };
  await db.createIndex({ ddoc: 'part', index: { fields: ['n'], partial_filter_selector } });
  const selector = { n: { $gte: 1 } };
  expect([await db.count({ selector }), await db.count({ selector, use_index: 'part' })]).toEqual([3, 2]);
  const { index } = await db.explain({ selector: { $and: [selector, partial_filter_selector] } });
  expect(index.ddoc).toBe('_design/part');
});

test('the bookmark is among the keys of an answer only on request', async () => {
  const db = await filled(numbered(3));
  const request = { selector: { _id: { $gt: null } }, limit: 2 };
  const first = await db.find(request);
  const second = await db.find({ ...request, bookmark: first.bookmark });
  expect([Object.keys(first), Object.keys(second), idsOf(second)]).toEqual([
    ['docs'],
    ['docs', 'bookmark'],
    ['doc00002'],
  ]);
});

test("the couchdb dialect has CouchDB's selectors, and its indexes can be redefined", async () => {
  const db = await filled([{ _id: '1', a: 'B' }, { _id: '2', a: 'a' }, { _id: '3' }], {
    mangrove: { dialect: 'couchdb' },
  });
  expect(idsOf(await db.find({ selector: { a: { $ne: 'x' } }, sort: ['a'] }))).toEqual(['2', '1']);
  expect((await db.find({ selector: {}, use_index: 'absent' })).warning).toMatch(/was not used/);
  const create = async (fields) => (await db.createIndex({ ddoc: 'd', name: 'i', index: { fields } })).result;
  expect([await create(['a']), await create(['a']), await create(['b'])]).toEqual(['created', 'exists', 'created']);
});
