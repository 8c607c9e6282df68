import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, inject, test } from 'vitest';
import { REMEMBER_MS } from '#src/gateway/access.js';
import { newDatabase } from './databases.ts';
import { ADMIN, gateway, pathOf } from './gateways.ts';
import { proxied } from './proxy.ts';

const design = {
  _id: '_design/app',
  views: { v: { map: 'function (doc) { emit(doc.secret); }' } },
  nouveau: { s: { index: 'function (doc) { index("string", "id", doc._id); }' } },
};
const ROUTES = [
  ['/_find', { selector: {} }],
  ['/_find', { selector: {}, sort: ['secret'] }],
  ['/_design/app/_view/v'],
  ['/_design/app/_nouveau/s?q=id:a'],
  ['/_design/app/_view/v', { include_docs: true }],
  ['/_design/app/_view/v/queries', { queries: [{}] }],
];
const basic = (name, password = 'right') => ({ authorization: `Basic ${btoa(`${name}:${password}`)}` });

/** A database with one member, behind a gateway that has answered that member on every route. */
async function club(it) {
  const name = `u${randomUUID()}`;
  const path = pathOf((await newDatabase([design, { _id: 'a', secret: 1 }])).url);
  await it.direct('/_users', { method: 'PUT' });
  await it.direct('/_users', {
    body: { _id: `org.couchdb.user:${name}`, name, password: 'right', type: 'user', roles: [] },
  });
  const admit = (ask, ...names) =>
    ask(`${path}/_security`, { method: 'PUT', body: { members: { names, roles: ['_admin'] } } });
  await admit(it.direct, name);
  const session = await it.through('/_session', { body: { name, password: 'right' }, as: {} });
  const cookie = { cookie: session.headers.get('set-cookie').split(';')[0] };
  const warm = async () => {
    for (const as of [basic(name), cookie])
      for (const [route, body] of ROUTES) await it.warm(path + route, { body, as });
  };
  await warm();
  async function expectRefused(as) {
    for (const [route, body] of ROUTES) {
      const [got, expected] = await Promise.all([it.through, it.direct].map((ask) => ask(path + route, { body, as })));
      expect([got.status, got.body]).toEqual([expected.status, expected.body]);
      expect([400, 401, 403]).toContain(got.status);
    }
  }
  return { name, path, cookie, admit, warm, expectRefused };
}

test("a stranger, a wrong password and another database's member get the server's refusal", async () => {
  const it = await gateway();
  const [ours, other] = [await club(it), await club(it)];
  for (const as of [
    {},
    basic(ours.name, 'wrong'),
    basic(other.name),
    other.cookie,
    { cookie: 'AuthSession=bm90OjEyMzpzaWduZWQ' },
    { authorization: 'Bearer a.b.c' },
    { 'x-auth-couchdb-username': ours.name, 'x-auth-couchdb-roles': '_admin' },
  ]) {
    await ours.warm();
    await ours.expectRefused(as);
    expect((await it.through('/_mangrove', { as })).status).toBe(401);
  }
});

test('a member who is removed through the gateway is refused at once, and otherwise within the stated time', async () => {
  const it = await gateway();
  const { name, cookie, admit, warm, expectRefused } = await club(it);
  await admit(it.through);
  for (const as of [basic(name), cookie]) await expectRefused(as);

  await admit(it.through, name);
  await warm();
  await admit(it.direct);
  await sleep(REMEMBER_MS + 10);
  for (const as of [basic(name), cookie]) await expectRefused(as);
});

test('system databases are passed on, and a stranger cannot make it follow any', async () => {
  const { through, direct } = await gateway();
  await direct('/_users', { method: 'PUT' });
  const everything = { body: { selector: {} } };
  for (const path of ['/_users/_find', '/%5Fusers/_find']) {
    expect(await through(path, everything)).toMatchObject({ status: 200, isOurs: false });
  }
  await through(`${pathOf((await newDatabase()).url)}/_find`, { ...everything, as: {} });
  expect((await through('/_mangrove')).body.databases).toEqual({});
});

test("a caller's request has the caller's credentials, once, and goes to the one server", async () => {
  const server = await proxied(inject('server'));
  const elsewhere = await proxied(inject('server'));
  const it = await gateway({}, server.url);
  const { name, path } = await club(it);
  const { host } = new URL(elsewhere.url);
  async function send(path, headers, body) {
    const [response] = await once(request(it.url, { path, headers }).end(body), 'response');
    await text(response);
    return response.statusCode;
  }

  server.seen.length = 0;
  expect(await send(`http://${host}/_all_dbs`, {})).toBe(400);
  await send(`//${host}/_all_dbs`, {});
  expect(await send(`${path}/_design/app/_view/v`, { host, 'x-forwarded-host': host })).toBe(401);
  await send('/', { 'transfer-encoding': 'chunked' }, `GET /second HTTP/1.1\r\nhost: ${host}\r\n\r\n`);
  await it.through(`${path}/_find`, { body: { selector: {} }, as: basic(name, 'wrong') });

  const callers = server.seen.filter(({ headers }) => headers['x-forwarded-for']);
  expect(callers.map(({ headers }) => headers.authorization).filter(Boolean)).toEqual([
    basic(name, 'wrong').authorization,
  ]);
  expect(new Set(callers.map(({ headers }) => headers['x-forwarded-host'] ?? headers.host))).toEqual(
    new Set([new URL(server.url).host]),
  );
  expect(server.seen.map(({ path }) => path)).not.toContain('/second');
  expect(elsewhere.seen).toEqual([]);
});

test("its answers carry the server's CORS headers and renewed cookie", async () => {
  const origin = 'https://app.example.com';
  const server = await proxied(inject('server'), ({ response, relay }) => {
    response.setHeader('access-control-allow-origin', origin).setHeader('set-cookie', 'AuthSession=new');
    return relay();
  });
  const { through, warm } = await gateway({}, server.url);
  const ask = [`${pathOf((await newDatabase()).url)}/_find`, { body: { selector: {} }, as: { ...ADMIN, origin } }];
  await warm(...ask);
  const { headers, isOurs } = await through(...ask);
  expect([isOurs, headers.get('access-control-allow-origin'), headers.get('set-cookie')]).toEqual([
    true,
    origin,
    'AuthSession=new',
  ]);
});
