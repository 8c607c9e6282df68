import { createHmac, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, inject, onTestFinished, test } from 'vitest';
import { REMEMBER_MS } from '#src/gateway/access.js';
import { newDatabase } from './databases.ts';
import { ADMIN, caller, gateway, pathOf } from './gateways.ts';
import { proxied } from './proxy.ts';
import { couchdb, freePorts } from './servers.ts';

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

const KEY = 'a key for this test alone';

function bearer(claims, key = KEY) {
  const encode = (part) => Buffer.from(JSON.stringify(part)).toString('base64url');
  const signed = `${encode({ alg: 'HS256', typ: 'JWT' })}.${encode({ exp: Math.floor(Date.now() / 1000) + 3600, ...claims })}`;
  return { authorization: `Bearer ${signed}.${createHmac('sha256', key).update(signed).digest('base64url')}` };
}

/** A server of its own, since CouchDB takes up a new way to sign in only as it starts. */
async function serverWithTokens() {
  const [port] = await freePorts(1);
  onTestFinished(() => couchdb('stop', port));
  const [url] = await couchdb('start', port);
  const direct = caller(new URL(url).origin);
  const handlers = ['jwt', 'default'].map((name) => `{chttpd_auth, ${name}_authentication_handler}`).join(', ');
  const config = {
    'chttpd/authentication_handlers': handlers,
    'jwt_keys/hmac:_default': btoa(KEY),
    'jwt_auth/required_claims': 'exp',
  };
  for (const [name, value] of Object.entries(config)) {
    await direct(`/_node/_local/_config/${name}`, { method: 'PUT', body: JSON.stringify(value) });
  }
  await direct('/_node/_local/_restart', { body: {} });
  const nameOf = async (as) => (await direct('/_session', { as }).catch(() => {}))?.body.userCtx?.name;
  await expect.poll(() => nameOf(bearer({ sub: 'ana' }))).toBe('ana');
  return url;
}

test('a bearer token gets what the server gives it', async () => {
  const { through, direct, warm } = await gateway({}, await serverWithTokens());
  const admit = (members) => through('/club/_security', { method: 'PUT', body: { members } });
  await direct('/club', { method: 'PUT' });
  await direct('/club/_bulk_docs', { body: { docs: [design, { _id: 'a', secret: 1 }] } });
  await admit({ names: ['ana'], roles: ['staff'] });
  const ana = bearer({ sub: 'ana' });
  const staff = bearer({ sub: 'bo', '_couchdb.roles': ['staff'] });

  async function expectSame(as, status) {
    for (const [route, body] of ROUTES) {
      if (status === 200) await warm(`/club${route}`, { body, as });
      const [got, expected] = await Promise.all([through, direct].map((ask) => ask(`/club${route}`, { body, as })));
      // The server lets this caller in, but lacks the sort or the search.
      if (status === 200 && (body?.sort || route.includes('_nouveau'))) continue;
      const shown = ({ status, body: { bookmark, ...rest } }) => [status, rest];
      expect(shown(got)).toEqual(shown(expected));
      expect(got.status).toBe(status);
    }
    const written = await Promise.all([through, direct].map((ask) => ask('/club', { body: {}, as })));
    expect(written.map((it) => it.status)).toEqual(Array(2).fill(status === 200 ? 201 : status));
  }

  for (const [as, status] of [
    [staff, 200],
    [bearer({ sub: 'bo' }), 403],
    [bearer({ sub: 'ana', exp: 1 }), 401],
    [bearer({ sub: 'ana', exp: undefined }), 400],
    [bearer({ sub: 'ana' }, 'another key'), 400],
    [bearer({}), 401],
    [{ authorization: 'Bearer a.b.c' }, 400],
  ]) {
    await expectSame(ana, 200);
    await expectSame(as, status);
    expect((await through('/_mangrove', { as })).status).toBe(401);
  }
  expect((await through('/_mangrove', { as: bearer({ sub: 'cy', '_couchdb.roles': ['_admin'] }) })).status).toBe(200);

  await expectSame(ana, 200);
  await admit({ roles: ['staff'] });
  await expectSame(ana, 403);
  await expectSame(staff, 200);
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
