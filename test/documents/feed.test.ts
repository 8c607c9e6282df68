import fc from 'fast-check';
import { expect, test } from 'vitest';
import { anyWrite, deletionsOf, Model, numbered, openCollection } from './harness.ts';

test('documents, snapshots and an index equal a model after any batches', () => {
  const batch = fc.oneof(fc.array(anyWrite(300)), fc.array(anyWrite(300), { minLength: 100, maxLength: 200 }));
  return fc.assert(
    fc.asyncProperty(fc.array(fc.tuple(batch, fc.boolean())), async (steps) => {
      const db = await openCollection();
      const view = db.index();
      const ids = numbered(301).map(({ _id }) => _id);
      const seen = [];
      let model = new Model();
      for (const [docs, queries] of steps) {
        await db.update(docs);
        model = model.after(docs);
        seen.push([db.collection.feed.snapshot(), model]);
        if (queries) expect(await view.rows()).toEqual(model.rows());
      }
      expect(await db.all()).toEqual(model.all());
      for (const [snapshot, then] of seen) expect(snapshot.fetch(ids)).toEqual(ids.map((id) => then.docs.get(id)));
    }),
    { numRuns: 50 },
  );
});

test('a local document can be read, but is in no feed', async () => {
  const db = await openCollection();
  await db.update([{ _id: '_local/a', keys: [1] }]);
  expect(await db.get('_local/a')).toEqual({ _id: '_local/a', keys: [1] });
  expect(await db.collection.info()).toMatchObject({ doc_count: 0, update_seq: 0 });
  await db.update([{ _id: '_local/a', _deleted: true }]);
  await expect(db.get('_local/a')).rejects.toMatchObject({ status: 404 });
});

test('batches land in the order of the calls, and a refused one takes no other with it', async () => {
  const { collection, get } = await openCollection();
  const slowCheck = async ({ bad }) => {
    await new Promise((resolve) => setTimeout(resolve, 5));
    if (bad) throw new Error('refused');
  };
  const batches = [
    [{ _id: '_design/a' }, { _id: 'x', n: 1 }],
    [{ _id: 'x', n: 2 }],
    [
      { _id: '_design/b', bad: true },
      { _id: 'x', n: 3 },
    ],
  ];
  const results = await Promise.allSettled(batches.map((docs) => collection.update(docs, slowCheck)));
  expect(results.map(({ status }) => status)).toEqual(['fulfilled', 'fulfilled', 'rejected']);
  expect((await get('x')).n).toBe(2);
  expect(collection.designs()).toEqual([{ _id: '_design/a' }]);
});

test('a huge batch gives way to the event loop, and shows all at once', async () => {
  const db = await openCollection();
  const counts = new Set();
  const timer = setInterval(() => {
    const { byId, fetch } = db.collection.feed.snapshot();
    counts.add(`${byId.size} ${fetch(['d0', 'd299999']).filter(Boolean).length}`);
  });
  await db.update(numbered(300_000));
  clearInterval(timer);
  expect([...counts]).toEqual(['0 0']);
  expect((await db.collection.info()).doc_count).toBe(300_000);
});

test('slots are reused under churn, while an index that lags stays right', async () => {
  const db = await openCollection();
  const [eager, lagging] = [db.index(), db.index({ name: 'a/lagging' })];
  let highestSlot = 0;
  db.collection.onCommit((changes) => {
    for (const { slot } of changes) highestSlot = Math.max(highestSlot, slot);
  });
  for (let round = 0; round < 60; round++) {
    const docs = numbered(500, round * 500);
    await db.update([...docs, ...deletionsOf(numbered(500, (round - 1) * 500))]);
    const expected = new Model().update(docs).rows();
    expect(await eager.rows()).toEqual(expected);
    if (round % 20 === 19) expect(await lagging.rows()).toEqual(expected);
  }
  expect(highestSlot).toBeLessThan(4000);
});

test('a stale index still shows a row that was just deleted', async () => {
  const db = await openCollection();
  const view = db.index();
  await db.update(numbered(5000));
  await view.rows();
  await db.update(deletionsOf(numbered(5000)));
  expect(view.stale()).toHaveLength(5000);
  await db.update([{ _id: 'other' }]);
  expect(view.stale().map(([, id]) => id)).toContain('d4999');
  expect(view.stale().length).toBeLessThan(5000);
});

test('nothing is swept under a follower', async () => {
  const db = await openCollection();
  const view = db.index();
  await db.update(numbered(5000));
  await view.rows();
  await db.collection.feed.follow(0, async ({ documents }) => {
    await db.update(deletionsOf(numbered(5000)));
    await db.update([{ _id: 'other' }]);
    expect(view.stale()).toHaveLength(5000);
    expect(documents.fetch(['d0', 'other'])).toEqual([numbered(1)[0], undefined]);
  });
  expect(view.stale().length).toBeLessThan(5000);
});
