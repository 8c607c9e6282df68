import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import fc from 'fast-check';
import { aggregate, open } from 'mangrove-query';
import { expect, test, vi } from 'vitest';
import { carry } from '#mango/aggregate/live/carry.js';
import { idOf, indexes, joiningPipeline, plainPipeline, writeAmong } from './shapes.ts';

test.each([
  ['with random joins', joiningPipeline, 12, 2],
  ['whose window has fewer rows than match', plainPipeline, 150, 0.5],
])('after every write, a watched pipeline %s equals a fresh run', async (_, pipeline, ids, runs) => {
  const batchOf = (maxLength) => fc.array(writeAmong(ids), { maxLength, size: 'max' });
  // The batches of one step are written at the same time.
  const steps = fc.array(fc.array(batchOf(ids / 3), { minLength: 1, maxLength: 2 }), { maxLength: 10, size: 'max' });
  const declaring = fc.oneof(fc.constant([]), indexes);
  const property = fc.asyncProperty(
    declaring,
    batchOf(2 * ids),
    pipeline,
    steps,
    async (declared, first, stages, writes) => {
      const db = await open();
      await db.update(first);
      for (const index of declared) await db.createIndex({ index });
      let heard: unknown;
      const hear = (outcome) => (heard = outcome);
      db.watch(stages, { next: hear, error: hear });
      for (const batches of [[[]], ...writes]) {
        await Promise.all(batches.map((batch) => db.update(batch)));
        expect(heard).toEqual(await db.aggregate(stages));
      }
      await db.close();
    },
  );
  await fc.assert(property, { numRuns: runs * fc.readConfigureGlobal().numRuns });
});

const join = (as, pipeline = []) => [
  { $lookup: { from: 'self', localField: as, foreignField: '_id', pipeline, as } },
  { $unwind: `$${as}` },
];
const TRACKS = [{ $match: { type: 'track' } }, ...join('album', join('artist'))];

/** Watches a pipeline over a host with no cache, so that every document which the watcher reads is counted. */
async function watching(pipeline) {
  const log = [];
  for (let n = 0; n < 300; n++) {
    log.push({ _id: `track-${idOf(n)}`, type: 'track', album: `album-${n % 30}`, length: n });
    if (n < 30) log.push({ _id: `album-${n}`, title: `Album ${n}`, artist: `artist-${n % 3}` });
    if (n < 4) log.push({ _id: `artist-${n}`, name: `Artist ${n}` });
  }
  let fetched = 0;
  const source = {
    changes: (since = 0) => ({ docs: log.slice(since), seq: log.length, done: true }),
    fetch(ids) {
      fetched += ids.length;
      return ids.map((id) => log.findLast(({ _id }) => _id === id));
    },
  };
  const db = await open({ source, cacheMb: 1e-6 });
  const heard = [];
  db.watch(pipeline, (rows) => heard.push(rows));
  await vi.waitFor(() => expect(heard).toHaveLength(1), { timeout: 20_000 });

  /** Gives how many documents the write made the watcher read, and how many of its rows are new objects. */
  return async (doc) => {
    const before = heard.at(-1);
    fetched = 0;
    log.push(doc);
    await db.count({ selector: { _id: '' } });
    const current = [...new Map(log.map((it) => [it._id, it])).values()];
    const expected = await aggregate(current, pipeline);
    await vi.waitFor(() => expect(heard.at(-1)).toEqual(expected), { timeout: 20_000 });
    return { read: fetched, changed: heard.at(-1).filter((row) => !before.includes(row)).length };
  };
}

test.each([
  ['a whole list', [], [10, 100]],
  ['a sorted list', [{ $sort: { length: -1 } }], [10, 100]],
  ['a sorted window', [{ $sort: { length: -1 } }, { $limit: 6 }], [1, 2]],
  ['a group', [{ $group: { _id: '$album.artist.name', last: { $max: '$album.title' } } }], [1, 1]],
])(
  'under %s, a write reads only what it newly joins, and other rows stay the same objects',
  async (_, ending, changed) => {
    const write = await watching([...TRACKS, ...ending]);
    expect(await write({ _id: 'note', text: 'unrelated' })).toEqual({ read: 0, changed: 0 });
    expect(await write({ _id: 'album-29', title: 'New', artist: 'artist-2' })).toEqual({
      read: 0,
      changed: changed[0],
    });
    expect(await write({ _id: 'artist-1', name: 'Other' })).toEqual({ read: 0, changed: changed[1] });
    expect(await write({ _id: 'album-27', title: 'Moved', artist: 'artist-3' })).toMatchObject({ read: 1 });
  },
);

test('explain says whether a watcher follows writes, and if not, why', async () => {
  const db = await open();
  const liveOf = async (...stages) => (await db.explain([...TRACKS, ...stages])).plan.live;
  expect(await liveOf({ $sort: { length: 1 } }, { $limit: 5 })).toEqual({ incremental: true });
  expect(await liveOf({ $sortByCount: '$album.title' })).toEqual({ incremental: true });
  for (const stage of [
    { $sample: { size: 1 } },
    { $unionWith: 'self' },
    { $bucketAuto: { groupBy: '$a', buckets: 2 } },
  ]) {
    expect(await liveOf(stage)).toEqual({ incremental: false, reason: expect.stringContaining(Object.keys(stage)[0]) });
  }
});

test('values are carried over to the rows that stay, and every other value is dropped once', () => {
  const pool = Array.from({ length: 12 }, (_, n) => ({ n }));
  const list = fc.oneof(fc.shuffledSubarray(pool), fc.array(fc.constantFrom(...pool)));
  const property = fc.property(list, list, (before, after) => {
    const { values, added, dropped } = carry(before, [...before.keys()], after);
    const kept = values.filter((value) => value !== undefined);
    expect([...kept, ...dropped].sort((a, b) => a - b)).toEqual([...before.keys()]);
    expect(after.map((row, at) => (added.includes(at) ? row : before[values[at]]))).toEqual(after);
    expect(kept.length).toBeGreaterThanOrEqual(new Set(after.filter((row) => before.includes(row))).size);
  });
  fc.assert(property);
});

test('watchers share one budget, and one that stops gives its part back', async () => {
  const program = `
    import { open } from 'mangrove-query';
    const db = await open();
    await db.update(Array.from({ length: 50 }, (_, n) => ({ _id: 'd' + n })));
    const stops = [];
    const large = [{ $set: { list: { $range: [0, 20000] } } }];
    const watch = () =>
      new Promise((settle) => stops.push(db.watch(large, { next: () => settle('ok'), error: (it) => settle(it.error) })));
    const outcomes = new Set();
    for (let i = 0; i < 12; i++) outcomes.add(await watch());
    for (const stop of stops) stop();
    console.log(...outcomes, await watch());`;
  const flags = ['--max-old-space-size=80', '--input-type=module', '-e', program];
  expect((await promisify(execFile)(process.execPath, flags)).stdout).toBe('ok out_of_memory ok\n');
});
