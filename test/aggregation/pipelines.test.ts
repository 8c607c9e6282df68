import { open } from 'mangrove-query';
import { beforeAll, expect, test } from 'vitest';

const db = await open();
beforeAll(async () => {
  await db.update([
    { _id: 'ann', type: 'customer', name: 'Ann', home: { city: 'Oslo' } },
    {
      _id: 'o1',
      type: 'order',
      customer: 'ann',
      total: 5,
      meta: { seen: 0 },
      items: [
        { sku: 'a', qty: 1 },
        { sku: 'b', qty: 2 },
      ],
    },
    { _id: 'o2', type: 'order', customer: 'ann', total: 'unknown', items: [{ sku: 'b', qty: 3 }] },
  ]);
  await db.createIndex({ index: { fields: ['type'] } });
});

test('unwinds, groups and sorts', async () => {
  const totals = await db.aggregate([
    { $unwind: '$items' },
    { $group: { _id: '$items.sku', qty: { $sum: '$items.qty' } } },
    { $sort: { qty: -1 } },
  ]);
  expect(totals).toEqual([
    { _id: 'b', qty: 5 },
    { _id: 'a', qty: 1 },
  ]);
});

test('only a leading $match is Mango’s, where a string is above every number', async () => {
  const $match = { total: { $gt: 1 } };
  expect(await db.aggregate([{ $match }, { $count: 'n' }])).toEqual([{ n: 2 }]);
  expect(await db.aggregate([{ $skip: 0 }, { $match }, { $count: 'n' }])).toEqual([{ n: 1 }]);
});

test('joins the database to itself, past the leading $match', async () => {
  const joined = await db.aggregate([
    { $match: { type: 'order' } },
    { $lookup: { from: 'self', localField: 'customer', foreignField: '_id', as: 'buyer' } },
    { $unwind: '$buyer' },
    { $set: { 'buyer.home.order': '$_id' } },
    { $sort: { _id: 1 } },
    { $replaceWith: '$buyer.home' },
  ]);
  expect(joined).toEqual([
    { city: 'Oslo', order: 'o1' },
    { city: 'Oslo', order: 'o2' },
  ]);
  expect((await db.get('ann')).home).toEqual({ city: 'Oslo' });
});

test('scripts and writes are refused', async () => {
  const body = 'function () { return 1 }';
  for (const stage of [
    { $match: { $where: body } },
    { $set: { x: { $function: { body, args: [], lang: 'js' } } } },
    { $out: 'x' },
  ]) {
    await expect(db.aggregate([{ $skip: 0 }, stage])).rejects.toMatchObject({
      status: 400,
      reason: expect.stringMatching(/script|only reads/),
    });
  }
  await expect(db.aggregate([{ $grop: {} }])).rejects.toMatchObject({ error: 'invalid_pipeline', status: 400 });
});

test('a pattern in a later stage cannot hang', async () => {
  const withText = { $set: { text: `${'a'.repeat(50)}!` } };
  const count = async (...stages) => (await db.aggregate([withText, ...stages])).length;
  expect(await count({ $match: { text: { $regex: '(a+)+$' } } })).toBe(0);
  expect(await count({ $match: { $expr: { $regexMatch: { input: '$text', regex: '(a+)+$' } } } })).toBe(0);
  expect(await count({ $match: { name: { $regex: '^an', $options: 'i' } } })).toBe(1);
});

test('a path cannot reach a prototype', async () => {
  for (const path of ['__proto__.polluted', 'constructor.prototype.polluted']) {
    await db.aggregate([{ $set: { [path]: 1 } }]).catch(() => {});
    await db.aggregate([{ $project: { [path]: { $literal: 1 } } }]).catch(() => {});
  }
  expect({}.polluted).toBeUndefined();
});

test('a join and the leading $match read one snapshot', async () => {
  const own = await open();
  await own.update([{ _id: 'a', n: 1 }, { _id: 'b' }]);
  const join = { $lookup: { from: 'self', localField: '_id', foreignField: '_id', as: 'same' } };
  const joined = own.aggregate([{ $match: { n: 1 } }, { $facet: { rows: [join] } }]);
  await own.update([{ _id: 'a', n: 2 }]);
  expect(await joined).toEqual([{ rows: [{ _id: 'a', n: 1, same: [{ _id: 'a', n: 1 }] }] }]);
});

test('a join gives just the documents that its fields match', async () => {
  const own = await open();
  await own.update([
    { _id: 'a', to: ['b', 'gone', 'c'], meta: { n: 1 } },
    { _id: 'b', to: ['c', 'c'] },
    { _id: 'c', to: [] },
  ]);
  const joined = async (_id, lookup) => {
    const $lookup = { from: 'self', localField: 'to', foreignField: '_id', as: 'meta.to', ...lookup };
    const [{ meta }] = await own.aggregate([{ $match: { _id } }, { $lookup }]);
    return meta.to.map((doc) => doc._id);
  };
  expect(await joined('a', {})).toEqual(['b', 'c']);
  expect(await joined('a', { pipeline: [{ $sort: { _id: -1 } }] })).toEqual(['c', 'b']);
  expect(await joined('c', { pipeline: [{ $limit: 1 }] })).toEqual([]);
  expect(await joined('c', { localField: '_id', foreignField: 'to' })).toEqual(['a', 'b']);
  const later = { let: { id: '$_id' }, pipeline: [{ $match: { $expr: { $gt: ['$_id', '$$id'] } } }] };
  expect(await joined('b', { ...later, localField: undefined, foreignField: undefined })).toEqual(['c']);
});

test('a sample has no document twice', async () => {
  const sample = await db.aggregate([{ $sample: { size: 9 } }]);
  expect(sample.map(({ _id }) => _id).sort()).toEqual(['ann', 'o1', 'o2']);
  expect(await db.aggregate([{ $sample: { size: 2 } }])).toHaveLength(2);
});

test('window stages run, though a function in a pipeline does not', async () => {
  const output = { seen: { $sum: 1, window: { documents: ['unbounded', 'current'] } } };
  const numbered = await db.aggregate([{ $setWindowFields: { sortBy: { _id: -1 }, output } }]);
  expect(numbered.map(({ _id, seen }) => `${_id} ${seen}`)).toEqual(['o2 1', 'o1 2', 'ann 3']);
  const stage = { $set: { x: { $function: { body: () => 1, args: [] } } } };
  await expect(db.aggregate([stage])).rejects.toMatchObject({ error: 'not_supported' });
});

test('a graph is walked past cycles and keys that match nothing', async () => {
  const own = await open();
  await own.update([{ _id: 'a', to: ['b', 'gone'] }, { _id: 'b', to: ['a', 'c'] }, { _id: 'c' }]);
  const walk = { from: 'self', startWith: '$to', connectFromField: 'to', connectToField: '_id', as: 'all' };
  const reached = async (more) => {
    const [{ all }] = await own.aggregate([{ $limit: 1 }, { $graphLookup: { ...walk, depthField: 'depth', ...more } }]);
    return all.map(({ _id, depth }) => _id + depth);
  };
  expect(await reached({})).toEqual(['b0', 'a1', 'c1']);
  expect(await reached({ maxDepth: 0 })).toEqual(['b0']);
  expect(await reached({ restrictSearchWithMatch: { _id: { $ne: 'a' } } })).toEqual(['b0', 'c1']);
});
