// Indexes, columns and the reordering of stages change what a pipeline costs, and never its answer.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import fc from 'fast-check';
import { aggregate, open } from 'mangrove-query';
import { expect, test } from 'vitest';
import { idOf, indexes, joiningPipeline, plainPipeline, writeAmong } from './shapes.ts';

/** The model tests every document of an array. A `$redact` between the stages keeps them from being moved or merged. */
function literally(docs, pipeline) {
  const byId = [...docs.values()].sort((a, b) => (a._id < b._id ? -1 : 1));
  return aggregate(
    byId,
    pipeline.flatMap((stage) => [{ $redact: '$$KEEP' }, stage]),
  );
}

test.each([
  ['with no joins', plainPipeline, 200],
  ['with joins', joiningPipeline, 12],
])('every plan gives the same answer, %s', async (_, pipeline, ids) => {
  const batch = fc.array(writeAmong(ids), { maxLength: ids, size: 'max' });
  const pipelines = fc.array(pipeline, { minLength: 1, maxLength: 8, size: 'max' });
  const options = fc.constantFrom({}, {}, { strict: true }, { dialect: 'pouchdb' });
  const property = fc.asyncProperty(
    options,
    indexes,
    fc.tuple(batch, batch),
    pipelines,
    async (given, declared, batches, asked) => {
      const [db, docs] = [await open(given), new Map()];
      for (const index of declared) await db.createIndex({ index });
      for (const writes of batches) {
        await db.update(writes);
        for (const doc of writes) doc._deleted ? docs.delete(doc._id) : docs.set(doc._id, doc);
        for (const it of asked) expect(await db.aggregate(it)).toEqual(await literally(docs, it));
      }
      await db.close();
    },
  );
  await fc.assert(property);
});

const orders = Array.from({ length: 900 }, (_, n) => ({
  _id: idOf(n),
  type: n % 3 ? 'order' : 'other',
  status: `s${n % 4}`,
  total: (n * 7) % 900,
  tags: [`t${n % 100}`],
  by: { clerk: n % 100 },
  ...(n % 3 && { to: { city: n % 100 } }),
}));

/** How many documents a pipeline fetches from a host, with these indexes and no cache. */
async function fetchedBy(pipeline, ...declared) {
  let fetched = 0;
  const fetch = (ids) => {
    fetched += ids.length;
    return ids.map((id) => orders[Number(id.slice(1))]);
  };
  const changes = (since) => ({ docs: since ? [] : orders, seq: 1, done: true });
  const db = await open({ source: { changes, fetch }, cacheMb: 1e-6 });
  for (const fields of declared) await db.createIndex({ index: { fields } });
  fetched = 0;
  expect(await db.aggregate(pipeline)).toEqual(await aggregate(orders, pipeline));
  await db.close();
  return fetched;
}

test('a group reads no document where an index covers its fields', async () => {
  const $match = { type: 'order' };
  for (const stages of [
    [{ $group: { _id: '$status', n: { $sum: 1 } } }],
    [{ $project: { state: '$status' } }, { $group: { _id: null, states: { $addToSet: '$state' } } }],
    [{ $count: 'n' }],
  ]) {
    expect(await fetchedBy([{ $match }, ...stages], ['type', 'status'])).toBe(0);
  }
});

test('a sort with a limit reads little more than it gives, even after a join', async () => {
  const $lookup = { from: 'self', localField: '_id', foreignField: '_id', as: 'same' };
  const pipeline = [{ $match: { type: 'order' } }, { $lookup }, { $sort: { total: -1 } }, { $limit: 5 }];
  expect(await fetchedBy(pipeline, ['type', 'total'])).toBeLessThan(30);
});

test('a match on an element reads only the documents that have it', async () => {
  expect(await fetchedBy([{ $match: { tags: 't7' } }], ['tags'], ['tags[]'])).toBeLessThanOrEqual(9);
});

test('the first match on a dotted field uses its index, with no scan for arrays on the way', async () => {
  expect(await fetchedBy([{ $match: { 'by.clerk': 7 } }], ['by.clerk'])).toBeLessThanOrEqual(9);
  expect(await fetchedBy([{ $match: { type: 'order', 'to.city': 7 } }], ['type', 'to.city'])).toBeLessThanOrEqual(9);
});

test('a join reads each key once', async () => {
  const $lookup = { from: 'self', localField: 'buyer', foreignField: '_id', as: 'buyer' };
  expect(await fetchedBy([{ $set: { buyer: idOf(1) } }, { $lookup }])).toBeLessThanOrEqual(901);
});

test('a join with no index, whose documents do not fit, reads each only a few times', async () => {
  const program = `
    import { open } from 'mangrove-query';
    for (const count of [20, 200]) {
      let fetched = 0;
      const make = (n) => ({ _id: 'd' + n, key: n, ...(n % 2 && { to: n }), text: 'x'.repeat(3e5) });
      const changes = (n = 0) => ({ docs: n < count ? [make(n)] : [], seq: Math.min(n + 1, count), done: n + 1 >= count });
      const fetch = (ids) => ids.map((id) => (fetched++, make(Number(id.slice(1)))));
      const db = await open({ source: { changes, fetch }, cacheMb: 1 });
      const $lookup = { from: 'self', localField: 'to', foreignField: 'key', as: 'same' };
      const [{ n }] = await db.aggregate([{ $project: { to: 1 } }, { $lookup }, { $unwind: '$same' }, { $count: 'n' }]);
      console.log(n, fetched < 8 * count);
    }`;
  const flags = ['--max-old-space-size=48', '--input-type=module', '-e', program];
  expect((await promisify(execFile)(process.execPath, flags)).stdout).toBe('10 true\n100 true\n');
});

test('a join’s kept hash follows writes, and an older snapshot does without it', async () => {
  const [db, docs] = [await open(), new Map()];
  const pipelines = ['_id', 'to'].map((foreignField) => [
    { $match: { n: { $lt: 5 } } },
    { $lookup: { from: 'self', localField: 'to', foreignField, pipeline: [{ $match: { odd: 1 } }], as: 'j' } },
  ]);
  // Runs this long fill a segment of the log, or leave one with no current document.
  const run = fc.record({
    from: fc.nat(50),
    count: fc.constantFrom(1, 3, 1100),
    shift: fc.nat(9),
    deletes: fc.boolean(),
  });
  const property = fc.asyncProperty(run, async ({ from, count, shift, deletes }) => {
    const older = pipelines.map((it) => [db.stream(it), literally(docs, it)]);
    const writes = Array.from({ length: count }, (_, i) => from + i).map((n) =>
      deletes && n % 3 === 0
        ? { _id: idOf(n), _deleted: true }
        : { _id: idOf(n), n: n % 50, to: idOf((n * shift) % 300), odd: (n + shift) % 2 },
    );
    await db.update(writes);
    for (const doc of writes) doc._deleted ? docs.delete(doc._id) : docs.set(doc._id, doc);
    for (const it of pipelines) expect(await db.aggregate(it)).toEqual(await literally(docs, it));
    for (const [stream, expected] of older) {
      const rows = [];
      for await (const row of stream) rows.push(row);
      expect(rows).toEqual(await expected);
    }
  });
  await fc.assert(property, { numRuns: 25, endOnFailure: true });
});
