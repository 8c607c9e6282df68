// Each setting of CouchDB's that changes who may read, or what a query answers, on a server that these tests alone use.
import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { REMEMBER_MS } from '#src/gateway/access.js';
import { configOf } from '#src/gateway/config.js';
import { newDatabase } from './databases.ts';
import { ADMIN, caller, gateway, pathOf } from './gateways.ts';
import { couchdb, freePorts } from './servers.ts';

const [port] = await freePorts(1);
const server = `http://admin:admin@127.0.0.1:${port}`;
const origin = new URL(server).origin;
const direct = caller(origin);
const CONFIG = '/_node/_local/_config';
const handlers = (...names) => names.map((name) => `{chttpd_auth, ${name}_authentication_handler}`).join(', ');
const put = (path, body, ask = direct) => ask(path, { method: 'PUT', body });
const basic = (name) => ({ authorization: `Basic ${btoa(`${name}:pw`)}` });
const addUser = (db, name) => put(`/${db}/org.couchdb.user:${name}`, { name, password: 'pw', type: 'user', roles: [] });

beforeAll(async () => {
  await couchdb('start', port);
  // CouchDB takes up a new way to sign in only as it starts.
  await put(`${CONFIG}/chttpd/authentication_handlers`, JSON.stringify(handlers('cookie', 'proxy', 'default')));
  await direct('/_node/_local/_restart', { body: {} });
  const as = { 'x-auth-couchdb-username': 'ana' };
  while ((await direct('/_session', { as }).catch(() => {}))?.body.userCtx?.name !== 'ana') await sleep(200);
  await put('/_users');
});
afterAll(() => couchdb('stop', port));

/** Changes settings for the length of one test. */
async function configure(settings, ask = direct) {
  for (const [name, value] of Object.entries(settings)) {
    const before = (await put(`${CONFIG}/${name}`, JSON.stringify(value), ask)).body;
    onTestFinished(async () => {
      await (before
        ? put(`${CONFIG}/${name}`, JSON.stringify(before))
        : direct(`${CONFIG}/${name}`, { method: 'DELETE' }));
    });
  }
}

/** Unlike `fetch`, it sends any `Host`. */
async function send(to, path, { body, as = ADMIN } = {}) {
  const headers = { 'content-type': 'application/json', accept: 'application/json', ...as };
  const outgoing = request(to + path, { method: body ? 'POST' : 'GET', headers, agent: false });
  const [response] = await once(outgoing.end(body && JSON.stringify(body)), 'response');
  const answer = await text(response).catch(() => '"cut short"');
  const parsed = /^[{["]/.test(answer) ? JSON.parse(answer) : answer;
  const { bookmark, ref, ...shown } = typeof parsed === 'object' ? parsed : { text: parsed };
  const cors = response.headers['access-control-allow-origin'];
  return { status: response.statusCode, shown, cors, isOurs: !response.headers['x-couch-request-id'] };
}

const views = {
  n: { map: 'function (doc) { emit(doc.n); }' },
  grows: {
    map: 'function (doc) { emit(doc.n, Array(200).join("x")); }',
    reduce: 'function (keys, values) { return values.join(""); }',
  },
};
const numbered = Array.from({ length: 60 }, (_, n) => ({ _id: `p:${n}`, n }));
const everything = { body: { selector: {} } };

/** A database of 60 documents, and a gateway that has caught up with it. */
async function followed(docs = [{ _id: '_design/a', views }], name = undefined) {
  const path = name ?? pathOf((await newDatabase([], server)).url);
  await direct(`${path}/_bulk_docs`, { body: { docs: [...numbered, ...docs] } });
  const it = await gateway({}, server);
  /** Checks that the gateway gives what the server gives, and returns that with who answered. */
  async function same(route, init = {}, start = path) {
    const { isOurs, ...got } = await send(it.url, start + route, init);
    const { isOurs: _, ...expected } = await send(origin, start + route, init);
    expect(got, route).toEqual(expected);
    return { ...got, isOurs };
  }
  const ours = (...args) => expect.poll(async () => (await same(...args)).isOurs).toBe(true);
  return { ...it, path, same, ours };
}

test.each([
  ['accounts', { 'chttpd_auth/authentication_db': 'accounts', 'couchdb/users_db_suffix': 'accounts' }],
  ['team%2Fpeople', { 'couchdb/users_db_suffix': 'people' }],
  ['logins', { 'chttpd_auth/authentication_db': 'logins' }],
  ['elders', { 'couch_httpd_auth/authentication_db': 'elders' }],
])('a users database named %s is left to the server', async (name, settings) => {
  await configure({ ...settings, 'couchdb/users_db_security_editable': 'true' });
  await put(`/${name}`);
  await put(`/${name}/_security`, { members: { names: ['dee', 'eli'] } });
  for (const user of ['dee', 'eli']) await addUser(name, user);
  const { same, through } = await followed();
  const ask = { ...everything, as: { 'x-auth-couchdb-username': 'dee' } };
  expect(await same('/_find', ask, `/${name}`)).toMatchObject({ status: 200, isOurs: false });
  expect((await through('/_mangrove')).body.databases).toEqual({});
});

test.each(['chttpd_auth', 'couch_httpd_auth'])('proxy headers that [%s] renames count', async (section) => {
  await configure({ [`${section}/x_auth_username`]: 'X-Who', [`${section}/x_auth_roles`]: 'X-Roles' });
  const { path, same, ours } = await followed();
  await put(`${path}/_security`, { members: { names: ['ana'], roles: ['staff'] } });
  await ours('/_find', { ...everything, as: { 'x-who': 'ana' } });
  await ours('/_find', { ...everything, as: { 'x-who': 'bo', 'x-roles': 'staff' } });
  // The proxy's word counts before the password.
  await ours('/_find', everything);
  expect((await same('/_find', { ...everything, as: { ...ADMIN, 'x-who': 'bo' } })).status).toBe(403);
});

test('a renamed proxy token counts', async () => {
  const settings = { x_auth_token: 'X-Token', proxy_use_secret: 'true', secret: 'key' };
  await configure(Object.fromEntries(Object.entries(settings).map(([name, it]) => [`chttpd_auth/${name}`, it])));
  const { path, same, ours } = await followed();
  await put(`${path}/_security`, { members: { names: ['ana'] } });
  const as = (token) => ({ ...everything, as: { 'x-auth-couchdb-username': 'ana', 'x-token': token } });
  await ours('/_find', as(createHmac('sha1', 'key').update('ana').digest('hex')));
  expect((await same('/_find', as('wrong'))).status).toBe(401);
});

test('require_valid_user keeps strangers from a public database', async () => {
  const { path, same, ours, through } = await followed();
  await put(`${path}/_security`, {});
  await ours('/_find', { ...everything, as: {} });
  await configure({ 'chttpd/require_valid_user': 'true' }, through);
  expect((await same('/_find', { ...everything, as: {} })).status).toBe(401);
});

test.each(['admin:admin', 'fay:pw'])('validate_host judges the caller, with a gateway that runs as %s', async (who) => {
  await addUser('_users', 'fay');
  await configure({ 'chttpd/valid_hosts': '127.0.0.1,db.example.com', 'chttpd/validate_host': 'true' });
  const { path } = await followed();
  const { url, warm } = await gateway({}, server.replace('admin:admin', who));
  if (who === 'admin:admin') await warm(`${path}/_find`, everything);
  for (const [route, init] of [['/_find', everything], ['/p:1']]) {
    const statusAs = async (host) => (await send(url, path + route, { ...init, as: { ...ADMIN, host } })).status;
    expect([await statusAs('db.example.com'), await statusAs('other.example.com')]).toEqual([200, 400]);
  }
});

test('a virtual host rewrites what it would on the server', async () => {
  const { path, same } = await followed();
  await configure({ 'vhosts/app.example.com': path });
  const as = { ...ADMIN, host: 'app.example.com' };
  await sleep(REMEMBER_MS);
  expect((await same('/_find', { ...everything, as }, '')).shown.docs).toHaveLength(25);
  expect((await same('/_find', { ...everything, as })).status).not.toBe(200);
});

test('CORS that is set for one host holds for that host', async () => {
  const page = 'https://page.example.com';
  await configure({ 'chttpd/enable_cors': 'true', 'cors:db.example.com/origins': page });
  const { same, ours } = await followed();
  const from = (host) => ({ ...everything, as: { ...ADMIN, host, origin: page } });
  await ours('/_find', from('db.example.com'));
  expect((await same('/_find', from('db.example.com'))).cors).toBe(page);
  expect((await same('/_find', from('other.example.com'))).cors).toBeUndefined();
});

test('default_limit holds, and a change of it shows within a second', async () => {
  const { same, ours } = await followed();
  await ours('/_find', everything);
  await configure({ 'mango/default_limit': '40' });
  await sleep(REMEMBER_MS);
  await ours('/_find', everything);
  expect((await same('/_find', everything)).shown.docs).toHaveLength(40);
});

test('query_limit cuts and refuses as on the server', async () => {
  await configure({ 'query_server_config/query_limit': '10' });
  const { same, ours } = await followed();
  await ours('/_design/a/_view/n?limit=8&skip=2');
  expect((await same('/_design/a/_view/n')).shown.rows).toHaveLength(10);
  expect((await same('/_design/a/_view/n?limit=11')).status).toBe(400);
  await same('/_design/a/_view/n/queries', { body: { queries: [{ limit: 1 }, {}] } });
  await same('/_find', { body: { selector: { n: { $gt: 50 } } } });
});

test('partition_query_limit cuts and refuses as on the server', async () => {
  await configure({ 'query_server_config/partition_query_limit': '10' });
  await put('/parts?partitioned=true');
  const { same, ours } = await followed(
    [{ _id: '_design/a', views: { n: { ...views.n, reduce: '_count' } } }],
    '/parts',
  );
  const view = '/_partition/p/_design/a/_view/n?group=true';
  await ours(`${view}&limit=10`);
  expect((await same(view)).shown.rows).toHaveLength(10);
  expect((await same(`${view}&limit=11`)).status).toBe(400);
});

test.each([
  ['0', false],
  ['10', true],
  ['100', false],
])('an index_scan_warning_threshold of %s holds', async (threshold, warns) => {
  await configure({ 'mango/index_scan_warning_threshold': threshold });
  const { same, ours } = await followed();
  await ours('/_design/a/_view/n');
  const { shown } = await same('/_find', { body: { selector: { n: 1 } } });
  expect(shown.warning.includes('documents examined')).toBe(warns);
});

test('reduce_limit holds, on and off', async () => {
  const { path, url, ours, through } = await followed();
  await ours('/_find', everything);
  const view = '/_design/a/_view/grows';
  expect((await send(url, path + view)).isOurs).toBe(false);
  await configure({ 'query_server_config/reduce_limit': 'false' }, through);
  await expect.poll(async () => (await send(url, path + view)).isOurs).toBe(true);
  expect((await send(url, path + view)).shown.rows[0].value).toHaveLength(60 * 199);
});

test('a URL or a body that is too long for the server is refused', async () => {
  await configure({ 'chttpd/max_uri_length': '400', 'chttpd/max_http_request_size': '5000' });
  const { same, ours } = await followed();
  await ours('/_design/a/_view/n');
  expect((await same(`/_design/a/_view/n?key=%22${'x'.repeat(400)}%22`)).status).toBe(414);
  expect((await same('/_find', { body: { selector: { n: 'x'.repeat(5000) } } })).status).toBe(413);
});

test.each(['true', 'false'])('allow_jsonp and decode_plus_to_space hold when %s', async (value) => {
  await configure({ 'chttpd/allow_jsonp': value, 'chttpd/decode_plus_to_space': value });
  await put(`/a%2B${value}`);
  const { same, ours } = await followed(undefined, `/a%2B${value}`);
  await ours('/_design/a/_view/n');
  expect((await same('/_design/a/_view/n?callback=f')).isOurs).toBe(false);
  expect((await same('/_find', everything, `/a+${value}`)).status).toBe(value === 'true' ? 404 : 200);
});

test.each(
  [
    ['couchdb/maintenance_mode', 'true', '/_find', everything],
    ['chttpd/authentication_handlers', `${handlers('default')}, {own_auth, by_header}`, '/_find', everything],
    ['query_server_config/reduce_limit_ratio', '1.0', '/_design/a/_view/n'],
    ...['limit', 'limit_partitions', 'max_limit', 'max_limit_partitions'].map((name) => [
      `dreyfus/${name}`,
      '5',
      '/_design/s/_nouveau/s?q=n:1',
    ]),
    ['nouveau/max_limit', '5', '/_find', everything],
  ].map(([name, value, route, init]) => ({ name, value, route, init })),
)('with $name changed, the server answers', async ({ name, value, route, init }) => {
  const nouveau = { s: { index: 'function (doc) { index("double", "n", doc.n); }' } };
  const { path, warm, through, url } = await followed([
    { _id: '_design/a', views },
    { _id: '_design/s', nouveau },
  ]);
  await warm(path + route, init);
  await configure({ [name]: value }, through);
  expect((await send(url, path + route, init)).isOurs).toBe(false);
});

test("without an admin's credentials it says so, and the server answers", async () => {
  await addUser('_users', 'gus');
  const { path } = await followed();
  await put(`${path}/_security`, { members: { names: ['gus'] } });
  const { through, errors } = await gateway({}, server.replace('admin:admin', 'gus:pw'));
  expect(await through(`${path}/_find`, { ...everything, as: basic('gus') })).toMatchObject({
    status: 200,
    isOurs: false,
  });
  expect((await through('/_mangrove')).body.databases).toEqual({});
  expect(errors).toMatchObject([{ error: 'config_unknown', reason: expect.stringContaining('server admin') }]);
});

test("code that may read the server's time zone or locale runs on the server, and is not ranked wrongly", async () => {
  const designs = ['new Date(doc.n * 36e5).getHours()', 'doc.n.toLocaleString()'].map((key, i) => ({
    _id: `_design/d${i}`,
    views: { v: { map: `function (doc) { emit(${key}); }`, reduce: '_count' } },
  }));
  const { same, ours, through, path } = await followed(designs);
  await ours('/_find', everything);
  for (const { _id } of designs) expect((await same(`/${_id}/_view/v?group=true`)).isOurs).toBe(false);
  expect((await through(`${path}/_design/d0/_view/v?group=true&rank=desc`)).status).toBe(501);
});

// A running server needs the databases that it started with.
test('the names of the databases of shards and nodes are read', () => {
  expect(configOf({ mem3: { shards_db: 'dbs', nodes_db: 'nodes' } }).systemNames).toEqual(['dbs', 'nodes']);
});
