// What the gateway passes on, in front of a server that misbehaves in ways that CouchDB cannot be made to.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { createServer as createRawServer } from 'node:net';
import { buffer, text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { listenAsGateway } from '#src/gateway/index.js';

/** Gives a function that starts a request to a gateway in front of `listener`. */
const behind = (listener) => before(createServer(listener));

async function before(server) {
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket.on('error', () => {})));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const gateway = await listenAsGateway(`http://127.0.0.1:${server.address().port}`, { port: 0, onError() {} });
  onTestFinished(async () => {
    for (const socket of sockets) socket.destroy();
    server.close();
    await gateway.close();
  });
  return (options) => request(`${gateway.url}/db/doc`, { agent: false, ...options });
}

/** A server that meets each request with `respond(socket)`, where `socket.n` counts its connections from 1. */
function behindRaw(respond) {
  let n = 0;
  return before(createRawServer((socket) => Object.assign(socket, { n: ++n }).on('data', () => respond(socket))));
}

const answerTo = async (outgoing) => (await once(outgoing, 'response'))[0];

test.each([0, 1, 20_000, 2 ** 16, 2 ** 16 + 1, 3_000_000])('%d bytes cross both ways unchanged', async (length) => {
  const start = await behind(async (incoming, response) => response.end(await buffer(incoming)));
  const body = randomBytes(length);
  for (const method of ['PUT', 'GET', 'DELETE']) {
    for (const headers of [{ 'content-length': length }, { 'transfer-encoding': 'chunked' }]) {
      const answer = await answerTo(start({ method, headers }).end(body));
      expect((await buffer(answer)).equals(body)).toBe(true);
    }
  }
});

test('headers keep their bytes and their repeats, and HEAD its length', async () => {
  const start = await behind(({ headers }, response) =>
    response.writeHead(200, { 'x-name': headers['x-name'], 'set-cookie': ['a=1', 'b=2'], 'content-length': 7 }).end(),
  );
  const answer = await answerTo(start({ method: 'HEAD', headers: { 'x-name': '\xe9\xc3\xa9' } }).end());
  expect(answer.headers).toMatchObject({ 'x-name': '\xe9\xc3\xa9', 'set-cookie': ['a=1', 'b=2'] });
  expect([answer.headers['content-length'], (await buffer(answer)).length]).toEqual(['7', 0]);
});

test.each([{}, { 'content-length': 10 }])('an answer that is cut short does not look whole: %j', async (headers) => {
  const start = await behind((_, response) => response.writeHead(200, headers).write('half', () => response.destroy()));
  await expect(answerTo(start().end()).then(buffer)).rejects.toThrow(/aborted|hang up/);
});

test('a caller who goes away ends its request to the server', async () => {
  let closed = null;
  const start = await behind((_, response) => {
    closed = once(response, 'close');
    response.write('a feed');
  });
  const answer = await answerTo(start().end());
  answer.destroy();
  await expect(closed).resolves.toEqual([]);
});

test('an upload that is refused early can still be sent to its end', async () => {
  const start = await behind((_, response) => response.writeHead(413).end('too large'));
  const upload = start({ method: 'PUT', headers: { connection: 'keep-alive' } });
  upload.write('the start');
  const answer = await answerTo(upload);
  await once(upload.end(Buffer.alloc(20_000_000)), 'finish');
  expect([answer.statusCode, String(await buffer(answer))]).toEqual([413, 'too large']);
});

test('a caller who goes away in the middle of an upload does not complete it', async () => {
  let outcome = null;
  const start = await behind((incoming) => (outcome = buffer(incoming).catch(() => 'cut short')));
  const upload = start({ method: 'PUT' }).on('error', () => {});
  upload.write('the start');
  await expect.poll(() => outcome !== null).toBe(true);
  upload.destroy();
  expect(await outcome).toBe('cut short');
});

test('a caller who does not read holds the server back, and then gets everything', async () => {
  const piece = Buffer.alloc(2 ** 20);
  let sent = 0;
  const start = await behind(async (_, response) => {
    for (; sent < 100; sent++) if (!response.write(piece)) await once(response, 'drain');
    response.end();
  });
  const answer = await answerTo(start().end());
  for (let seen = -1; seen !== sent; await sleep(100)) seen = sent;
  expect(sent).toBeLessThan(100);
  let bytes = 0;
  for await (const chunk of answer) bytes += chunk.length;
  expect(bytes).toBe(100 * piece.length);
});

test('callers who share connections each get their own answer, while others go away', async () => {
  const start = await behind(async (incoming, response) => {
    response.write(await buffer(incoming));
    setImmediate(() => response.end('.'));
  });
  async function call(caller) {
    for (let i = 0; i < 30; i++) {
      const body = `${caller} ${i} `.repeat(i % 5 ? 1 : 20_000);
      const answer = await answerTo(start({ method: 'POST' }).end(body));
      if (i % 7 === caller) answer.destroy();
      else expect(await text(answer)).toBe(`${body}.`);
    }
  }
  await Promise.all([0, 1, 2, 3, 4, 5].map(call));
});

const OK = 'HTTP/1.1 200 OK\r\n';
const SIZED = `${OK}Content-Length: 1\r\n\r\n`;

test.each([
  ['a whole answer', '1', (n) => SIZED + n],
  ['a wish to close', '2', (n) => `${OK}Connection: close\r\nContent-Length: 1\r\n\r\n${n}`],
  ['a wish to close soon', '2', (n) => `${OK}Keep-Alive: timeout=2\r\nContent-Length: 1\r\n\r\n${n}`],
  ['HTTP/1.0', '2', (n) => SIZED.replace('1.1', '1.0') + n],
  ['an answer too many', '2', (n) => `${SIZED}${n}${SIZED}x`],
  ['a HEAD', '2', (n) => SIZED + (n > 1 ? n : ''), { method: 'HEAD' }],
  ['a GET with a body', '2', (n) => SIZED + n, { headers: { 'content-length': 1 } }, 'x'],
])('after %s, the next request goes on connection %s', async (_, expected, wire, first = {}, body = undefined) => {
  const start = await behindRaw((socket) => socket.write(wire(socket.n)));
  await text(await answerTo(start(first).end(body)));
  expect(await text(await answerTo(start().end()))).toBe(expected);
});

test('a body with no length ends with its connection', async () => {
  const start = await behindRaw((socket) => socket.end(`${OK}\r\nall of it`));
  expect(await text(await answerTo(start().end()))).toBe('all of it');
});

test.each([
  'SSH-2.0\r\n',
  `${OK}no colon\r\n\r\n`,
  `${OK}Content-Length: -1\r\n\r\n`,
  `${OK}Content-Length: 1\r\nContent-Length: 2\r\n\r\nab`,
  `${OK}Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n`,
  `${OK}Bad Name: 1\r\nContent-Length: 0\r\n\r\n`,
  `${OK}Name: a\rb\r\nContent-Length: 0\r\n\r\n`,
  `${OK}Name: ${'long'.repeat(20_000)}`,
])('malformed head %# gives a 503', async (wire) => {
  const start = await behindRaw((socket) => socket.write(wire));
  expect((await answerTo(start().end())).statusCode).toBe(503);
});

test.each(['x\r\n', '1\r\nab\r\n0\r\n\r\n'])('a malformed chunk does not look whole: %j', async (chunks) => {
  const start = await behindRaw((socket) => socket.write(`${OK}Transfer-Encoding: chunked\r\n\r\n${chunks}`));
  await expect(answerTo(start().end()).then(buffer)).rejects.toThrow(/aborted|hang up/);
});
