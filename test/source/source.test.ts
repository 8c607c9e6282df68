import fc from 'fast-check';
import { MemoryLevel } from 'memory-level';
import { describe, expect, test, vi } from 'vitest';
import { anyWrite, NO_CACHE, numbered, openCollection, TINY } from '../documents/harness.ts';
import { FakeHost } from './fake-host.ts';

describe.each(['hosted', 'copied'])('%s documents', (mode) => {
  const follow = (host, options = {}) => openCollection({ source: host.source(mode), ...options });

  test('any mix of writes, repeats, resets, failures and restarts ends in a right index', () => {
    const docs = fc.array(anyWrite(20));
    const step = fc.oneof(
      fc.record({ write: docs }),
      fc.record({ write: docs }),
      fc.record({ replace: docs }),
      fc.record({ set: fc.record({ pageSize: fc.integer({ min: 1, max: 5 }), overlap: fc.nat(3) }) }),
      fc.record({ set: fc.record({ failsIn: fc.nat(3) }) }),
      fc.constant({ query: true }),
      fc.constant({ query: true }),
      fc.constant({ restart: true }),
    );
    return fc.assert(
      fc.asyncProperty(fc.array(step, { maxLength: 40, size: 'max' }), async (steps) => {
        const host = new FakeHost();
        const store = new MemoryLevel();
        let db = await follow(host, { store, ...TINY });
        let view = db.index();
        for (const step of [...steps, { set: { failsIn: -1 } }, { query: true }]) {
          if (step.write) host.write(step.write);
          if (step.replace) host.replace(step.replace);
          Object.assign(host, step.set);
          if (step.restart) {
            await db.close();
            db = await follow(host, { store, ...TINY });
            view = db.index();
          }
          if (!step.query) continue;
          const got = await view.rows().catch((error) => error.reason);
          if (got !== "The source's changes failed: connection lost") expect(got).toEqual(host.model.rows());
        }
        expect(await db.all()).toEqual(host.model.all());
        expect(db.errors).toEqual([]);
        await db.close();
      }),
    );
  });

  test('a restart reads and maps only what is new', async () => {
    const host = new FakeHost();
    const store = new MemoryLevel();
    host.write(numbered(2500));
    const first = await follow(host, { store });
    await first.index().rows();
    await first.close();
    host.write(numbered(3, 2499));
    host.read = 0;
    const db = await follow(host, { store });
    const view = db.index();
    expect(await view.rows()).toEqual(host.model.rows());
    expect([host.read, host.fetched, view.mapped]).toEqual([3, 0, mode === 'hosted' ? 3 : 2]);
    expect((await db.info()).update_seq).toEqual({ generation: 0, at: 2503 });
  });

  test("the host's objects are neither frozen nor kept", async () => {
    const host = new FakeHost();
    const doc = { _id: 'a', keys: [[1]] };
    host.write([doc]);
    const db = await follow(host);
    const view = db.index();
    await view.rows();
    const got = await db.get('a');
    doc.keys[0].push(2);
    expect(got).toEqual({ _id: 'a', keys: [[1]] });
    expect(await view.stale()).toEqual([[[1], 'a', null]]);
  });

  test('a bad document is reported and loses its rows, and the feed goes on', async () => {
    const host = new FakeHost();
    const db = await follow(host, { limits: { documentBytes: 100 } });
    const view = db.index();
    host.write(numbered(2));
    await view.rows();
    host.pageSize = 1;
    host.write([{ _id: 'd0', keys: [1], text: 'x'.repeat(100) }, { _id: 7 }, { _id: '_local/x' }, ...numbered(1, 2)]);
    expect((await view.rows()).map(([, id]) => id).sort()).toEqual(['d1', 'd2']);
    expect(db.errors).toMatchObject([{ error: 'document_too_large', id: 'd0' }, { error: 'illegal_docid' }]);
  });

  test('update takes design documents only, which outlast a reset and a restart', async () => {
    const host = new FakeHost();
    const store = new MemoryLevel();
    const first = await follow(host, { store });
    const refusal = { status: 405, reason: expect.stringContaining('Write to the host') };
    await expect(first.update([{ _id: '_design/no' }, { _id: 'a' }])).rejects.toMatchObject(refusal);
    await first.update([{ _id: '_design/own' }]);
    host.write([{ _id: '_design/hosts' }]);
    expect(await first.all()).toHaveLength(2);
    await expect(first.update([{ _id: '_design/hosts', _deleted: true }])).rejects.toMatchObject(refusal);
    await first.close();
    host.replace([]);
    expect(await (await follow(host, { store })).all()).toEqual([{ _id: '_design/own' }]);
  });

  test("an own design document hides the host's until it is deleted", async () => {
    const host = new FakeHost();
    const store = new MemoryLevel();
    const first = await follow(host, { store });
    await first.update([{ _id: '_design/a', by: 'engine' }]);
    host.write([{ _id: '_design/a', by: 'host' }]);
    expect((await first.get('_design/a')).by).toBe('engine');
    await first.close();
    const db = await follow(host, { store });
    await db.update([{ _id: '_design/a', _deleted: true }]);
    expect((await db.get('_design/a')).by).toBe('host');
  });
});

test('a document that the host has given is not asked for again while the cache has room', async () => {
  const host = new FakeHost();
  host.write(numbered(2500));
  const db = await openCollection({ source: host.source() });
  await db.createIndex({ index: { fields: ['n'] } });
  host.write([{ _id: 'd7', n: -7 }]);
  expect((await db.find({ selector: { n: { $lt: 9999 } }, sort: ['n'] })).docs).toEqual(host.model.byN());
  expect(host.fetched).toBe(0);
});

test('with fetch, the engine needs to hold ids only, and asks for documents in bounded batches', async () => {
  const host = new FakeHost();
  host.write([...numbered(2500), { _id: '_design/a' }]);
  const fetch = vi.fn(host.fetch);
  const db = await openCollection({ source: { changes: host.changes, fetch }, ...NO_CACHE });
  expect(await db.all()).toEqual(host.model.all());
  const sizes = fetch.mock.calls.map(([ids]) => ids.length);
  expect([Math.max(...sizes), sizes.reduce((a, b) => a + b)]).toEqual([1000, 2500]);
});

test('catch-ups share reads, but none ends on a read that began before it', async () => {
  const host = new FakeHost();
  const gates = [];
  const changes = async (...args) => {
    const batch = await host.changes(...args);
    await new Promise((open) => gates.push(open));
    return batch;
  };
  const db = await openCollection({ source: { changes } });
  const early = db.all();
  await vi.waitFor(() => expect(gates).toHaveLength(1));
  host.write(numbered(1));
  const late = Promise.all([db.all(), db.all(), db.all()]);
  gates[0]();
  expect(await early).toEqual([]);
  await vi.waitFor(() => expect(gates).toHaveLength(2));
  gates[1]();
  expect(await late).toEqual([numbered(1), numbered(1), numbered(1)]);
  expect(host.calls).toBe(2);
});

test('a signal brings changes in, a failure is reported once and tried again, and close unsubscribes', async () => {
  const host = new FakeHost();
  const db = await openCollection({ source: host });
  const heard = [];
  db.watch({ selector: {} }, ({ docs }) => heard.push(docs.length));
  await vi.waitFor(() => expect(heard).toEqual([0]));
  host.failsIn = 0;
  host.write(numbered(1));
  host.write(numbered(1, 1));
  await vi.waitFor(() => expect(db.errors).toMatchObject([{ error: 'source_error' }]));
  await vi.waitFor(() => expect(heard).toEqual([0, 2]));
  await db.close();
  expect(host.listeners.size).toBe(0);
});

test('indexes that catch up together fetch once, and a failing one fails alone', async () => {
  const host = new FakeHost();
  host.write(numbered(2500));
  const db = await openCollection({ source: host.source(), limits: { emitRows: 1 }, ...NO_CACHE });
  const [bad, good] = [db.index({ name: 'a/bad', map: (_, emit) => [emit(1), emit(2)] }), db.index()];
  const [failure, rows] = await Promise.all([bad.rows().catch(({ error }) => error), good.rows()]);
  expect([failure, rows]).toEqual(['limit_exceeded', host.model.rows()]);

  for (const fields of [['n'], ['n', 'keys']]) await db.createIndex({ index: { fields } });
  host.write(numbered(1500));
  await db.info();
  host.fetched = 0;
  expect(await db.count({ selector: { n: -1, keys: [0] } })).toBe(0);
  expect(host.fetched).toBe(1500);
});

test('while a host is read again after a reset, a stale query still has every document', async () => {
  const host = new FakeHost();
  host.write(numbered(30));
  const db = await openCollection({ source: host.source('copied') });
  await db.info();
  host.replace(numbered(20));
  Object.assign(host, { pageSize: 5, failsIn: 2 });
  await expect(db.info()).rejects.toMatchObject({ error: 'source_error' });
  expect(await db.count({ selector: {}, update: false })).toBe(30);
  expect(await db.all()).toEqual(host.model.all());
});

test('fetch is told the seq that the query reads at', async () => {
  const versions = [[], [{ _id: 'a', n: 1 }]];
  const db = await openCollection({
    source: {
      changes: (since = 0) => ({
        docs: since < versions.length - 1 ? versions.at(-1) : [],
        seq: versions.length - 1,
        done: true,
      }),
      fetch: (_ids, { seq }) => versions[seq],
    },
  });
  const stream = db.stream({ selector: { n: 1 } });
  await db.info();
  versions.push([{ _id: 'a', n: 2 }]);
  expect((await db.get('a')).n).toBe(2);
  expect((await stream.next()).value).toEqual({ _id: 'a', n: 1 });
});

test('without done, the feed ends on an empty batch, or on one that does not move', async () => {
  const docs = [null, ...numbered(3)];
  const paged = (since = 0) => ({ docs: docs.slice(since, since + 1), seq: Math.min(since + 1, 4) });
  const repeating = () => ({ docs, seq: 4, reset: true });
  for (const changes of [paged, repeating]) {
    expect(await (await openCollection({ source: { changes } })).all()).toEqual(numbered(3));
  }
});

test.each([
  ['nothing', { changes: () => {} }, /must answer \{ docs/],
  ['no seq', { changes: () => ({ docs: [] }) }, /seq that is JSON/],
  ['a BigInt seq', { changes: () => ({ docs: [], seq: 1n }) }, /BigInt/],
  ['no progress', { changes: () => ({ docs: [], seq: 1, done: false }) }, /stays at 1/],
  ['no array', { changes: () => ({ docs: numbered(20), seq: 1, done: true }), fetch: () => ({}) }, /fetch must/],
])('a source that answers %s is named', async (_, source, reason) => {
  const db = await openCollection({ source, ...NO_CACHE });
  await expect(db.all()).rejects.toMatchObject({ error: 'source_error', reason: expect.stringMatching(reason) });
});

test('close does not wait for a host that hangs', async () => {
  const changes = vi.fn(() => new Promise(() => {}));
  const db = await openCollection({ source: { changes } });
  const query = expect(db.all()).rejects.toMatchObject({ error: 'database_closed' });
  await vi.waitFor(() => expect(changes).toHaveBeenCalled());
  await db.close();
  await query;
  expect(changes.mock.calls[0][1].signal.aborted).toBe(true);
});
