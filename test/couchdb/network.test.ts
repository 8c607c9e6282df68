import { setTimeout as sleep } from 'node:timers/promises';
import { open } from 'mangrove-query';
import { connect, couchSource, push } from 'mangrove-query/couchdb';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Client } from '#src/couchdb/client.js';
import { direct, newDatabase, newUrl } from './databases.ts';
import { proxied } from './proxy.ts';

const heavy = (count) => Array.from({ length: count }, (_, n) => ({ _id: `d${n}`, n, text: 'x'.repeat(1000) }));

async function follow(url, options = {}) {
  const db = await open({ source: couchSource(url, options), onError() {} });
  onTestFinished(() => db.close());
  return db;
}

test('an answer may take any time while it keeps coming, and fails once it falls silent', async () => {
  let stalls = false;
  const { url } = await proxied((await newDatabase(heavy(30))).url, async ({ forward, response }) => {
    const text = await forward();
    for (let from = 0; from < text.length; from += 1000) {
      response.write(text.subarray(from, from + 1000));
      if (stalls) return;
      await sleep(100);
    }
    response.end();
  });
  const read = () => new Client(url).json(['_all_docs'], { query: { include_docs: true }, silenceMs: 2000 });
  expect((await read()).rows).toHaveLength(30);
  stalls = true;
  await expect(read()).rejects.toMatchObject({ status: 503, reason: expect.stringContaining('silent') });
});

test.each([true, false])('a follower gets past a link that cuts long answers (keepDocs: %s)', async (keepDocs) => {
  const { url } = await proxied((await newDatabase(heavy(300))).url, async ({ forward, response }) => {
    const text = await forward();
    if (text.length < 50_000) response.end(text);
    else response.write(text.subarray(0, 50_000), () => response.destroy());
  });
  const db = await follow(url, { keepDocs, retryMs: 0 });
  expect((await db.find({ selector: { n: { $gte: 0 } }, limit: 999 })).docs).toHaveLength(300);
});

test.each([
  ['a 413 page', ({ page }) => page(413)],
  ['a 504 page', ({ page }) => page(504)],
  ['a cut connection', ({ response }) => response.destroy()],
])('writes get past a proxy that gives large requests %s, and stay small', async (_, refuse) => {
  const target = newUrl();
  let refused = 0;
  const { url } = await proxied(target, (it) => (it.body.length > 100_000 && ++refused ? refuse(it) : it.relay()));
  expect(await push(heavy(1500), url)).toEqual({ written: 1500, unchanged: 0, conflicts: [], failed: [] });
  expect(refused).toBeLessThan(9);
  await (await connect(url)).update(heavy(1700));
  expect((await direct(target).info()).doc_count).toBe(1700);
});

test('a document that is too large for the proxy fails alone', async () => {
  const { url } = await proxied(newUrl(), ({ body, page, relay }) => (body.length > 900 ? page(413) : relay()));
  const { written, failed } = await push([{ _id: 'a' }, ...heavy(1), { _id: 'z' }], url);
  expect([written, failed]).toEqual([2, [{ id: 'd0', reason: expect.stringContaining('413') }]]);
});

test("a proxy's 504 keeps its status, and createIndex waits it out", async () => {
  let timeouts = 3;
  const { url } = await proxied((await newDatabase(heavy(3))).url, ({ path, page, relay }) =>
    path.includes('_view') && timeouts-- > 0 ? page(504) : relay(),
  );
  const db = await connect(url);
  await expect(db.query('a/b')).rejects.toMatchObject({ status: 504, error: 'timeout' });
  expect((await db.createIndex({ index: { fields: ['n'] } })).result).toBe('created');
  expect(timeouts).toBe(-1);
});

test.each([
  ['connect', 429, (url) => connect(url)],
  ['push', 503, (url) => push([{ _id: 'a' }], url)],
  ['couchSource', 429, (url) => couchSource(url).changes(undefined, { limit: 9 })],
])('%s waits as long as a %i asks', async (_, status, use) => {
  const { url, seen } = await proxied((await newDatabase()).url, ({ page, relay }) =>
    seen.length === 1 ? page(status, { 'retry-after': '1' }) : seen.length === 2 ? page(429) : relay(),
  );
  await use(url);
  expect(seen[1].at - seen[0].at).toBeGreaterThan(990);
});

test('a pause too long to wait for fails at once, and is still kept', async () => {
  const retryAfter = new Date(Date.now() + 3_600_000).toUTCString();
  const { url, seen } = await proxied(newUrl(), ({ page }) => page(429, { 'retry-after': retryAfter }));
  const client = new Client(url);
  for (const _ of [1, 2]) await expect(client.info()).rejects.toMatchObject({ status: 429 });
  expect(seen).toHaveLength(1);
});

test('a follower tries a refused password fewer than five times in five minutes, and recovers', async () => {
  let isRefused = true;
  const reason = 'Name or password is incorrect.';
  const { url, seen } = await proxied((await newDatabase(heavy(1))).url, ({ response, relay }) =>
    isRefused ? response.writeHead(401).end(JSON.stringify({ error: 'unauthorized', reason })) : relay(),
  );
  const now = performance.now.bind(performance);
  let skipped = 0;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + skipped);
  onTestFinished(() => clock.mockRestore());
  const db = await follow(url);
  for (; skipped < 300_000; skipped += 1000) {
    await expect(db.count({ selector: {} })).rejects.toMatchObject({ status: 401 });
  }
  expect(seen.length).toBeLessThan(5);
  isRefused = false;
  skipped += 300_000;
  await expect.poll(() => db.count({ selector: {} })).toBe(1);
});

test('a pass over the feed ends however many purges happen meanwhile, and the next one notices them', async () => {
  const { url, couch } = await newDatabase(heavy(20));
  const source = couchSource(url);
  const resets = [];
  let batch = {};
  for (let n = 0; !batch.done && n < 10; n++) {
    batch = await source.changes(batch.seq, { limit: 5 });
    resets.push(batch.reset);
    await couch.post('_purge', { [`d${n}`]: [(await couch.get(`d${n}`))._rev] });
  }
  expect([batch.done, resets.includes(true)]).toEqual([true, false]);
  expect((await source.changes(batch.seq, { limit: 5 })).reset).toBe(true);
});

test('deleting a conflicted document deletes every branch', async () => {
  const { url, couch } = await newDatabase();
  const docs = ['1-a', '1-b', '1-c'].map((_rev) => ({ _id: 'x', _rev }));
  await couch.bulk({ docs, new_edits: false });
  const db = await connect(url);
  await db.update([{ _id: 'x', _deleted: true }]);
  await expect(db.get('x')).rejects.toMatchObject({ status: 404 });
});
