import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import fc from 'fast-check';
import { aggregate, open } from 'mangrove-query';
import { beforeAll, expect, test, vi } from 'vitest';
import { aggregation } from '#mango/index.js';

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

test('a $match compares only values of one type, wherever it stands', async () => {
  const $match = { total: { $gt: 1 } };
  expect(await db.aggregate([{ $match }, { $count: 'n' }])).toEqual([{ n: 1 }]);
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

const numbered = (count) => Array.from({ length: count }, (_, n) => ({ _id: `d${String(n).padStart(5, '0')}`, n }));

test('a Date compares with ISO text wherever it stands', async () => {
  const docs = [{ at: '2024-03-01T10:00:00Z' }, { at: '2024-03-01T10:00:00+02:00' }, { at: '2024-02-29' }];
  const [nine, ten] = [new Date('2024-03-01T09:00Z'), new Date('2024-03-01T10:00Z')];
  for (const $match of [
    { at: { $gt: nine } },
    { at: ten },
    { at: { $in: [ten] } },
    { $expr: { $gt: ['$at', nine] } },
  ]) {
    expect(await aggregate(docs, [{ $skip: 0 }, { $match }])).toEqual([docs[0]]);
  }
  const $bucket = { groupBy: '$at', boundaries: [new Date(0), nine], default: 'later' };
  expect(await aggregate(docs, [{ $bucket }])).toEqual([
    { _id: 'later', count: 1 },
    { _id: new Date(0), count: 2 },
  ]);
});

test('$project keeps the order in which it names fields', async () => {
  const [row] = await db.aggregate([{ $project: { type: 1, z: '$name', name: 1, a: { $literal: 1 } } }]);
  expect(Object.keys(row)).toEqual(['_id', 'type', 'z', 'name', 'a']);
});

test('a leading $match may hold $expr, and the rest of it still uses an index', async () => {
  const ids = async ($match) => (await db.aggregate([{ $match }])).map(({ _id }) => _id);
  const $expr = { $eq: [{ $size: { $ifNull: ['$items', []] } }, 1] };
  expect(await ids({ $expr })).toEqual(['o2']);
  expect(await ids({ total: 'unknown', $expr })).toEqual(['o2']);
  expect(await ids({ $or: [{ name: 'Ann' }, { $expr }] })).toEqual(['ann', 'o2']);
  expect(await ids({ $nor: [{ name: 'Ann' }, { $expr }] })).toEqual(['o1']);
  expect((await db.explain([{ $match: { type: 'order', $expr } }])).index.type).toBe('json');
});

test('a join gives the same by an index, by a scan and by a hash', async () => {
  const key = fc.constantFrom(1, 2, 'a', 'A', 'd00001', null, true, [], [1, 'a'], [[1, 'a']], [null], { k: 1 });
  const docs = fc.array(fc.record({ a: key, b: key }, { requiredKeys: [] }), { maxLength: 8 });
  const join = fc.constantFrom(
    { localField: 'a', foreignField: 'b' },
    { localField: 'a', foreignField: '_id' },
    { localField: 'a', foreignField: 'b.k' },
    { let: { a: '$a' }, pipeline: [{ $match: { $expr: { $eq: ['$b', '$$a'] } } }] },
  );
  const property = fc.asyncProperty(docs, fc.subarray(['b', 'b[]']), join, async (given, indexed, lookup) => {
    const all = given.map((doc, i) => ({ ...numbered(9)[i], ...doc }));
    const own = await open();
    for (const field of indexed) await own.createIndex({ index: { fields: [field] } });
    await own.update(all);
    for (const { _id } of all) {
      const pipeline = [{ $match: { _id } }, { $lookup: { from: 'self', as: 'joined', ...lookup } }];
      expect(await own.aggregate(pipeline)).toEqual(await aggregate(all, pipeline));
    }
  });
  await fc.assert(property);
});

test('a join by _id or by an index reads only its matches, and leaves the leading $match its index', async () => {
  const docs = numbered(3000);
  let fetched = 0;
  const fetch = (ids) => {
    fetched += ids.length;
    return ids.map((id) => docs[Number(id.slice(1))]);
  };
  const own = await open({ source: { changes: (since) => ({ docs: since ? [] : docs, seq: 1, done: true }), fetch } });
  await own.createIndex({ index: { fields: ['n'] }, name: 'by-n' });
  for (const field of ['_id', 'n']) {
    fetched = 0;
    const pipeline = [
      { $match: { n: 7 } },
      { $lookup: { from: 'self', localField: field, foreignField: field, as: 'same' } },
    ];
    expect(await own.aggregate(pipeline)).toEqual([{ ...docs[7], same: [docs[7]] }]);
    expect(fetched).toBeLessThan(5);
    const { index, plan } = await own.explain(pipeline);
    expect([index.name, plan.tree.detail]).toEqual([
      'by-n',
      field === 'n' ? 'same, by the index on n' : 'same, by _id',
    ]);
  }
});

test('a stream of a pipeline reads the snapshot of its call', async () => {
  const own = await open();
  await own.update(numbered(3000));
  const stream = own.stream([{ $lookup: { from: 'self', localField: '_id', foreignField: '_id', as: 'same' } }]);
  await own.update(numbered(3000).map(({ _id }) => ({ _id, n: -1 })));
  const seen = [];
  for await (const { same } of stream) seen.push(same[0]);
  expect(seen).toEqual(numbered(3000));
});

test('input is read no further than a limit or a reader asks, and is then closed', async () => {
  let [read, closed] = [0, 0];
  function* endless() {
    try {
      for (;;) yield [{ n: read++ }];
    } finally {
      closed++;
    }
  }
  const { aggregateBatches } = await aggregation.load();
  const rows = [];
  for await (const batch of aggregateBatches([{ $skip: 1 }, { $limit: 2 }], endless)) rows.push(...batch);
  for await (const batch of aggregateBatches([{ $set: { m: '$n' } }], endless)) if (rows.push(...batch)) break;
  expect(rows).toEqual([{ n: 1 }, { n: 2 }, { n: 3, m: 3 }]);
  await vi.waitFor(() => expect([read, closed]).toEqual([4, 2]));
});

test('a pipeline that would take years gives way, and a signal stops it', async () => {
  const fanOut = [{ $set: { n: { $range: [0, 1000] } } }, { $unwind: '$n' }];
  const pipeline = [...Array(5).fill(fanOut).flat(), { $group: { _id: '$n' } }];
  await expect(db.aggregate(pipeline, { signal: AbortSignal.timeout(100) })).rejects.toMatchObject({
    error: 'aborted',
  });
});

test('groups and top rows need little heap, and what cannot fit fails with an error', async () => {
  const program = `
    import { aggregate } from 'mangrove-query';
    const docs = Array.from({ length: 1000 }, (_, i) => ({ i, list: Array.from({ length: 1000 }, (_, n) => n) }));
    const run = (...stages) => aggregate(docs, [{ $unwind: '$list' }, ...stages]).then((rows) => rows.length, (e) => e.error);
    console.log(
      await run({ $group: { _id: '$list', n: { $avg: '$i' } } }),
      await run({ $sort: { list: -1 } }, { $limit: 5 }),
      await run({ $group: { _id: ['$list', '$i'], n: { $avg: '$i' } } }),
    );`;
  const flags = ['--max-old-space-size=64', '--input-type=module', '-e', program];
  expect((await promisify(execFile)(process.execPath, flags)).stdout).toBe('1000 5 out_of_memory\n');
});

test('work past a limit is refused', async () => {
  const own = await open({ limits: { pipelineRows: 50, expressionSteps: 1000 } });
  await own.update(numbered(51));
  const doubling = {
    $reduce: { input: { $range: [0, 50] }, initialValue: 'a', in: { $concat: ['$$value', '$$value'] } },
  };
  for (const [limit, ...pipeline] of [
    ['pipelineRows', { $bucketAuto: { groupBy: '$n', buckets: 2 } }],
    ['pipelineRows', { $limit: 1 }, { $densify: { field: 'n', range: { step: 1, bounds: [0, 1e15] } } }],
    ['pipelineRows', { $set: { n: { $range: [0, 1e12] } } }],
    ['expressionSteps', { $set: { n: doubling } }],
  ]) {
    await expect(own.aggregate(pipeline)).rejects.toMatchObject({
      error: 'limit_exceeded',
      reason: expect.stringContaining(limit),
    });
  }
});

test('explain counts the rows of each stage', async () => {
  const pipeline = [
    { $match: { type: 'order' } },
    { $unwind: '$items' },
    { $sortByCount: '$items.sku' },
    { $limit: 1 },
  ];
  const steps = [];
  for (let step = (await db.explain(pipeline, { analyze: true })).plan.tree; step; [step] = step.inputs)
    steps.push(`${step.kind} ${step.rows}`);
  expect(steps.slice(0, 4)).toEqual(['page 1', 'sort 1', 'group 2', 'unwind 3']);
});

test('an array is left as it was, and one that holds no documents is refused', async () => {
  const docs = [{ a: { b: [1, 2] } }];
  expect(await aggregate(docs, [{ $unwind: '$a.b' }, { $set: { 'a.c': 1 } }, { $unset: 'a.b' }])).toHaveLength(2);
  expect([docs, Object.isFrozen(docs[0])]).toEqual([[{ a: { b: [1, 2] } }], false]);
  for (const bad of [null, [null], [{ n: 1n }]]) {
    await expect(aggregate(bad, [{ $group: { _id: 1, n: { $sum: '$n' } } }])).rejects.toMatchObject({ status: 400 });
  }
});

test('groups from columns are those from rows, over mixed types and under writes', async () => {
  const scalar = fc.constantFrom(0, 1, 2.5, 0.1, 'a', 'A', '1', null, true);
  const inner = fc.record({ k: scalar, n: scalar }, { requiredKeys: [] });
  const value = fc.oneof(scalar, inner, fc.array(fc.oneof(scalar, inner), { maxLength: 3 }));
  const docs = fc.array(fc.record({ a: value, b: value, o: inner }, { requiredKeys: [] }), {
    minLength: 1,
    maxLength: 6,
  });
  const operand = fc.constantFrom(
    '$a',
    '$b',
    '$a.k',
    '$a.0',
    '$o.n',
    '$o',
    1,
    2,
    null,
    { $type: '$a' },
    { a: '$a' },
    { k: '$o.k', o: '$o', b: '$b' },
  );
  const output = fc
    .tuple(fc.constantFrom('$sum', '$avg', '$min', '$max'), operand)
    .map(([name, it]) => ({ [name]: it }));
  const group = fc.oneof(
    {
      weight: 5,
      arbitrary: fc.record({ $group: fc.record({ _id: operand, x: output, y: output }, { requiredKeys: ['_id'] }) }),
    },
    fc.constantFrom(
      { $count: 'n' },
      { $sortByCount: '$a' },
      { $bucket: { groupBy: '$b', boundaries: [0, 1, 9], default: 'other' } },
    ),
  );
  const before = fc.constantFrom([], [], [{ $unwind: '$a' }], [{ $unwind: '$o.k' }]);
  const own = await open();
  const all = numbered(4500);
  await own.update(all);
  let scansOfColumns = 0;
  const property = fc.asyncProperty(docs, fc.nat(4400), before, group, async (written, at, stages, last) => {
    const batch = JSON.parse(JSON.stringify(written.map((doc, i) => ({ ...all[at + i], ...doc }))));
    all.splice(at, batch.length, ...batch);
    await own.update(batch);
    const pipeline = [{ $match: { n: { $gte: at - 50, $lt: at + 300 } } }, ...stages, last];
    expect(await own.aggregate(pipeline)).toEqual(await aggregate(all, pipeline));
    scansOfColumns += /"detail":"columns /.test(JSON.stringify((await own.explain(pipeline)).plan.tree));
  });
  await fc.assert(property, { numRuns: 4 * fc.readConfigureGlobal().numRuns });
  expect(scansOfColumns).toBeGreaterThan(100);
});

test('on arrays, a join reads the collection that it names, and any other name or option is refused', async () => {
  const [trips, ports] = [[{ from: 'OSL' }], [{ code: 'OSL' }, { code: 'LIM' }]];
  const joining = (from) => [{ $lookup: { from, localField: 'from', foreignField: 'code', as: 'port' } }];
  const options = { collections: { ports } };
  expect(await aggregate(trips, joining('ports'), options)).toEqual([{ from: 'OSL', port: [ports[0]] }]);
  await expect(aggregate(trips, joining('prots'), options)).rejects.toThrow(/"prots".*mean ports/);
  await expect(aggregate(trips, joining('ports'), { colections: { ports } })).rejects.toThrow(/mean "?collections/);
});

test('strings that CouchDB takes for equal are one group, one key of a join, and one member of a set', async () => {
  const docs = ['Caf\u00e9', 'Cafe\u0301', 'Cafe', 'caf\u00e9'].map((place) => ({ place }));
  const counts = async (...stages) => (await aggregate(docs, stages)).map(({ count }) => count);
  expect(await counts({ $sortByCount: '$place' })).toEqual([2, 1, 1]);
  const $lookup = { from: 'self', localField: 'place', foreignField: 'place', as: 'all' };
  const size = { $project: { count: { $size: '$all' } } };
  expect(await counts({ $lookup }, size)).toEqual([2, 2, 1, 1]);
  expect(await counts({ $group: { _id: null, all: { $addToSet: '$place' } } }, size)).toEqual([3]);
});

test('decimals are refused, since a double would lose a cent', async () => {
  for (const cents of [{ $toDecimal: '19.99' }, { $convert: { input: '19.99', to: 'decimal', onError: 0 } }]) {
    await expect(db.aggregate([{ $set: { cents } }])).rejects.toMatchObject({ error: 'not_supported' });
  }
});
