import { once } from 'node:events';
import { get } from 'node:http';
import { connect } from 'node:net';
import { gzipSync } from 'node:zlib';
import { createHandler } from 'mangrove-query/http';
import { expect, onTestFinished, test } from 'vitest';
import { heapLimit } from '#base/index.js';
import { listen } from '#src/http/listen.js';
import { ask, design, post, served } from './served.ts';

const everything = { selector: {} };
const basic = (credentials) => ({ authorization: `Basic ${Buffer.from(credentials).toString('base64')}` });

async function statusWithHost(url, host, headers = {}) {
  const [response] = await once(get(url, { headers: { host, ...headers }, agent: false }), 'response');
  return response.resume().statusCode;
}

/** A client that sends `text` and then neither sends nor reads. */
async function stalled(url, text) {
  const socket = connect(new URL(url).port, '127.0.0.1').on('error', () => {});
  onTestFinished(() => socket.destroy());
  await once(socket, 'connect');
  socket.write(text);
  return socket;
}

test('without a password it answers only to loopback names', async () => {
  const { url } = await served();
  for (const host of ['localhost:80', 'LOCALHOST', '127.0.0.1:5984', '[::1]:5984']) {
    expect(await statusWithHost(url, host), host).toBe(200);
  }
  for (const host of ['pages.example', '127.0.0.1.pages.example', 'localhost.pages.example:5984']) {
    expect(await statusWithHost(url, host), host).toBe(400);
  }
});

test('a POST that a form could send is refused', async () => {
  const { url } = await served();
  for (const type of ['text/plain', 'application/x-www-form-urlencoded', 'text/plain; application/json']) {
    const init = post({ docs: [{ _id: '_design/x' }] }, { 'content-type': type });
    expect(await ask(`${url}/_bulk_docs`, init)).toMatchObject([415, { error: 'bad_content_type' }]);
  }
  const withCharset = post(everything, { 'content-type': 'application/json; charset=utf-8' });
  expect((await ask(`${url}/_find`, withCharset))[0]).toBe(200);
});

test('CORS is off, unless an origin is named', async () => {
  const origin = 'https://app.example';
  const call = async (url, method, from = origin) => {
    const { status, headers } = await fetch(url, { method, headers: { origin: from } });
    return [status, headers.get('access-control-allow-origin'), headers.get('access-control-allow-credentials')];
  };
  const closed = await served();
  expect(await call(closed.url, 'GET')).toEqual([403, null, null]);
  expect(await call(closed.url, 'OPTIONS')).toEqual([403, null, null]);
  expect(await call(closed.url, 'GET', closed.origin)).toEqual([200, null, null]);

  const named = await served({ cors: [origin], password: 'secret' });
  expect(await call(named.url, 'OPTIONS')).toEqual([204, origin, 'true']);
  expect(await call(named.url, 'GET')).toEqual([401, origin, 'true']);
  expect(await call(named.url, 'GET', 'https://other.example')).toEqual([403, null, null]);

  expect(await call((await served({ cors: '*' })).url, 'GET')).toEqual([200, '*', null]);
  expect(await call(closed.url, 'GET', closed.origin)).toEqual([200, null, null]);
});

test('a password guards everything but the health check', async () => {
  const { url, origin } = await served({ password: 'sé:cret' });
  for (const headers of [{}, basic('a:'), basic('a:sé'), basic('a:sé:cretsé:cret'), { authorization: 'Basic !' }]) {
    expect(await ask(`${url}/ant`, { headers })).toMatchObject([401, { error: 'unauthorized' }]);
  }
  expect((await ask(`${url}/ant?x=/_up`))[0]).toBe(401);
  expect(await statusWithHost(`${url}/ant`, 'db.example', basic('anyone:sé:cret'))).toBe(200);
  expect(await ask(`${origin}/_up`)).toMatchObject([200, { status: 'ok' }]);
});

test('bad options are refused before anything listens', async () => {
  const { db, url } = await served();
  await expect(listen(db, { host: '0.0.0.0', port: 0 })).rejects.toThrow('Set a password');
  await expect(listen(db, { port: 70_000 })).rejects.toThrow('0 to 65535');
  await expect(listen(db, { port: Number(new URL(url).port) })).rejects.toThrow('in use');
  expect(() => createHandler(db, { password: '' })).toThrow('not empty');
  expect(() => createHandler(db, { pasword: 'x' })).toThrow('no option "pasword"');
  expect(() => createHandler(db, { cors: 'app.example' })).toThrow('origins such as');
});

test('a body is bounded, whether it states its length, hides it, or is compressed', async () => {
  const { url } = await served({ maxBodyBytes: 1000 });
  const big = JSON.stringify({ selector: { a: 'x'.repeat(1000) } });
  for (const init of [
    post(big),
    { ...post(''), body: new Blob([big]).stream(), duplex: 'half' },
    { ...post('', { 'content-encoding': 'gzip' }), body: gzipSync(big) },
  ]) {
    expect(await ask(`${url}/_find`, init)).toMatchObject([413, { error: 'too_large' }]);
  }
  expect((await ask(`${url}/_find`, post(everything)))[0]).toBe(200);
});

test('slow and vanished clients hold nobody up, and do not keep it from closing', async () => {
  const heavy = Array.from({ length: 2000 }, (_, i) => ({ _id: `n${i}`, text: 'x'.repeat(10_000) }));
  const { url, close } = await served({}, heavy);
  const download = 'GET /db/_all_docs?include_docs=true HTTP/1.1\r\nHost: localhost\r\n\r\n';
  const upload =
    'POST /db/_find HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: 99\r\n\r\n{';
  await stalled(url, upload);
  await once(await stalled(url, download), 'readable');
  const vanishing = await stalled(url, download);
  await once(vanishing, 'readable');
  vanishing.destroy();
  (await stalled(url, upload)).destroy();

  expect((await ask(`${url}/_find`, post(everything)))[1].docs).toHaveLength(25);
  await close();
  await expect(fetch(url)).rejects.toThrow();
});

test('a view that never ends holds up no other view', async () => {
  const endless = { _id: '_design/bad', views: { v: { map: 'function (doc) { for (;;); }' } } };
  const { url } = await served({}, [endless, design, { _id: 'ant', legs: 6 }], { limits: { sandboxMs: 3000 } });
  const finished = [];
  const view = async (name) => finished.push([name, (await fetch(`${url}/_design/${name}`)).status]);
  await Promise.all([view('bad/_view/v'), view('zoo/_view/byLegs')]);
  expect(finished[0]).toEqual(['zoo/_view/byLegs', 200]);
});

test('closing lets a request under way finish', async () => {
  const { url, close } = await served();
  const body = JSON.stringify(everything);
  const head = `POST /db/_find HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nExpect: 100-continue`;
  const socket = await stalled(url, `${head}\r\nContent-Length: ${body.length}\r\n\r\n`);
  await once(socket, 'data');
  const closing = close();
  socket.write(body);
  expect(String(await once(socket, 'data'))).toContain('200 OK');
  await closing;
});

test('bodies that together would not fit in the heap are refused, until the others have been answered', async () => {
  const { db } = await served();
  const handler = createHandler(db, { maxBodyBytes: 2 ** 40 });
  const headers = { 'content-type': 'application/json', 'content-length': String(Math.floor(heapLimit() / 20)) };
  const find = (body) =>
    handler(new Request('http://localhost/db/_find', { method: 'POST', headers, body, duplex: 'half' }));
  const { readable, writable } = new TransformStream();
  const first = find(readable);
  expect((await find('{"selector":{}}')).status).toBe(507);
  await new Blob(['{"selector":{}}']).stream().pipeTo(writable);
  expect([(await first).status, (await find('{"selector":{}}')).status]).toEqual([200, 200]);
});
