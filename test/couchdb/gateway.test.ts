import { readdirSync } from 'node:fs';
import fc from 'fast-check';
import nano from 'nano';
import PouchDB from 'pouchdb';
import memory from 'pouchdb-adapter-memory';
import { expect, inject, onTestFinished, test, vi } from 'vitest';
import { tempFolder } from '../support/folder.ts';
import { idsOf, newDatabase, newUrl } from './databases.ts';
import { ADMIN, gateway, pathOf } from './gateways.ts';
import { comparable, define, design, perform, step } from './mix.ts';
import { proxied } from './proxy.ts';

const numbered = (count) => Array.from({ length: count }, (_, n) => ({ _id: `d${n}`, n, a: n % 3 }));
const everything = { body: { selector: {} } };
const withAdmin = (url) => url.replace('//', '//admin:admin@');

test.each([false, true])(
  'a mix of writes and queries gets what the server gives (partitioned: %s)',
  async (partitioned) => {
    const { through, direct } = await gateway({ strict: true });
    const [ours, theirs] = [newUrl(), newUrl()].map(pathOf);
    async function both(path, init) {
      const answers = await Promise.all([through(ours + path, init), direct(theirs + path, init)]);
      const [got, expected] = answers.map(comparable);
      expect(got, `${path} ${JSON.stringify(init)}`).toEqual(expected);
      return answers[0];
    }
    await both(`?partitioned=${partitioned}`, { method: 'PUT' });
    await define(both);

    let answered = 0;
    for (const [i, it] of fc.sample(step, 600).entries()) {
      if (it.write) await perform(both, it, i);
      else answered += Number((await both(it.scope + it.path, { body: it.body })).isOurs);
    }
    expect(answered).toBeGreaterThan(150);
  },
);

test('nano, attachments, feeds and replication work through it', async () => {
  const { url, through } = await gateway();
  const name = pathOf(newUrl()).slice(1);
  const server = nano(withAdmin(url));
  await server.db.create(name);
  const db = server.use(name);
  const photo = Buffer.from(Array.from({ length: 3_000_000 }, (_, i) => i % 251));
  await db.attachment.insert('ant', 'photo', photo, 'image/png');
  expect(photo.equals(await db.attachment.get('ant', 'photo'))).toBe(true);

  const waiting = through(`/${name}/_changes?feed=longpoll&since=${(await db.info()).update_seq}`);
  const created = await through(`/${name}/bee`, { method: 'PUT', body: { legs: 6 } });
  expect(created.headers.get('location')).toBe(`${url}/${name}/bee`);
  expect((await waiting).body.results).toMatchObject([{ id: 'bee' }]);

  const local = new (PouchDB.plugin(memory))(name, { adapter: 'memory' });
  onTestFinished(() => local.destroy());
  await local.put({ _id: 'cat', legs: 4, _attachments: { note: { content_type: 'text/plain', data: btoa('miaow') } } });
  await local.sync(`${withAdmin(url)}/${name}`);
  expect(photo.equals(await local.getAttachment('ant', 'photo'))).toBe(true);
  expect(String(await db.attachment.get('cat', 'note'))).toBe('miaow');
  expect(idsOf(await db.find({ selector: { legs: { $gt: 0 } } }))).toEqual(['bee', 'cat']);
});

test('it adds sorts, operators and ranks that the server refuses, unless it is strict', async () => {
  const path = pathOf((await newDatabase([design, ...numbered(5)])).url);
  const sorted = { selector: {}, sort: [{ a: 'asc' }, { n: 'desc' }], limit: 3 };
  const beginning = { body: { selector: { _id: { $beginsWith: 'd1' } } } };
  const { through } = await gateway();
  const { body } = await through(`${path}/_find`, { body: sorted });
  expect(idsOf(body)).toEqual(['d3', 'd0', 'd4']);
  expect(idsOf((await through(`${path}/_find`, { body: { ...sorted, bookmark: body.bookmark } })).body)).toEqual([
    'd1',
    'd2',
  ]);
  expect(idsOf((await through(`${path}/_find`, beginning)).body)).toEqual(['d1']);
  expect((await through(`${path}/_design/app/_view/byA?group_level=1&rank=desc&limit=1`)).body.rows).toEqual([
    { key: [1], value: 5 },
  ]);

  const strict = await gateway({ strict: true });
  await strict.warm(`${path}/_find`, everything);
  expect(await strict.through(`${path}/_find`, { body: sorted })).toMatchObject({ status: 400, isOurs: false });
  expect(await strict.through(`${path}/_find`, beginning)).toMatchObject({ status: 400, isOurs: false });
});

test('it passes queries on until it has caught up, and pages that the server began stay with the server', async () => {
  const { url } = await newDatabase(numbered(1500));
  const path = `${pathOf(url)}/_find`;
  let release = () => {};
  const held = new Promise((resolve) => (release = resolve));
  const slow = await proxied(inject('server'), async ({ path, relay }) => {
    if (/include_docs/.test(path) && !/since=0&/.test(path)) await held;
    return relay();
  });
  const { through, warm } = await gateway({}, slow.url);
  const first = await through(path, { body: { selector: {}, limit: 2 } });
  expect([first.isOurs, idsOf(first.body)]).toEqual([false, ['d0', 'd1']]);
  const { databases } = (await through('/_mangrove')).body;
  expect(databases[pathOf(url).slice(1)]).toMatchObject({ state: 'reading', answered: 0, passed_on: 1 });
  expect(databases[pathOf(url).slice(1)].lag).toBeGreaterThan(0);

  release();
  await warm(path, everything);
  const second = await through(path, { body: { selector: {}, limit: 2, bookmark: first.body.bookmark } });
  expect([second.isOurs, idsOf(second.body)]).toEqual([false, ['d10', 'd100']]);
});

test('what it might answer otherwise is passed on, also after a restart', async () => {
  const { url, couch } = await newDatabase([design, ...numbered(3)]);
  const path = pathOf(url);
  const store = tempFolder();
  const { through, warm, close } = await gateway({ store });
  await warm(`${path}/_find`, everything);
  await couch.put({
    _id: '_design/seq',
    options: { local_seq: true },
    views: { v: { map: 'function (d) { emit(d._local_seq); }' } },
  });
  for (const [route, body] of [
    ['/_find', { selector: {}, execution_stats: true }],
    ['/_find', { selector: { _id: { $regex: '^..$' } } }],
    ['/_find', { selector: { $or: [{ $or: [] }] } }],
    ['/_find', { selector: { a: { $elemMatch: { $nor: [{ x: 1 }] } } } }],
    ['/_find', { selector: { _id: { $lt: [] } } }],
    ['/_find', { selector: { _conflicts: { $exists: true } } }],
    ['/_find', { selector: { _id: { $nin: Array(300_000).fill('x') } } }],
    ['/_design/app/_view/byA?update_seq=true'],
    ['/_design/seq/_view/v'],
  ]) {
    expect(await through(path + route, { body }), route).toMatchObject({ status: 200, isOurs: false });
  }
  expect((await through(`${path}/_find`, everything)).isOurs).toBe(true);
  await through(`${path}/big`, { method: 'PUT', body: '{"n":9007199254740993}' });
  expect((await through(`${path}/_find`, everything)).isOurs).toBe(false);
  await close();

  const again = await gateway({ store, follow: [path.slice(1)] });
  expect((await again.through(`${path}/_find`, everything)).isOurs).toBe(false);
  await couch.put({ _id: 'big', _deleted: true });
  await again.warm(`${path}/_find`, everything);
  await couch.drop();
  await expect.poll(() => readdirSync(store)).toEqual([]);
});

test('/_up and queries fail while the server cannot be reached', async () => {
  const path = `${pathOf((await newDatabase(numbered(1))).url)}/_find`;
  let isDown = false;
  const link = await proxied(inject('server'), ({ relay, response }) => (isDown ? response.destroy() : relay()));
  const { through, warm } = await gateway({}, link.url);
  await warm(path, everything);
  expect((await through('/_up', { as: {} })).status).toBe(200);
  isDown = true;
  for (const [route, init] of [
    ['/_up', { as: {} }],
    [path, everything],
  ]) {
    expect(await through(route, init)).toMatchObject({ status: 503, body: { error: 'unreachable' } });
  }
  isDown = false;
  await warm(path, everything);
});

test('a database that is made again never shows its old documents, whatever a query allows', async () => {
  const { url, couch } = await newDatabase([design, { _id: 'old', a: 1, n: 1 }]);
  const path = pathOf(url);
  const { through, warm } = await gateway();
  const view = `${path}/_design/app/_view/byA?reduce=false`;
  const asks = [
    ...[{ stale: 'ok', update: false }, { stale: false, update: false }, { update: false }].map((options) => [
      `${path}/_find`,
      { body: { selector: {}, sort: ['n'], ...options } },
    ]),
    ...['stale=ok&update=false', 'stale=ok', 'update=lazy'].map((options) => [`${view}&${options}`]),
    [view, { body: { update: 'false' } }],
  ];
  for (const [n, ask] of asks.entries()) {
    await warm(view);
    await couch.drop();
    // A request that meets the deletion makes CouchDB refuse the name for the rest of that second.
    await vi.waitFor(() => couch.create(), 10_000);
    await couch.bulk({ docs: [design] });
    for (const a of [1, 2, 3].slice(0, 1 + n)) await couch.put({ _id: `new${n}`, a, n });
    const ids = idsOf((await through(...ask)).body);
    expect(ids.filter((id) => id !== `new${n}`)).toEqual([]);
  }
});

test('an upload that the server refuses before its end gets that refusal', async () => {
  const path = pathOf((await newDatabase([{ _id: 'doc' }])).url);
  const { url } = await gateway();
  for (const [headers, status] of [
    [{}, 401],
    [ADMIN, 409],
  ]) {
    for (let i = 0; i < 10; i++) {
      const response = await fetch(`${url}${path}/doc/photo`, { method: 'PUT', headers, body: Buffer.alloc(4e6) });
      expect([response.status, typeof (await response.json()).error]).toEqual([status, 'string']);
    }
  }
});

test("behind a proxy, redirects name the proxy, and the server sees the client's address", async () => {
  const updates = { peer: 'function (doc, req) { return [null, JSON.stringify(req.peer)]; }' };
  const path = pathOf((await newDatabase([{ _id: '_design/u', updates }])).url);
  const { url, through } = await gateway();
  const locationFor = async (headers) =>
    (await fetch(`${url}/_utils`, { headers, redirect: 'manual' })).headers.get('location');
  const secure = `${url.replace('http', 'https')}/_utils/`;
  expect(await locationFor({ 'x-forwarded-proto': 'https' })).toBe(secure);
  expect(await locationFor({ 'x-forwarded-ssl': 'on' })).toBe(secure);
  expect(await locationFor({ 'x-forwarded-proto': 'https', 'x-forwarded-host': 'db.example.com' })).toBe(
    'https://db.example.com/_utils/',
  );
  const as = { ...ADMIN, 'x-forwarded-for': '198.51.100.1, 203.0.113.7' };
  expect((await through(`${path}/_design/u/_update/peer`, { body: {}, as })).body).toBe('203.0.113.7');
});
