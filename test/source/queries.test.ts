// The host contract as a program meets it: through find, query and watch.
import { open } from 'mangrove-query';
import { MemoryLevel } from 'memory-level';
import { expect, test, vi } from 'vitest';
import { NO_CACHE, numbered } from '../documents/harness.ts';
import { FakeHost } from './fake-host.ts';

const design = { _id: '_design/a', views: { n: { map: 'function (doc) { emit(doc.n); }', reduce: '_count' } } };
const idsOf = ({ docs }) => docs.map((doc) => doc._id);

test("a host's view is built in one pass, and a restart reads and maps nothing", async () => {
  const [host, store, onProgress] = [new FakeHost(), new MemoryLevel(), vi.fn()];
  host.write([...numbered(2500), design]);
  const first = await open({ source: host.source(), store });
  expect((await first.query('a/n')).rows).toEqual([{ key: null, value: 2500 }]);
  expect([host.read, host.fetched]).toEqual([2501, 0]);
  await first.createIndex({ index: { fields: ['n'] } });
  await first.query('a/n');
  await first.close();

  host.read = host.fetched = 0;
  const db = await open({ source: host.source(), store, onProgress });
  expect((await db.query('a/n')).rows).toEqual([{ key: null, value: 2500 }]);
  expect(idsOf(await db.find({ selector: { n: 7 } }))).toEqual(['d7']);
  expect([host.read, host.fetched, onProgress.mock.calls]).toEqual([0, 1, []]);
  await db.close();
});

test('a document that changes between the index read and the fetch gives no wrong row', async () => {
  const host = new FakeHost();
  host.write(numbered(20));
  const fetch = vi.fn(host.fetch);
  const db = await open({ source: { changes: host.changes, fetch }, ...NO_CACHE });
  await db.createIndex({ index: { fields: ['n'] } });
  fetch.mockImplementationOnce((ids) => {
    host.write([
      { _id: 'd0', n: 99 },
      { _id: 'd1', _deleted: true },
    ]);
    return host.fetch(ids);
  });
  expect(idsOf(await db.find({ selector: { n: { $lt: 5 } }, sort: ['n'], limit: 2 }))).toEqual(['d2', 'd3']);
  await db.close();
});

test('a stale query does not ask the host', async () => {
  const host = new FakeHost();
  host.write([...numbered(3), design]);
  const db = await open({ source: host.source() });
  await db.query('a/n');
  host.write(numbered(4));
  host.calls = 0;
  expect((await db.query('a/n', { stale: 'ok' })).rows[0].value).toBe(3);
  expect(host.calls).toBe(0);
  await db.close();
});

test("a host's signal drives watch", async () => {
  const host = new FakeHost();
  const db = await open({ source: host });
  const answers = [];
  db.watch({ selector: { n: { $gt: 0 } } }, (answer) => answers.push(idsOf(answer)));
  await vi.waitFor(() => expect(answers).toEqual([[]]));
  host.write(numbered(2));
  await vi.waitFor(() => expect(answers).toEqual([[], ['d1']]));
  host.replace([]);
  await vi.waitFor(() => expect(answers).toEqual([[], ['d1'], []]));
  await db.close();
});

test('a query reads one state of a host that keeps snapshots, though a later batch is being indexed', async () => {
  const states = [new Map()];
  const feed = [];
  const write = (docs) => {
    feed.push(docs);
    states.push(new Map([...states.at(-1), ...docs.map((doc) => [doc._id, doc])]));
  };
  const db = await open({
    ...NO_CACHE,
    source: {
      changes: (since = 0) => ({ docs: feed.slice(since).flat(), seq: feed.length, done: true }),
      async fetch(ids, { seq }) {
        if (seq === 2) await meanwhile();
        return ids.map((id) => states[seq].get(id));
      },
    },
  });
  const before = numbered(20, 10);
  write(before);
  const stream = db.stream({ selector: {} });
  await db.info();

  // The view fetches the other documents while the second batch is at hand, and the stream is read just then.
  const read = [];
  async function meanwhile() {
    for await (const doc of stream) read.push(doc);
  }
  await db.defineView('a/b', { map: (doc, emit) => emit(doc.n) });
  write([{ ...before[0], n: 100 }]);
  await db.query('a/b');
  expect(read).toEqual(before);
});
