import { open } from 'mangrove-query';
import { expect, test, vi } from 'vitest';

async function opened(options) {
  const reports = [];
  const db = await open({ onQuery: (report) => reports.push(report), ...options });
  await db.update(Array.from({ length: 100 }, (_, i) => ({ _id: `d${i}`, n: i % 20, text: i < 7 ? 'rare' : 'usual' })));
  /** The one report that a call gives. */
  async function reportOf(call) {
    await call;
    expect(reports).toHaveLength(1);
    return reports.pop();
  }
  return { db, reports, reportOf };
}

async function drain(stream, limit = Number.POSITIVE_INFINITY) {
  for await (const _ of stream) if (--limit === 0) break;
}

const request = { selector: { n: 3 } };

test.each([
  ['find', (db) => db.find(request)],
  ['count', (db) => db.count(request)],
  ['aggregate', (db) => db.aggregate([{ $match: { n: 3 } }])],
  ['stream', (db) => drain(db.stream(request))],
  ['stream', (db) => drain(db.stream([{ $match: { n: 3 } }]))],
  ['watch', (db) => new Promise((resolve) => db.watch(request, resolve))],
  ['watch', (db) => new Promise((resolve) => db.watch([{ $match: { n: 3 } }], resolve))],
])('%s names the index that would help, and then the one that it used', async (kind, ask) => {
  const [before, after] = [await opened(), await opened()];
  const scan = await before.reportOf(ask(before.db));
  expect(scan).toMatchObject({ kind, rowsRead: 100, rowsReturned: 5, indexes: [], error: undefined });
  expect(scan.duration).toBeGreaterThanOrEqual(0);
  await after.db.createIndex({ ...scan.suggestion, ddoc: 'app', name: 'n' });
  // A count takes the size of a range from the index, and reads none of its rows.
  const rowsRead = kind === 'count' ? 0 : 5;
  expect(await after.reportOf(ask(after.db))).toMatchObject({ rowsRead, indexes: ['app/n'], suggestion: undefined });
});

test('views, listings and searches are reported', async () => {
  const { db, reportOf } = await opened();
  await db.defineView('app/n', { map: (doc, emit) => emit(doc.n), reduce: '_count' });
  await db.createIndex({ type: 'text', ddoc: 'app', name: 'words', index: {} });
  const options = { key: 3, reduce: false };
  const rows = { kind: 'query', request: options, indexes: ['app/n'], rowsRead: 5, rowsReturned: 5 };
  expect(await reportOf(db.query('app/n', options))).toMatchObject(rows);
  expect(await reportOf(db.query('app/n', { group: true }))).toMatchObject({ rowsRead: undefined, rowsReturned: 20 });
  expect(await reportOf(db.allDocs({ queries: [{ limit: 2 }, { limit: 1 }] }))).toMatchObject({ rowsReturned: 3 });
  const hits = { kind: 'search', indexes: ['app/words'], rowsRead: 7, rowsReturned: 2 };
  expect(await reportOf(db.search('app/words', { text: 'rare', limit: 2 }))).toMatchObject(hits);
  expect(await reportOf(db.find({ selector: { $text: 'rare' } }))).toMatchObject({ indexes: ['app/words'] });
});

test('a failure and a stream that is left early are reported, and a write under a watch is not', async () => {
  const { db, reports, reportOf } = await opened();
  expect(await reportOf(db.query('no/view').catch(() => {}))).toMatchObject({ error: { status: 404 } });
  expect(await reportOf(drain(db.stream(request), 2))).toMatchObject({ rowsRead: 100, rowsReturned: 2 });
  const listener = vi.fn();
  db.watch({ ...request, sort: ['_id'] }, listener);
  await vi.waitUntil(() => reports.pop());
  await db.put({ n: 3 });
  expect([listener.mock.lastCall[0].docs.length, reports]).toEqual([6, []]);
});

test.each([() => expect.unreachable(), async () => expect.unreachable()])(
  'an onQuery that throws fails no query',
  async (onQuery) => {
    const onError = vi.fn();
    const { db } = await opened({ onQuery, onError });
    expect(await db.count(request)).toBe(5);
    expect(onError.mock.calls).toMatchObject([[{ error: 'listener_error' }]]);
  },
);
