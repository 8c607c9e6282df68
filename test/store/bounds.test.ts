// What a database keeps, in its store and in memory, is bounded by what it holds now.
import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import fc from 'fast-check';
import { MemoryLevel } from 'memory-level';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { anyWrite, Model, numbered, openCollection, TINY } from '../documents/harness.ts';
import { FakeStore } from './fake-store.ts';

afterEach(() => vi.useRealTimers());

/** The pages that no manifest leads to, and the documents in the log. */
function inventoryOf(store) {
  const read = (key) => JSON.parse(store.entries.get(key).slice(8));
  const strays = new Set(store.keys('rows:'));
  for (const key of store.keys('state:')) {
    const keyOf = (number) => `${key.replace('state', 'rows')}:${number.toString(36).padStart(9, '0')}`;
    for (const leaf of Object.values(read(key).trees).flatMap(({ leaves }) => leaves)) {
      for (const number of [leaf, ...read(keyOf(leaf))[1]]) expect(strays.delete(keyOf(number))).toBe(true);
    }
  }
  const lines = store.keys('log:').flatMap((key) => store.entries.get(key).split('\n'));
  const entries = lines.filter((line) => line !== '-').map((line) => JSON.parse(line.slice(8)));
  const docs = entries.filter((entry) => !entry._deleted).sort((a, b) => (a._id < b._id ? -1 : 1));
  return { strays: [...strays], docs, tombstones: entries.length - docs.length };
}

test('no page or old version outlasts churn, streams, crashes and close', () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  const step = fc.record({
    docs: fc.array(anyWrite(60), { maxLength: 40, size: 'max' }),
    asks: fc.subarray(['view', 'open a stream', 'end a stream', 'checkpoint']),
    ending: fc.constantFrom('none', 'none', 'none', 'close', 'crash'),
  });
  return fc.assert(
    fc.asyncProperty(fc.array(step, { maxLength: 10, size: 'max' }), async (steps) => {
      const start = (store) => openCollection({ store, ...TINY, cacheMb: 0.003, limits: { tombstones: 4 } });
      const [model, streams] = [new Model(), []];
      let store = new FakeStore();
      let db = await start(store);
      let view = db.index();
      for (const { docs, asks, ending } of [...steps, { docs: [], asks: ['view'], ending: 'none' }]) {
        await db.update(docs);
        model.update(docs);
        if (asks.includes('view')) expect(await view.rows()).toEqual(model.rows());
        if (asks.includes('open a stream'))
          await view.defined.then(() => streams[streams.push(db.stream('a/b', { reduce: false })) - 1].next());
        if (asks.includes('end a stream')) await streams.shift()?.return();
        if (asks.includes('checkpoint')) await vi.advanceTimersByTimeAsync(1000);
        if (ending === 'none') continue;
        const left = store.copy();
        await db.close();
        expect(db.errors).toEqual([]);
        if (ending === 'crash') store = left;
        db = await start(store);
        view = db.index();
      }
      await db.close();
      const { tombstones, ...rest } = inventoryOf(store);
      expect({ ...rest, errors: db.errors }).toEqual({ strays: [], docs: model.all(), errors: [] });
      expect(tombstones).toBeLessThanOrEqual(5);
    }),
    { numRuns: 60, endOnFailure: true },
  );
});

test('rewrites that outrun the timed checkpoints leave old versions in neither the store nor the cache', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  const store = new FakeStore();
  const db = await openCollection({ store });
  const view = db.index();
  const cached = [];
  for (let round = 0; round < 9; round++) {
    await db.update(numbered(21_000));
    await view.rows({ limit: 1 });
    cached.push((await db.info()).cache.bytes);
  }
  const lines = store.keys('log:').flatMap((key) => store.entries.get(key).split('\n'));
  expect(lines.filter((line) => line !== '-').length).toBeLessThanOrEqual(3 * 21_000);
  expect(cached[8]).toBeLessThan(1.05 * cached[3]);
  await db.close();
});

describe.each([
  ['reads at once', () => new MemoryLevel()],
  ['has only batch and iterator', () => new FakeStore()],
])('on a store that %s', (_, storeOf) => {
  test('the cache stays within cacheMb, and a scan leaves the hot documents and pages in it', async () => {
    const db = await openCollection({ store: storeOf(), cacheMb: 1 });
    async function cache() {
      const { cache } = await db.info();
      expect(cache.bytes).toBeLessThanOrEqual(2 ** 20);
      return cache;
    }
    for (let from = 0; from < 20_000; from += 2000) await db.update(numbered(2000, from)).then(cache);
    await db.createIndex({ index: { fields: ['n'] } }).then(cache);
    const view = db.index();
    await view.rows({ limit: 1 }).then(cache);
    async function missesOfHotSet() {
      const before = (await cache()).misses;
      expect((await db.find({ selector: { n: { $gte: 5000, $lt: 5020 } }, sort: ['n'] })).docs).toHaveLength(20);
      expect(await view.rows({ key: 7, include_docs: true })).toHaveLength(20);
      await db.get('d777');
      return (await cache()).misses - before;
    }
    const scans = {
      count: () => db.count({ selector: { keys: { $size: 2 } } }),
      allDocs: () => db.all(),
      view: () => view.rows({ include_docs: true }),
      group: () => view.rows({ reduce: true, group: true }),
      changes: () => db.changes({ include_docs: true }),
      async stream() {
        for await (const _ of db.stream({ selector: { n: { $gte: 0 } }, sort: ['n'] }));
      },
    };
    expect(await missesOfHotSet()).toBeGreaterThan(20);
    const flushed = {};
    for (const [name, scan] of Object.entries(scans)) {
      await missesOfHotSet().then(missesOfHotSet);
      await scan();
      const misses = await missesOfHotSet();
      if (misses > 4) flushed[name] = misses;
    }
    expect(flushed).toEqual({});
    await db.close();
  });
});

describe('in a small heap', () => {
  async function outcomeOf(scene) {
    const script = fileURLToPath(new URL('small-heap/scenes.mjs', import.meta.url));
    // Node 24's young generation is larger than this heap, and V8 may abort when it promotes that, however little is live.
    const args = ['--max-old-space-size=96', '--max-semi-space-size=16', '--expose-gc', script, scene];
    return JSON.parse((await promisify(execFile)(process.execPath, args)).stdout);
  }
  const refusal = (cure) => ({ error: 'out_of_memory', reason: expect.stringMatching(cure) });

  test('an answer that cannot fit is refused, and a stream of it is not', async () => {
    const refused = refusal(/stream|limit/);
    const outcome = { find: refused, allDocs: refused, view: refused, changes: refused, streamed: 12_000 };
    expect(await outcomeOf('largeAnswers')).toEqual(outcome);
  });

  test('a database with no store refuses to grow past it, and can still be read and emptied', async () => {
    expect(await outcomeOf('growth')).toEqual({ update: refusal(/path/), isWhole: true, left: 0 });
  });

  test('idle indexes pin no old documents', async () => {
    expect(await outcomeOf('idleIndexes')).toEqual({ inMemory: 0, stored: 0 });
  });
});
