import { open } from 'mangrove-query';
import { describe, expect, test, vi } from 'vitest';

const numbered = (count) => Array.from({ length: count }, (_, n) => ({ _id: `d${String(n).padStart(6, '0')}`, n }));

/** Every query asks its host for changes first, so `asked` counts the queries, and the signals. */
function hostOf(log) {
  const host = { asked: 0 };
  host.source = {
    changes(since = 0) {
      host.asked++;
      return { docs: log.slice(since), seq: log.length, done: true };
    },
    subscribe(signal) {
      host.write = (docs) => log.push(...docs) && signal();
      return () => {};
    },
  };
  return host;
}

describe('watch', () => {
  test('keeps a view range current, and is silent when the rows stay the same', async () => {
    const db = await open();
    await db.update([...numbered(3), { _id: '_design/d', views: { n: { map: '(doc) => emit(doc.n)' } } }]);
    const heard = [];
    const stop = db.watch('d/n', { startkey: 1, limit: 2 }, ({ rows }) => heard.push(rows.map((row) => row.key)));
    await vi.waitFor(() => expect(heard).toHaveLength(1));
    await db.update([{ _id: 'x', n: 9 }]);
    await db.update([{ _id: 'y', n: 1.5 }]);
    stop();
    await db.update([{ _id: 'y', _deleted: true }]);
    expect(heard).toEqual([
      [1, 2],
      [1, 1.5],
    ]);
    await db.close();
  });

  test('a listener that throws, or edits its answer, harms nothing else', async () => {
    const errors = [];
    const db = await open({ onError: (error) => errors.push(error.reason) });
    const sizes = [];
    db.watch({ selector: {} }, () => Promise.reject(new Error('mine')));
    db.watch({ selector: { n: 0 } }, ({ docs }) => sizes.push(docs.splice(0).length));
    for (const batch of [[], numbered(1), numbered(1)]) await db.update(batch);
    expect(sizes).toEqual([0, 1]);
    expect(errors).toEqual(Array(2).fill('A watch listener threw: mine'));
  });

  test('a listener may write', async () => {
    const db = await open();
    db.watch({ selector: { state: 'new' } }, ({ docs }) => db.update(docs.map((doc) => ({ ...doc, state: 'done' }))));
    await db.update([{ _id: 'job', state: 'new' }]);
    await vi.waitFor(async () => expect(await db.get('job')).toMatchObject({ state: 'done' }));
  });

  test('a view that is missing is reported, and answers once it exists', async () => {
    const errors = [];
    const db = await open({ onError: (error) => errors.push(error.error) });
    const listener = vi.fn();
    db.watch('d/n', {}, listener);
    await vi.waitFor(() => expect(errors).toEqual(['not_found']));
    await db.update([{ _id: '_design/d', views: { n: { map: '(doc) => emit(doc.n)' } } }]);
    await vi.waitFor(() => expect(listener).toHaveBeenCalledOnce(), { timeout: 20_000 });
    await db.close();
  });

  test('a group never runs again, and a find only when its window runs dry', async () => {
    const host = hostOf(numbered(500));
    const db = await open({ source: host.source });
    const heard = {};
    db.watch({ selector: {}, sort: ['n'], limit: 1 }, ({ docs }) => Object.assign(heard, { first: docs[0].n }));
    db.watch([{ $group: { _id: 0, min: { $min: '$n' } } }], ([{ min }]) => Object.assign(heard, { min }));
    const raise = async (from, to) => {
      host.asked = 0;
      host.write(
        numbered(to)
          .slice(from)
          .map(({ _id, n }) => ({ _id, n: n + 1000 })),
      );
      await vi.waitFor(() => expect(heard).toEqual({ first: to, min: to }), { timeout: 20_000 });
      return host.asked;
    };
    await raise(0, 0);
    expect(await raise(0, 50)).toBe(1);
    expect(await raise(50, 100)).toBe(2);
  });

  test('a watch that its host fails tries again by itself, and reports once', async () => {
    const host = hostOf(numbered(1));
    const errors = [];
    let failures = 3;
    const changes = (since) => (failures-- > 0 ? Promise.reject(new Error('down')) : host.source.changes(since));
    const db = await open({ source: { changes }, onError: ({ error }) => errors.push(error) });
    const listener = vi.fn();
    db.watch({ selector: {} }, listener);
    await vi.waitFor(() => expect(listener).toHaveBeenCalledOnce(), { timeout: 20_000 });
    expect(errors).toEqual(['source_error']);
  });

  test('a pipeline is silent while its rows stay the same, even if the listener edits them', async () => {
    const db = await open();
    const heard = [];
    const day = { $dateTrunc: { date: '$at', unit: 'day' } };
    db.watch([{ $group: { _id: null, last: { $max: day } } }], ([row]) => row && heard.push(row.last.setUTCHours(1)));
    for (const at of ['1970-01-01T10:00Z', '1970-01-01T11:00Z', '1970-01-02']) await db.update([{ _id: 'a', at }]);
    expect(heard).toEqual([3_600_000, 90_000_000]);
  });

  test('a bad request throws at once', async () => {
    const db = await open();
    expect(() => db.watch({ selector: { a: { $bad: 1 } } }, () => {})).toThrow(/\$bad/);
    expect(() => db.watch('d/n', { limit: -1 }, () => {})).toThrow(/limit/);
    expect(() => db.watch({ selector: {} })).toThrow(/function/);
  });
});

describe('long work', () => {
  test('a stream has no default limit, and reads the snapshot of its call', async () => {
    const db = await open();
    await db.update(numbered(3000));
    const stream = db.stream({ selector: {}, sort: [{ n: 'desc' }] });
    await db.update([{ _id: 'd002999', _deleted: true }]);
    const seen = [];
    for await (const { _id, n } of stream) {
      if (seen.push(n) % 100 === 0)
        await db.update([
          { _id, n: -1 },
          { _id: 'd000000', _deleted: true },
        ]);
    }
    expect(seen).toEqual(numbered(3000).map(({ n }) => 2999 - n));
  });

  test('a signal stops a stream', async () => {
    const db = await open();
    await db.update(numbered(10));
    const stop = new AbortController();
    const stream = db.stream({ selector: {} }, { signal: stop.signal });
    await stream.next();
    stop.abort();
    await expect(stream.next()).rejects.toMatchObject({ error: 'aborted' });
  });

  test('an index build reports progress, and after an abort the next query finishes it', async () => {
    const stop = new AbortController();
    const progress = [];
    const db = await open({ onProgress: (it) => progress.push(it) === 2 && stop.abort() });
    await db.update(numbered(5000));
    const building = db.createIndex({ index: { fields: ['n'] }, ddoc: 'by', name: 'n' }, { signal: stop.signal });
    await expect(building).rejects.toMatchObject({ error: 'aborted' });
    expect(progress).toEqual([1000, 2000].map((done) => ({ index: 'by/n', done, total: 5001 })));
    expect(await db.count({ selector: { n: { $gte: 10 } }, allow_fallback: false })).toBe(4990);
  });

  test('a closed database refuses every call', async () => {
    const db = await open();
    await db.close();
    await db.close();
    for (const call of [
      db.find({ selector: {} }),
      db.update([]),
      db.getIndexes(),
      db.stream({ selector: {} }).next(),
    ]) {
      await expect(call).rejects.toMatchObject({ error: 'database_closed' });
    }
  });
});

test('indexes created at once in one design document are all kept', async () => {
  const db = await open();
  await Promise.all(['a', 'b', 'c'].map((name) => db.createIndex({ index: { fields: [name] }, ddoc: 'one', name })));
  expect((await db.getIndexes()).indexes.map(({ name }) => name)).toEqual(['_all_docs', 'a', 'b', 'c']);
});

describe('a watched view', () => {
  const keysHeard = (db, options) => {
    const heard = [];
    db.watch('g/v', options, ({ rows }) => heard.push(rows.map((row) => row.key)));
    return heard;
  };

  test('follows defineView', async () => {
    const db = await open();
    await db.update(numbered(2));
    await db.defineView('g/v', { map: (doc, emit) => emit(doc.n) });
    const heard = keysHeard(db, {});
    await vi.waitFor(() => expect(heard).toEqual([[0, 1]]));
    await db.defineView('g/v', { map: (doc, emit) => emit(doc.n + 5) });
    expect(heard.at(-1)).toEqual([5, 6]);
  });

  test('is not queried for a write that misses its range', async () => {
    const db = await open();
    await db.update(numbered(9));
    const reduce = vi.fn((_, values) => values.length);
    await db.defineView('g/v', { map: (doc, emit) => emit(doc.n), reduce });
    const heard = keysHeard(db, { startkey: 2, endkey: 3, group: true });
    await db.update([]);
    reduce.mockClear();
    for (const n of [1, 7]) await db.update([{ _id: 'x', n }]);
    expect(reduce).not.toHaveBeenCalled();
    for (const n of [2.5, 7]) await db.update([{ _id: 'x', n }]);
    expect(heard).toEqual([
      [2, 3],
      [2, 2.5, 3],
      [2, 3],
    ]);
  });

  test('is never stale, reads keys as a query does, and has one range', async () => {
    const db = await open();
    await db.defineView('g/v', { map: (doc, emit) => emit(doc.n) });
    const heard = keysHeard(db, { stale: 'ok', key: { toJSON: () => 1 } });
    await db.update(numbered(3));
    expect(heard.at(-1)).toEqual([1]);
    expect(() => keysHeard(db, { queries: [{}] })).toThrow(/one range/);
  });
});

test('a listener that edits a projection hears of real changes alone', async () => {
  const db = await open();
  await db.update([{ _id: 'a', n: 1 }]);
  const heard = [];
  db.watch({ selector: {}, fields: ['n'] }, ({ docs }) => heard.push(docs[0].n++));
  for (const n of [1, 1, 2]) await db.update([{ _id: 'a', n }]);
  expect(heard).toEqual([1, 2]);
});

test('a signal in the wrong form is refused', async () => {
  const db = await open();
  const stop = new AbortController();
  for (const call of [null, stop.signal, { signal: stop }]) {
    for (const pending of [
      db.find({ selector: {} }, call),
      db.allDocs({}, call),
      db.aggregate([], call),
      db.stream({ selector: {} }, call).next(),
    ]) {
      await expect(pending).rejects.toMatchObject({ name: 'QueryError', error: 'bad_request' });
    }
  }
});
