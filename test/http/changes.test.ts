import { QueryError } from 'mangrove-query';
import { expect, test } from 'vitest';
import { ask, post, served } from './served.ts';

const filters = { many: 'function (doc) { return doc.legs > 4; }', broken: 'function (doc) { return doc.a.b; }' };
const docs = [
  { _id: '_design/zoo', filters },
  { _id: 'ant', legs: 6 },
];

test('a long poll waits for a change that passes its filter', async () => {
  const { db, url } = await served({}, docs);
  const response = await fetch(`${url}/_changes?feed=longpoll&since=now&filter=zoo/many`);
  await db.update([{ _id: 'cat', legs: 4 }]);
  await db.update([{ _id: 'bee', legs: 6 }]);
  const { results, last_seq } = await response.json();
  expect(results.map(({ id }) => id)).toEqual(['bee']);
  expect((await ask(`${url}/_changes?since=${last_seq}`))[1].results).toEqual([]);
});

test('a continuous feed gives a row a line, and heartbeats between them', async () => {
  const { db, url } = await served({}, docs);
  const response = await fetch(`${url}/_changes?feed=continuous&since=now&heartbeat=10&limit=1`);
  let text = '';
  for await (const piece of response.body.pipeThrough(new TextDecoderStream())) {
    if (text === '') await db.update([{ _id: 'bee' }]);
    text += piece;
  }
  expect(text).toMatch(/^\n+\{"seq":3,"id":"bee".*\}\n\{"last_seq":3,"pending":0\}\n$/);
});

test('a feed of many pages is whole, and a filter that throws is a 500', async () => {
  const many = Array.from({ length: 2500 }, (_, i) => ({ _id: `n${i}`, legs: i % 8 }));
  const { url } = await served({}, [...docs, ...many]);
  expect((await ask(`${url}/_changes?include_docs=true`))[1].results).toHaveLength(2502);
  expect((await ask(`${url}/_changes?filter=zoo/many`))[1].results).toHaveLength(937);
  expect(await ask(`${url}/_changes?filter=zoo/broken`)).toMatchObject([500, { error: 'TypeError' }]);
});

/** A host that keeps revisions, and takes design documents. */
function host() {
  const log = [];
  function write(doc) {
    const old = log.findLast(({ _id }) => _id === doc._id);
    if (doc._rev !== old?._rev) throw new QueryError(409, 'conflict', 'Document update conflict.');
    log.push({ ...doc, _rev: `${log.length + 1}-host` });
  }
  const changes = (since = 0) => ({ docs: log.slice(since), seq: log.length, done: true });
  const fetch = (ids) => ids.map((id) => log.findLast(({ _id }) => _id === id));
  return { write, source: { changes, fetch, putDesign: write } };
}

test("over a host, a database's update_seq is one that its feed takes", async () => {
  const { write, source } = host();
  const { url } = await served({}, [], { source });
  write({ _id: 'a' });
  write({ _id: 'a', _rev: '1-host' });
  const [, { update_seq }] = await ask(url);
  write({ _id: 'b', _deleted: true });
  expect((await ask(`${url}/_changes?filter=_design`))[1].results).toEqual([]);
  expect((await ask(url))[1]).toMatchObject({ doc_count: 1, doc_del_count: 1 });
  expect((await ask(`${url}/_changes?since=${update_seq}`))[1].results).toMatchObject([{ id: 'b' }]);
});

test('a host that takes design documents checks and gives their revisions', async () => {
  const { url } = await served({}, [], { source: host().source });
  const put = (doc, query = '') => ask(`${url}/_design/zoo${query}`, { ...post(doc), method: 'PUT' });
  expect(await put({})).toMatchObject([201, { rev: '1-host' }]);
  expect(await put({ filters })).toMatchObject([409, { error: 'conflict' }]);
  expect(await put({ filters }, '?rev=1-host')).toMatchObject([201, { rev: '2-host' }]);
  expect(await ask(`${url}/_design/zoo?rev=1-host`, { method: 'DELETE' })).toMatchObject([409, {}]);
  expect(await ask(`${url}/_design/zoo?rev=2-host`, { method: 'DELETE' })).toMatchObject([200, { rev: '3-host' }]);
});
