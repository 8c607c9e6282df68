// A watched answer equals a fresh one after every write.
import fc from 'fast-check';
import { open } from 'mangrove-query';
import { expect, test } from 'vitest';

const number = fc.constantFrom(0, 1, 2, 3, 0.1, 0.2, 1e16, -1e16, 1e308);
const value = fc.oneof({ weight: 4, arbitrary: number }, fc.constantFrom(null, 'a', 'B', true, [1], { k: 1 }));
const fields = fc.record({ a: value, b: value, tags: fc.subarray(['x', 'y', 'z']) }, { requiredKeys: [] });
const write = fc
  .tuple(fc.nat(11), fc.option(fields))
  .map(([n, it]) => ({ _id: `d${n}`, ...(it ?? { _deleted: true }) }));
/** Batches in one step are written at the same time. */
const steps = fc.array(fc.array(fc.array(write, { maxLength: 4 }), { minLength: 1, maxLength: 2 }), {
  maxLength: 15,
  size: 'max',
});
const selector = fc.constantFrom(
  {},
  { a: 1 },
  { a: { $gt: 0 } },
  { a: { $gte: 0 }, b: { $lt: 3 } },
  { $or: [{ a: 1 }, { b: 2 }] },
  { _id: { $gt: 'd3' } },
);
const indexes = fc.subarray([
  { fields: ['a'] },
  { fields: ['b'] },
  { fields: ['a', 'b'] },
  { fields: ['a'], partial_filter_selector: { b: { $gt: 0 } } },
]);

async function follow(db, subject, fresh, writes) {
  const heard = [];
  db.watch(...subject, (answer) => heard.push(answer));
  for (const batches of [[[]], ...writes]) {
    await Promise.all(batches.map((batch) => db.update(batch)));
    await fresh(heard.at(-1));
  }
  await db.close();
  return heard;
}

test('a find', async () => {
  const request = fc.record(
    {
      selector,
      sort: fc.constantFrom(['a'], [{ a: 'desc' }], ['a', 'b'], [{ b: 'desc' }, { a: 'asc' }], [{ _id: 'desc' }]),
      fields: fc.constantFrom(['a'], ['_id', 'b']),
      skip: fc.nat(2),
      limit: fc.nat(4),
      use_index: fc.constantFrom('i0', 'i1'),
    },
    { requiredKeys: ['selector', 'limit'] },
  );
  const options = fc.constantFrom({}, {}, { strict: true }, { dialect: 'pouchdb' });
  const property = fc.asyncProperty(
    options,
    indexes,
    fc.array(write),
    request,
    fc.boolean(),
    steps,
    async (mode, declared, first, given, isPaged, writes) => {
      const db = await open(mode);
      await db.update(first);
      for (const [i, index] of declared.entries()) await db.createIndex({ index, ddoc: `i${i}` });
      const page = await db.find(given).catch(() => undefined);
      fc.pre(page !== undefined);
      const asked = isPaged ? { ...given, bookmark: page.bookmark } : given;
      const heard = await follow(
        db,
        [asked],
        async ({ docs }) => expect(docs).toEqual((await db.find(asked)).docs),
        writes,
      );
      const texts = heard.map(({ docs }) => JSON.stringify(docs));
      expect(texts.filter((text, i) => text === texts[i - 1])).toEqual([]);
    },
  );
  await fc.assert(property, { numRuns: 4 * fc.readConfigureGlobal().numRuns });
});

test('a find with more matches than its window holds', async () => {
  const move = fc.tuple(fc.nat(199), fc.nat(100), fc.option(fc.nat(300)));
  const property = fc.asyncProperty(fc.array(move, { maxLength: 20, size: 'max' }), async (moves) => {
    const db = await open();
    await db.update(Array.from({ length: 200 }, (_, n) => ({ _id: `d${n}`, n })));
    const request = { selector: {}, sort: ['n'], skip: 2, limit: 3 };
    const writes = moves.map(([from, count, n]) => [
      Array.from({ length: count }, (_, i) => ({
        _id: `d${(from + i) % 200}`,
        ...(n === null ? { _deleted: true } : { n: n + i }),
      })),
    ]);
    const isFresh = async ({ docs, bookmark }) => expect(await db.find(request)).toMatchObject({ docs, bookmark });
    await follow(db, [request], isFresh, writes);
  });
  await fc.assert(property);
});

test('a pipeline', async () => {
  const totals = {
    n: { $count: {} },
    sum: { $sum: '$b' },
    avg: { $avg: '$b' },
    min: { $min: '$b' },
    max: { $max: '$b' },
  };
  const stages = fc.constantFrom(
    [{ $group: { _id: '$a', ...totals } }],
    [{ $group: { _id: null, ...totals } }],
    [
      { $set: { b: { $size: { $ifNull: ['$tags', []] } } } },
      { $group: { _id: { a: '$a', b: '$b' }, ...totals } },
      { $sort: { n: -1 } },
      { $limit: 2 },
    ],
    [{ $count: 'n' }],
    [{ $match: { b: { $ne: 1 } } }, { $bucket: { groupBy: '$a', boundaries: [0, 1, 3], default: 'other' } }],
    [{ $facet: { tags: [{ $unwind: '$tags' }, { $sortByCount: '$tags' }], all: [{ $count: 'n' }] } }],
    [{ $sort: { b: 1, _id: 1 } }, { $limit: 2 }],
    [{ $sort: { _id: 1 } }, { $group: { _id: '$a', ids: { $push: '$_id' } } }],
    [{ $lookup: { from: 'self', localField: 'a', foreignField: 'b', as: 'same' } }, { $sort: { _id: 1 } }],
  );
  const property = fc.asyncProperty(
    indexes,
    fc.array(write),
    selector,
    stages,
    steps,
    async (declared, first, $match, rest, writes) => {
      const db = await open();
      await db.update(first);
      for (const index of declared) await db.createIndex({ index });
      const pipeline = [{ $match }, ...rest];
      await follow(db, [pipeline], async (rows) => expect(rows).toEqual(await db.aggregate(pipeline)), writes);
    },
  );
  await fc.assert(property, { numRuns: 3 * fc.readConfigureGlobal().numRuns });
});

test('a view', async () => {
  const range = fc.constantFrom(
    {},
    { startkey: [1] },
    { startkey: [0.2], endkey: [2, {}] },
    { endkey: [1], descending: true },
    { key: [1, 1] },
  );
  const shape = fc.constantFrom(
    { reduce: false },
    { reduce: false, include_docs: true, skip: 1 },
    { group_level: 1 },
    { group_level: 1, rank: 'desc' },
    {},
  );
  const keys = fc.constant({
    keys: [
      [1, 1],
      [2, null],
    ],
    group: true,
  });
  const options = fc.oneof(
    { weight: 5, arbitrary: fc.tuple(range, shape).map((parts) => Object.assign({}, ...parts)) },
    keys,
  );
  const property = fc.asyncProperty(
    fc.array(write),
    options,
    fc.constantFrom(1, 2, 100),
    steps,
    async (first, given, limit, writes) => {
      const db = await open();
      await db.update(first);
      const map = (doc, emit) =>
        'a' in doc && emit([doc.a, doc.b ?? null], doc.tags ? { _id: `d${doc.tags.length}` } : 1);
      await db.defineView('g/v', { map, reduce: '_count' });
      const asked = { ...given, limit };
      await follow(
        db,
        ['g/v', asked],
        async ({ rows }) => expect(rows).toEqual((await db.query('g/v', asked)).rows),
        writes,
      );
    },
  );
  await fc.assert(property, { numRuns: 3 * fc.readConfigureGlobal().numRuns });
});
