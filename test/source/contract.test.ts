// The parts of a host's contract where a mistake would go unnoticed.
import { open } from 'mangrove-query';
import { MemoryLevel } from 'memory-level';
import { describe, expect, test, vi } from 'vitest';
import { NO_CACHE, numbered } from '../documents/harness.ts';
import { FakeHost } from './fake-host.ts';

/** A host whose sequence is a plain number, like the engine's own. */
const sourceOf = (feed) => ({
  changes: (since = 0) => ({ docs: feed.slice(since), seq: feed.length, done: true }),
  fetch: vi.fn((ids) => ids.map((id) => feed.findLast(({ _id }) => _id === id))),
});

test("the host's update_seq is refused as a since, and a seq of the feed is not", async () => {
  const feed = [{ _id: 'a' }, { _id: 'a' }, { _id: 'b' }];
  await using db = await open({ source: sourceOf(feed) });
  const [{ update_seq }, { last_seq }] = [await db.info(), await db.changes()];
  feed.push({ _id: 'c' }, { _id: 'd' });
  await expect(db.changes({ since: update_seq })).rejects.toMatchObject({ status: 410, error: 'since_expired' });
  expect((await db.changes({ since: last_seq })).results.map(({ id }) => id)).toEqual(['c', 'd']);
});

test('revisions are listed without a fetch, those of deletions too', async () => {
  const feed = numbered(20).map((doc) => ({ ...doc, _rev: '1-a' }));
  feed.push({ _id: 'd0', _rev: '2-b', _deleted: true });
  const source = sourceOf(feed);
  await using db = await open({ source, ...NO_CACHE });
  const { rows } = await db.allDocs({ keys: ['d0', 'd1'] });
  expect(rows.map(({ value }) => value)).toEqual([{ rev: '2-b', deleted: true }, { rev: '1-a' }]);
  expect(source.fetch).not.toHaveBeenCalled();
  const { results } = await db.changes({ doc_ids: ['d0'] });
  expect(results).toMatchObject([{ id: 'd0', deleted: true, changes: [{ rev: '2-b' }] }]);
});

describe('with putDesign', () => {
  test('definitions go to the host, so another engine on it has them too', async () => {
    const host = new FakeHost();
    const source = { ...host.source(), putDesign: (design) => host.write([design]) };
    await using db = await open({ source });
    await db.createIndex({ index: { fields: ['n'] }, ddoc: 'by', name: 'n' });
    await using other = await open({ source });
    const namesIn = async (it) => (await it.getIndexes()).indexes.map(({ name }) => name);
    expect(await namesIn(other)).toEqual(['_all_docs', 'n']);
    await other.deleteIndex({ ddoc: 'by', name: 'n' });
    expect(await namesIn(db)).toEqual(['_all_docs']);
  });

  test('a definition that the host refuses is not kept', async () => {
    const putDesign = () => Promise.reject(new Error('read only'));
    await using db = await open({ source: { ...new FakeHost().source(), putDesign } });
    await expect(db.createIndex({ index: { fields: ['n'] } })).rejects.toMatchObject({ error: 'source_error' });
    expect((await db.getIndexes()).total_rows).toBe(1);
  });
});

test('answers own up to a document that could not be admitted, until the host mends it', async () => {
  const [host, store] = [new FakeHost(), new MemoryLevel()];
  const options = { source: host.source(), store, limits: { documentBytes: 100 }, onError() {} };
  host.write([{ _id: 'a' }, { _id: 'large', text: 'x'.repeat(200) }]);
  await using first = await open(options);
  await first.info();
  await first.close();

  await using db = await open(options);
  expect((await db.info()).left_out).toEqual(['large']);
  expect((await db.find({ selector: {} })).warning).toMatch(/lacks 1 .*large/);
  await expect(db.count({ selector: {} })).rejects.toMatchObject({ error: 'documents_left_out' });
  await expect(db.aggregate([{ $count: 'n' }])).rejects.toMatchObject({ error: 'documents_left_out' });
  host.write([{ _id: 'large' }]);
  expect(await db.count({ selector: {} })).toBe(2);
});

test('get does not wait for the build of an index', async () => {
  const host = new FakeHost();
  host.write(numbered(100));
  let release = () => {};
  const held = new Promise((resolve) => (release = resolve));
  const fetch = vi.fn((ids) => (ids.length > 1 ? held.then(() => host.fetch(ids)) : host.fetch(ids)));
  await using db = await open({ source: { changes: host.changes, fetch }, ...NO_CACHE });
  await db.defineView('a/b', { map: (doc, emit) => emit(doc.n), reduce: '_count' });
  const building = db.query('a/b');
  await vi.waitFor(() => expect(fetch).toHaveBeenCalled());
  host.write(numbered(1, 100));
  expect((await db.get('d7')).n).toBe(7);
  release();
  expect((await building).rows[0].value).toBe(100);
});
