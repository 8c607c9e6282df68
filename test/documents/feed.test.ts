import fc from 'fast-check';
import { MemoryLevel } from 'memory-level';
import { describe, expect, test } from 'vitest';
import { FakeStore } from '../store/fake-store.ts';
import { anyWrite, deletionsOf, Model, numbered, openCollection, TINY } from './harness.ts';

async function collect(stream) {
  const items = [];
  for await (const item of stream) items.push(item);
  return items;
}

describe.each([
  ['no store', () => ({ tuning: TINY.tuning })],
  ['a store that reads at once', () => ({ store: new MemoryLevel(), ...TINY })],
  ['a store with only batch and iterator', () => ({ store: new FakeStore(), ...TINY })],
])('with %s', (_, optionsOf) => {
  test('documents, open streams, a view and an index equal a model after any batches', () => {
    const batch = fc.oneof(fc.array(anyWrite(120)), fc.array(anyWrite(120), { minLength: 50, maxLength: 100 }));
    const step = fc.record({ docs: batch, asks: fc.subarray(['view', 'find', 'stream', 'restart']) });
    return fc.assert(
      fc.asyncProperty(fc.array(step, { maxLength: 12, size: 'max' }), async (steps) => {
        const options = { ...optionsOf(), limits: { tombstones: 4 } };
        let db = await openCollection(options);
        let view = db.index();
        let model = new Model();
        const streams = [];
        const finishStreams = async () => {
          for (const [stream, then] of streams.splice(0)) expect(await collect(stream)).toEqual(then.byN());
          expect(db.errors).toEqual([]);
        };
        const byN = { selector: { n: { $gte: 0 } }, sort: ['n'] };
        await db.createIndex({ index: { fields: ['n'] } });
        for (const { docs, asks } of [...steps, { docs: [], asks: ['view', 'find'] }]) {
          await db.update(docs);
          model = model.after(docs);
          if (asks.includes('view')) {
            expect(await view.rows()).toEqual(model.rows());
            const counted = await db.query('a/b', { startkey: 2, endkey: 7 });
            expect(counted.rows[0]?.value ?? 0).toBe(model.rows().filter(([key]) => key >= 2 && key <= 7).length);
          }
          if (asks.includes('find')) {
            expect((await db.find({ ...byN, limit: 1000 })).docs).toEqual(model.byN());
            expect(await db.count({ selector: { keys: { $size: 1 } } })).toBe(
              model.all().filter(({ keys }) => keys.length === 1).length,
            );
            expect((await db.all()).slice(1)).toEqual(model.all());
          }
          if (asks.includes('stream')) streams.push([db.stream(byN), model]);
          if (!asks.includes('restart') || !options.store) continue;
          await finishStreams();
          await db.close();
          db = await openCollection(options);
          view = db.index();
        }
        await finishStreams();
        await db.close();
      }),
      { numRuns: 25 },
    );
  });

  test('a view that lags stays right while whole segments come and go', async () => {
    const db = await openCollection({ ...optionsOf(), cacheMb: 1, tuning: undefined, limits: { tombstones: 100 } });
    const [eager, lagging] = [db.index(), db.index({ name: 'a/lagging' })];
    for (let round = 0; round < 16; round++) {
      const docs = numbered(700, round * 700);
      await db.update([...docs, ...deletionsOf(numbered(700, (round - 1) * 700))]);
      const expected = new Model().update(docs).rows();
      expect(await eager.rows()).toEqual(expected);
      if (round % 8 === 0 || round === 15) expect(await lagging.rows()).toEqual(expected);
    }
    await db.close();
  });

  test('a local document can be read, but is in no feed', async () => {
    const db = await openCollection(optionsOf());
    await db.update([{ _id: '_local/a', keys: [1] }]);
    expect(await db.get('_local/a')).toEqual({ _id: '_local/a', keys: [1] });
    expect(await db.info()).toMatchObject({ doc_count: 0, update_seq: 0 });
    await db.update([{ _id: '_local/a', _deleted: true }]);
    await expect(db.get('_local/a')).rejects.toMatchObject({ status: 404 });
  });

  test('deleting what does not exist takes no seq', async () => {
    const db = await openCollection(optionsOf());
    await db.update([{ _id: 'a' }, ...deletionsOf(numbered(3))]);
    expect((await db.info()).update_seq).toBe(1);
  });

  test('a stream gives no more once the database is closed', async () => {
    const db = await openCollection(optionsOf());
    await db.update(numbered(10));
    const stream = db.stream({ selector: {} });
    await stream.next();
    await db.close();
    await expect(stream.next()).rejects.toMatchObject({ error: 'database_closed' });
  });

  test('a query under way at close gets its answer', async () => {
    const db = await openCollection(optionsOf());
    await db.update(numbered(200));
    const counting = db.count({ selector: { n: { $gte: 100 } } });
    await db.close();
    expect(await counting).toBe(100);
  });
});

test('batches land in the order of the calls, and a refused one takes no other with it', async () => {
  const db = await openCollection();
  const design = (name, map) => ({ _id: `_design/${name}`, views: { v: { map } } });
  const batches = [
    [design('a', '() => {}'), { _id: 'x', n: 1 }],
    [{ _id: 'x', n: 2 }],
    [design('b', 'function ('), { _id: 'x', n: 3 }],
  ];
  const results = await Promise.allSettled(batches.map((docs) => db.update(docs)));
  expect(results.map(({ status }) => status)).toEqual(['fulfilled', 'fulfilled', 'rejected']);
  expect(await db.all()).toEqual([batches[0][0], { _id: 'x', n: 2 }]);
  await db.close();
});

test('a huge batch gives way to the event loop, and shows all at once', async () => {
  const db = await openCollection();
  const counts = [];
  const timer = setInterval(() => counts.push(db.count({ selector: {} })));
  await db.update(numbered(300_000));
  clearInterval(timer);
  expect(counts.length).toBeGreaterThan(0);
  expect((await Promise.all(counts)).filter((count) => count !== 0 && count !== 300_000)).toEqual([]);
  expect((await db.info()).doc_count).toBe(300_000);
});

test('a stale view still shows a row that was deleted, and an update that fails shows none of its half', async () => {
  const db = await openCollection({ limits: { emitRows: 5 } });
  const view = db.index();
  await db.update(numbered(3000));
  const before = await view.rows();
  await db.update([...deletionsOf(numbered(1)), ...numbered(2000, 1), { _id: 'bad', keys: [1, 2, 3, 4, 5, 6] }]);
  await expect(view.rows()).rejects.toMatchObject({ error: 'limit_exceeded' });
  expect(await view.stale()).toEqual(before);
  await db.update([{ _id: 'bad', _deleted: true }]);
  expect(await view.rows()).toEqual(new Model().update(numbered(2999, 1)).rows());
});
