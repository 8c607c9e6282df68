import { gzipSync } from 'node:zlib';
import { open } from 'mangrove-query';
import { connect } from 'mangrove-query/couchdb';
import createHandler from 'mangrove-query/http';
import nano from 'nano';
import PouchDB from 'pouchdb';
import pouchFind from 'pouchdb-find';
import { expect, test } from 'vitest';
import { animals, ask, design, post, served } from './served.ts';

const ids = (rows) => rows.map((row) => row.id ?? row._id);
const [ant, cat, dog] = animals;

test('nano reads documents, views and information, and writes a design document', async () => {
  const { origin } = await served({ name: 'my/zoo' });
  const server = nano(origin);
  const zoo = server.use('my/zoo');
  expect(await server.db.list()).toEqual(['my/zoo']);
  expect(await zoo.info()).toMatchObject({ db_name: 'my/zoo', doc_count: 5 });
  expect(await zoo.get(dog._id)).toEqual(dog);
  expect((await zoo.head('cat')).etag).toBe('"3-abc"');
  await expect(zoo.get('cat', { rev: '2-old' })).rejects.toMatchObject({ statusCode: 404 });
  expect((await zoo.fetch({ keys: ['cat', 'elk'] })).rows).toMatchObject([{ doc: cat }, { error: 'not_found' }]);

  const queries = [{ startkey: [4] }, { reduce: false, limit: 1 }];
  expect((await zoo.view('zoo', 'byLegs', { queries })).results).toMatchObject([
    { rows: [{ value: 14 }] },
    { total_rows: 4, rows: [{ id: 'hen' }] },
  ]);

  const { rev } = await zoo.insert({ views: { 'a/b': { map: 'function (doc) { emit(1); }' } } }, '_design/new');
  expect((await zoo.get('_design/new'))._rev).toBe(rev);
  expect((await zoo.view('new', 'a%2Fb')).total_rows).toBe(4);
  expect((await zoo.destroy('_design/new', rev)).rev).toMatch(/^2-/);
  await expect(zoo.view('new', 'a%2Fb')).rejects.toMatchObject({ statusCode: 404, error: 'not_found' });
});

test("PouchDB's http adapter works unchanged", async () => {
  const { url } = await served();
  const pouch = new (PouchDB.plugin(pouchFind))(url);
  expect((await pouch.info()).doc_count).toBe(5);
  expect(await pouch.get('ant')).toEqual(ant);
  await expect(pouch.get('elk')).rejects.toMatchObject({ status: 404, name: 'not_found' });
  expect(ids((await pouch.allDocs({ startkey: 'b', limit: 2 })).rows)).toEqual(['cat', dog._id]);
  expect((await pouch.query('zoo/byLegs', { group_level: 1 })).rows.map((row) => row.value)).toEqual([2, 8, 6]);

  await pouch.createIndex({ index: { fields: ['legs'] } });
  const request = { selector: { legs: { $gt: 2 } }, sort: [{ legs: 'desc' }] };
  expect(ids((await pouch.find(request)).docs)).toEqual(['ant', dog._id, 'cat']);
  await pouch.deleteIndex((await pouch.getIndexes()).indexes[1]);
  expect((await pouch.getIndexes()).total_rows).toBe(1);

  await pouch.put({ ...design, _id: '_design/copy' });
  await pouch.remove(await pouch.get('_design/copy'));
  await expect(pouch.put({ _id: 'elk' })).rejects.toMatchObject({ status: 405 });
  await expect(pouch.bulkDocs([{ _id: 'elk' }])).rejects.toMatchObject({ status: 405 });
});

test('an ordinary document is refused with a 405 that says where it goes, and nothing is written', async () => {
  const { url, db } = await served();
  for (const [path, init] of [
    ['/elk', { method: 'PUT', body: '{}' }],
    ['/ant', { method: 'DELETE' }],
    ['/ant/photo.png', { method: 'PUT', body: 'x' }],
    ['', post({ legs: 4 })],
    ['/_bulk_docs', post({ docs: [{ _id: '_design/fine' }, { _id: 'elk' }] })],
  ]) {
    const reason = expect.stringContaining('Write other documents to');
    expect(await ask(url + path, init)).toEqual([405, { error: 'method_not_allowed', reason }]);
  }
  // The id in the URL counts, not the one in the body.
  await ask(`${url}/_design/trick`, { method: 'PUT', body: '{"_id":"elk"}' });
  expect(ids((await db.allDocs()).rows)).toEqual(['_design/trick', '_design/zoo', ...ids(animals)]);
});

const view = '/db/_design/zoo/_view/byLegs';

test.each([
  ['/other', undefined, 404, 'not_found'],
  ['/db', { method: 'PUT' }, 412, 'file_exists'],
  ['/db', { method: 'DELETE' }, 405, 'method_not_allowed'],
  ['/db/_find', undefined, 405, 'method_not_allowed'],
  ['/db/_find', post('{'), 400, 'bad_request'],
  ['/db/_find', post([]), 400, 'bad_request'],
  ['/db/_find', post(`{"selector":${'{"a":'.repeat(50_000)}1${'}'.repeat(50_001)}`), 400, 'limit_exceeded'],
  ['/db/_bulk_get', post({}), 501, 'not_implemented'],
  ['/db/_index/a', post({}), 404, 'not_found'],
  ['/db/_index/a/text/b', { method: 'DELETE' }, 404, 'not_found'],
  ['/db/_index/_bulk_delete', undefined, 405, 'method_not_allowed'],
  ['/db/_index/_bulk_delete', post({ docids: 1 }), 400, 'invalid_bulk_docs'],
  ['/db/_index?limit=0', undefined, 400, 'invalid_list_index_params'],
  ['/db/_design/nope/_info', undefined, 404, 'not_found'],
  ['/db/ant?revs=true', undefined, 501, 'not_implemented'],
  ['/db/%E0%A4%A', undefined, 404, 'not_found'],
  ['/db/_design/zoo/_view/nope', undefined, 404, 'not_found'],
  ['/db/_design/bad', { method: 'PUT', body: '{"views":{"v":{"map":"("}}}' }, 400, 'compilation_error'],
  [
    '/db/_design/q',
    { method: 'PUT', body: '{"language":"query","views":{"v":{"map":"f"}}}' },
    400,
    'invalid_design_doc',
  ],
  [`${view}?limit=two`, undefined, 400, 'query_parse_error'],
  [`${view}?limit=-1`, undefined, 400, 'query_parse_error'],
  [`${view}?descending=1`, undefined, 400, 'query_parse_error'],
  [`${view}?key=unquoted`, undefined, 400, 'bad_request'],
  [`${view}/queries`, post({}), 400, 'bad_request'],
  [`${view}/queries`, post({ queries: [1] }), 400, 'bad_request'],
])('%s is refused (%#)', async (path, init, status, error) => {
  const { origin } = await served();
  expect(await ask(origin + path, init)).toEqual([status, { error, reason: expect.any(String) }]);
});

test.each([
  ['/_session', '/_session'],
  ['/_node/_local/_config', '/_node'],
  ['/db/_revs_limit', '_revs_limit'],
  ['/db/_shards/ant', '_shards'],
  ['/db/_local/a', 'local documents'],
  ['/db/_design/zoo/_show/a/b', '_show'],
  ['/db/_design/zoo/a.png', 'attachments'],
  ['/db/ant/a.png', 'attachments'],
])('%s is named as what it is, with a pointer to the gateway', async (path, name) => {
  const [status, { reason }] = await ask((await served()).origin + path);
  expect([status, reason]).toEqual([501, expect.stringMatching(`for ${name}\\. .* --gateway`)]);
});

test('indexes are listed by pages, described, and deleted in bulk', async () => {
  const { url } = await served();
  for (const ddoc of ['a', 'b', 'c']) await ask(`${url}/_index`, post({ index: { fields: [ddoc] }, ddoc }));
  expect((await ask(`${url}/_index?skip=2&limit=1`))[1]).toMatchObject({
    total_rows: 4,
    indexes: [{ ddoc: '_design/b' }],
  });
  expect((await ask(`${url}/_design%2Fa/_info`))[1]).toMatchObject({ name: 'a', view_index: { language: 'query' } });
  expect((await ask(`${url}/_design%2Fzoo/_view/byLegs`))[1].rows).toEqual([{ key: null, value: 16 }]);
  expect((await ask(`${url}/_index/_bulk_delete`, post({ docids: ['a', 'zoo'] })))[1]).toEqual({
    success: [{ id: '_design/a', ok: true }],
    fail: [{ id: '_design/zoo', error: 'not_found' }],
  });
  expect((await ask(`${url}/_index`))[1].total_rows).toBe(3);
});

test('options come from the query string and the body, and unknown ones are ignored', async () => {
  const { origin, url } = await served();
  const rows = async (path, init) => ids((await ask(origin + path, init))[1].rows);
  const query = '?reduce=false&startkey=[4]&stable=true&_=1';
  expect(await rows(view + query, post({ limit: 1, sorted: true }))).toEqual(['cat']);
  expect(await rows('/db/_all_docs?keys=["hen","ant"]')).toEqual(['hen', 'ant']);
  const [, { results }] = await ask(`${url}/_all_docs/queries?limit=1`, post({ queries: [{ skip: 1 }, { skip: 2 }] }));
  expect(results.map(({ rows }) => ids(rows))).toEqual([['ant'], ['cat']]);
  const gzipped = { ...post('', { 'content-encoding': 'gzip' }), body: gzipSync('{"keys":["hen"]}') };
  expect(await rows('/db/_all_docs', gzipped)).toEqual(['hen']);
});

test('a large answer comes in pieces, and equals the answer of the engine', async () => {
  const many = Array.from({ length: 3000 }, (_, i) => ({ _id: `n${i}`, legs: i % 7, text: '😀\n'.repeat(20) }));
  const { url, origin, db } = await served({}, [design, ...many]);
  const queries = [{ reduce: false, include_docs: true }, { key: 'none' }, {}];
  for (const [address, init, expected] of [
    [`${url}/_all_docs?include_docs=true`, undefined, await db.allDocs({ include_docs: true })],
    [`${url}/_find`, post({ selector: {}, limit: 9999 }), await db.find({ selector: {}, limit: 9999 })],
    [`${origin}${view}/queries`, post({ queries }), await db.query('zoo/byLegs', { queries })],
  ]) {
    const response = await fetch(address, init);
    expect(response.headers.get('transfer-encoding')).toBe('chunked');
    expect(await response.json()).toEqual(expected);
  }
});

test('an answer far larger than memory is read from one snapshot, as the client takes it', async () => {
  const db = await open();
  await db.update([design, ...Array.from({ length: 5000 }, (_, i) => ({ _id: `n${i}`, legs: 1 }))]);
  const queries = Array(100_000).fill({});
  const response = await createHandler(db)(new Request('http://localhost/db/_all_docs/queries', post({ queries })));
  await db.update([{ _id: 'later' }]);
  let text = '';
  for await (const piece of response.body.pipeThrough(new TextDecoderStream())) {
    text += piece;
    if (text.length > 2e6) break;
  }
  expect(new Set(text.match(/"total_rows":\d+,/g))).toEqual(new Set(['"total_rows":5001,']));
  await db.close();
});

test('an answer that fails halfway is cut off', async () => {
  const { url, db } = await served(
    {},
    Array.from({ length: 5000 }, (_, i) => ({ _id: `n${i}` })),
  );
  const response = await fetch(`${url}/_all_docs/queries`, post({ queries: Array(1000).fill({}) }));
  await db.close();
  await expect(response.text()).rejects.toThrow();
});

test('a replica tells when a design document of its own hides a newer one', async () => {
  const log = [design];
  const source = { changes: (since = 0) => ({ docs: log.slice(since), seq: log.length, done: true }) };
  const errors = [];
  const { url } = await served({}, [], { source, onError: (error) => errors.push(error) });
  await ask(url);
  await ask(`${url}/_design/zoo`, { method: 'PUT', body: '{}' });
  log.push(design);
  await ask(url);
  expect(errors).toEqual([]);
  log.push({ ...design, version: 2 });
  await ask(url);
  expect(errors).toMatchObject([{ error: 'design_hidden', id: '_design/zoo' }]);
});

test('a host can mount the handler under a path and a name of its own', async () => {
  const db = await open();
  await db.update(animals);
  const handler = createHandler(db, { name: 'zoo', prefix: '/couch', hosts: ['App.example.com'] });
  expect(await (await handler(new Request('https://app.example.com/couch/zoo/ant'))).json()).toEqual(ant);
  const found = await handler(new Request('https://app.example.com/couch/zoo/_find', post({ selector: { legs: 6 } })));
  expect((await found.json()).docs).toEqual([ant]);
  expect((await handler(new Request('https://app.example.com/zoo/ant'))).status).toBe(404);
  expect((await handler(new Request('https://other.example.com/couch/zoo/ant'))).status).toBe(400);
  await db.close();
});

test.each([
  [{ identity: 'zoo 1 0', since: '7-abc', drained: null }, '7-abc'],
  [[1, 2], '[1,2]'],
  [7, 7],
])("a follower's checkpoint %j is a view's sequence %j", async (seq, update_seq) => {
  const source = { changes: (since) => ({ docs: since ? [] : [design, ant], seq, done: true }) };
  const { url } = await served({}, [], { source });
  for (const path of ['/_all_docs?update_seq=true', '/_design/zoo/_view/byLegs?update_seq=true']) {
    expect((await ask(url + path))[1].update_seq).toBe(update_seq);
  }
  const [, { results }] = await ask(`${url}/_all_docs/queries`, post({ queries: [{ update_seq: true }] }));
  expect(results[0].update_seq).toBe(update_seq);
});

test("CouchDB's client still works in a process whose Request and Response a server has replaced", async () => {
  const many = Array.from({ length: 500 }, (_, i) => ({ _id: `bug${i}`, legs: i }));
  const remote = await connect((await served({}, [design, ...many])).url);
  expect(await remote.get('bug7')).toEqual(many[7]);
  await expect(remote.query('zoo/none')).rejects.toMatchObject({ status: 404 });
  const rows = [];
  for await (const row of remote.stream('zoo/byLegs', { reduce: false })) rows.push(row);
  expect(ids(rows)).toEqual(ids(many));
});

test("a find keeps CouchDB's limit, and its sort leaves out documents without the field", async () => {
  const { url, origin } = await served({}, [
    { _id: 'none' },
    ...Array.from({ length: 30 }, (_, n) => ({ _id: `d${n}`, n })),
  ]);
  const countOf = async (body) => (await ask(`${url}/_find`, post({ selector: {}, ...body })))[1].docs.length;
  expect([await countOf({}), await countOf({ limit: 99 }), await countOf({ limit: 99, sort: ['n'] })]).toEqual([
    25, 31, 30,
  ]);
  expect((await ask(origin))[1].features).toEqual(expect.arrayContaining(['search', 'partitioned']));
});

test.each(['_users', '_replicator', 'team/_users', 'a$()+-_1'])('it serves a database named %s', async (name) => {
  const { url, origin } = await served({ name });
  expect((await ask(url))[1].db_name).toBe(name);
  expect(await ask(`${url}/ant`)).toEqual([200, animals[0]]);
  expect((await ask(`${url}/_find`, post({ selector: { legs: 6 } })))[1].docs).toEqual([animals[0]]);
  expect((await ask(`${origin}/_session`))[0]).toBe(501);
});

test('large documents come whole from a find and from the feed', async () => {
  const docs = Array.from({ length: 40 }, (_, n) => ({ _id: `d${n + 10}`, text: 'x'.repeat(n % 2 ? 1e6 : 1) }));
  const { url } = await served({}, docs);
  expect((await ask(`${url}/_find`, post({ selector: {}, limit: 40 })))[1].docs).toEqual(docs);
  expect((await ask(`${url}/_changes?include_docs=true`))[1].results.map(({ doc }) => doc)).toEqual(docs);
});
