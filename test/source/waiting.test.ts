// Hosts that are slow, that repeat themselves, or that call the database.

import { join } from 'node:path';
import { open, QueryError } from 'mangrove-query';
import { expect, onTestFinished, test, vi } from 'vitest';
import { tempFolder } from '../support/folder.ts';

const never = () => new Promise(() => {});
const turn = () => new Promise((resolve) => setImmediate(resolve));

test('putDesign may wait for a query, and so may one that was called before it', async () => {
  const feed = [{ _id: 'a', n: 1 }];
  const counts = [];
  await using db = await open({
    source: {
      changes: (since = 0) => ({ docs: feed.slice(since), seq: feed.length, done: true }),
      async putDesign(design) {
        feed.push(design, { _id: 'b', n: 2 });
        counts.push(await earlier, await db.count({ selector: { n: { $gt: 0 } } }));
      },
    },
  });
  const creating = db.createIndex({ index: { fields: ['n'] } });
  const earlier = db.count({ selector: {} });
  expect((await creating).result).toBe('created');
  expect(counts).toEqual([2, 2]);
});

test.each([
  ['createIndex', (db, call) => db.createIndex({ index: { fields: ['n'] } }, call)],
  ['compact', (db, call) => db.compact(call)],
])('a signal stops %s while the host does not answer', async (_, call) => {
  await using db = await open({ source: { changes: never } });
  db.info().catch(() => {});
  const stop = new AbortController();
  const calling = call(db, { signal: stop.signal });
  await turn();
  stop.abort();
  await expect(calling).rejects.toMatchObject({ error: 'aborted' });
});

test('a backup does not wait for the host', async () => {
  const changes = vi.fn(never).mockReturnValueOnce({ docs: [{ _id: 'a' }], seq: 1, done: true });
  const path = join(tempFolder(), 'copy');
  await using db = await open({ source: { changes } });
  await db.info();
  db.info().catch(() => {});
  await db.backup(path);
  await using copy = await open({ path, source: { changes: () => ({ docs: [], seq: 1 }) } });
  expect(await copy.get('a')).toEqual({ _id: 'a' });
});

test.each([
  ['gives its last change again', (doc) => ({ docs: [doc], seq: 1, done: true })],
  ['has a new seq at each call', (doc, since = 0) => ({ docs: since ? [] : [doc], seq: since + 1, done: true })],
])('watch and follow come to rest on a host that %s', async (_, batchOf) => {
  const doc = { _id: 'a', n: 1 };
  const changes = vi.fn((since) => (changes.mock.calls.length > 100 ? never() : batchOf(doc, since)));
  await using db = await open({ source: { changes, fetch: () => [doc] } });
  await db.defineView('by/n', { map: ({ n }, emit) => emit(n) });
  const listener = vi.fn();
  db.watch('by/n', {}, listener);
  void (async () => {
    for await (const _ of db.follow());
  })();
  for (let i = 0; i < 20; i++) await turn();
  expect(listener).toHaveBeenCalledOnce();
  expect(changes.mock.calls.length).toBeLessThan(20);
});

test('a change that does not move the seq is still taken', async () => {
  let n = 0;
  const doc = () => ({ _id: 'a', n });
  await using db = await open({
    source: { changes: () => ({ docs: [doc()], seq: 1, done: true }), fetch: () => [doc()] },
  });
  for (n of [1, 1, 1, 2, 1]) expect(await db.get('a')).toEqual({ _id: 'a', n });
});

test('a host that throws the same error each time is still tried again', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => vi.useRealTimers());
  const offline = new QueryError(503, 'offline', 'The host is offline.');
  const changes = vi.fn(() => Promise.reject(offline));
  const subscribe = (onChange) => {
    onChange();
    return () => {};
  };
  await using _ = await open({ source: { changes, subscribe }, onError() {} });
  await vi.advanceTimersByTimeAsync(1000);
  expect(changes).toHaveBeenCalledTimes(4);
});
