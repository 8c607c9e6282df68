import { open } from 'mangrove-query';
import { MemoryLevel } from 'memory-level';
import { describe, expect, test, vi } from 'vitest';
import { Pool } from '#mapreduce/sandbox/pool.js';
import { database, design, failureOf, keepWarm, keysOf, numbered, valuesOf } from './support.ts';

keepWarm(undefined);

const BY_N = 'function (doc) { emit(doc.n, doc.n); }';
const byN = (doc, emit) => emit(doc.n, doc.n);
const indexesOf = async (db) => Object.fromEntries((await db.info()).indexes.map(({ name, rows }) => [name, rows]));

/** The jobs that go to the sandbox while `action` runs. */
async function jobsDuring(action) {
  const spy = vi.spyOn(Pool.prototype, 'run');
  await action();
  const jobs = [...new Set(spy.mock.calls.map(([job]) => job))];
  spy.mockRestore();
  return jobs;
}

function spin(ms) {
  for (const end = performance.now() + ms; performance.now() < end; );
}

describe('incremental updates', () => {
  test('a write maps that document alone, once, however many queries ask', async () => {
    const db = await database(numbered(3000));
    const map = vi.fn(byN);
    await db.defineView('t/n', { map, reduce: '_count' });
    await Promise.all([db.query('t/n'), db.query('t/n'), db.query('t/n')]);
    expect(map).toHaveBeenCalledTimes(3000);
    await db.update([
      { _id: 'new', n: 1 },
      { _id: 'd000000', _deleted: true },
    ]);
    const answers = await Promise.all([db.query('t/n'), db.query('t/n')]);
    expect(answers.map(valuesOf)).toEqual([[3000], [3000]]);
    expect(map).toHaveBeenCalledTimes(3001);
  });

  test('a write and a query of each sibling make one trip to the sandbox', async () => {
    const db = await database([...numbered(100), design('s', { a: BY_N, b: { map: BY_N, reduce: '_sum' } })]);
    await db.query('s/a');
    await db.update([{ _id: 'new', n: 50 }]);
    const jobs = await jobsDuring(async () => {
      expect((await db.query('s/a')).total_rows).toBe(101);
      expect(valuesOf(await db.query('s/b'))).toEqual([5000]);
    });
    expect(jobs.map((job) => job.input)).toEqual(['[{"_id":"new","n":50}]']);
  });

  test('a query sees every earlier write and one snapshot, whatever is written meanwhile', async () => {
    const db = await database([...numbered(5000), design('s', { n: BY_N })]);
    const first = db.query('s/n', { include_docs: true });
    await db.update([{ _id: 'd004999', n: -1 }]);
    const second = db.query('s/n', { limit: 1 });
    expect((await first).rows.filter((row) => row.doc.n !== row.key)).toEqual([]);
    expect(keysOf(await second)).toEqual([-1]);
  });

  test('an edit frees the index of that view alone', async () => {
    const db = await database([...numbered(10), design('s', { kept: BY_N, edited: BY_N, removed: BY_N })]);
    await db.query('s/kept');
    await db.update([design('s', { kept: { map: BY_N, reduce: '_sum' }, edited: '(doc) => emit(-doc.n)' })]);
    expect(await indexesOf(db)).toEqual({ 's/kept': 10, 's/edited': 0 });
    expect(await jobsDuring(async () => expect(valuesOf(await db.query('s/kept'))).toEqual([45]))).toEqual([]);
    expect(keysOf(await db.query('s/edited', { limit: 1 }))).toEqual([-9]);
    await db.update([{ _id: '_design/s', _deleted: true }]);
    expect(await indexesOf(db)).toEqual({});
  });

  test('a query under way when its view is fixed gets the fixed answer', async () => {
    const db = await database([{ _id: 'a' }, design('s', { v: '() => { for (;;); }' })]);
    const answer = db.query('s/v');
    await db.update([design('s', { v: '() => emit(1)' })]);
    expect(keysOf(await answer)).toEqual([1]);
  });

  test('stale queries answer from the index as it is', async () => {
    const db = await database([...numbered(2), design('s', { n: BY_N })]);
    expect(await db.query('s/n', { stale: 'ok', update_seq: true })).toMatchObject({ rows: [], update_seq: 0 });
    expect(await db.query('s/n', { update: false })).toMatchObject({ rows: [] });
    expect(await db.query('s/n', { update: 'lazy' })).toMatchObject({ rows: [] });
    await vi.waitFor(async () => expect(keysOf(await db.query('s/n', { update: false }))).toEqual([0, 1]), 20_000);
  });

  test("a defined view's version decides when it is rebuilt", async () => {
    const db = await database(numbered(2));
    const keysWith = async (key, version) => {
      await db.defineView('t/v', { map: (_doc, emit) => emit(key), version });
      return keysOf(await db.query('t/v', { limit: 1 }))[0];
    };
    expect([await keysWith('a', 1), await keysWith('b', 1), await keysWith('c', 2)]).toEqual(['a', 'a', 'c']);
    expect([await keysWith('d'), await keysWith('e')]).toEqual(['d', 'e']);
  });

  test('a store keeps indexes, except those of defined views without a version', async () => {
    const store = new MemoryLevel();
    const run = async () => {
      const db = await open({ store });
      if ((await db.info()).doc_count === 0) await db.update([...numbered(50), design('s', { a: BY_N, b: BY_N })]);
      const maps = [vi.fn(byN), vi.fn(byN)];
      await db.defineView('t/versioned', { map: maps[0], version: 1 });
      await db.defineView('t/plain', { map: maps[1] });
      const jobs = await jobsDuring(async () => {
        for (const name of ['s/a', 's/b', 't/versioned', 't/plain']) expect((await db.query(name)).total_rows).toBe(50);
      });
      await db.close();
      return [jobs.length, ...maps.map((map) => map.mock.calls.length)];
    };
    expect(await run()).toEqual([1, 50, 50]);
    await store.open();
    expect(await run()).toEqual([0, 0, 50]);
  });
});

describe('long work', () => {
  test('a build reports its progress, and lets timers run', async () => {
    const reports = [];
    const db = await database(numbered(2500), { onProgress: (progress) => reports.push(progress) });
    let sinceTurn = 0;
    let longest = 0;
    const timer = setInterval(() => {
      sinceTurn = 0;
    });
    await db.defineView('t/slow', {
      map(doc) {
        if (doc.n < 200) spin(2);
        if (doc.n < 200) longest = Math.max(longest, ++sinceTurn);
      },
    });
    await db.query('t/slow');
    clearInterval(timer);
    expect(longest).toBeLessThan(50);
    expect(reports).toEqual([1000, 2000, 2500].map((done) => ({ index: 't/slow', done, total: 2500 })));
  });

  test('an aborted build stops, and the next query goes on from there', async () => {
    const db = await database(numbered(5000));
    const stop = new AbortController();
    const map = vi.fn((doc, emit) => {
      if (doc.n === 1500) stop.abort();
      emit(doc.n);
    });
    await db.defineView('t/n', { map });
    expect(await failureOf(db.query('t/n', {}, { signal: stop.signal }))).toMatchObject({ error: 'aborted' });
    await new Promise((resolve) => setTimeout(resolve, 50));
    expect(map.mock.calls.length).toBeLessThan(5000);
    expect((await db.query('t/n')).total_rows).toBe(5000);
    expect(map.mock.calls.length).toBeLessThan(6000);
  });

  test('aborting one query leaves the build to another that waits for it', async () => {
    const db = await database([...numbered(3000), design('s', { n: BY_N })]);
    const stop = new AbortController();
    const aborted = failureOf(db.query('s/n', {}, { signal: stop.signal }));
    const other = db.query('s/n');
    stop.abort();
    expect((await aborted).error).toBe('aborted');
    expect((await other).total_rows).toBe(3000);
  });

  test('closing fails a query that is in an endless loop', async () => {
    const db = await database([{ _id: 'a' }, design('s', { v: '() => { for (;;); }' })], {
      limits: { sandboxMs: 1e6 },
    });
    const failure = failureOf(db.query('s/v'));
    await new Promise((resolve) => setTimeout(resolve, 50));
    await db.close();
    expect((await failure).error).toBe('database_closed');
  });
});

describe("a host's documents", () => {
  function hostOf(feed) {
    const latest = (id) => feed.findLast((doc) => doc._id === id);
    return {
      changes: (since = 0) => ({ docs: feed.slice(since, since + 10), seq: Math.min(since + 10, feed.length) }),
      fetch: vi.fn((ids) => ids.map(latest)),
    };
  }

  test('are mapped as they pass, even when the design document comes last', async () => {
    const feed = [...numbered(45), design('s', { n: BY_N })];
    const source = hostOf(feed);
    const db = await database([], { source });
    expect(await db.query('s/n', { limit: 0, update_seq: true })).toMatchObject({ total_rows: 45, update_seq: 46 });
    expect(source.fetch).not.toHaveBeenCalled();
    feed.push({ _id: 'z', _rev: '1-a', n: -1 });
    expect((await db.query('s/n', { stale: 'ok' })).total_rows).toBe(45);
    expect((await db.query('s/n', { limit: 1, include_docs: true })).rows[0].doc).toEqual(feed.at(-1));
    expect((await db.allDocs({ key: 'z' })).rows).toEqual([{ id: 'z', key: 'z', value: { rev: '1-a' } }]);
  });

  test('a bad design document fails only its own queries', async () => {
    const feed = [
      ...numbered(3),
      design('shape', { v: { map: 7 } }),
      design('source', { bad: 'function (', good: BY_N, badReduce: { map: BY_N, reduce: 'sum(' } }),
      design('erlang', { v: 'fun({Doc}) -> ok end.' }, { language: 'erlang' }),
      design('mango', { v: { map: { fields: { n: 'asc' } } } }, { language: 'query' }),
    ];
    const db = await database([], { source: hostOf(feed) });
    const errors = [];
    for (const name of ['shape/v', 'source/bad', 'source/badReduce', 'erlang/v', 'mango/v']) {
      errors.push((await failureOf(db.query(name))).error);
    }
    expect(errors).toEqual([
      'invalid_design_doc',
      'compilation_error',
      'compilation_error',
      'unknown_query_language',
      'bad_request',
    ]);
    expect(keysOf(await db.query('source/good'))).toEqual([0, 1, 2]);
  });
});
