// What the gateway passes on, in front of a server that misbehaves in ways that CouchDB cannot be made to.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { listenAsGateway } from '#src/gateway/index.js';

/** Gives a function that starts a request to a gateway in front of `listener`. */
async function behind(listener) {
  const server = createServer(listener);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const gateway = await listenAsGateway(`http://127.0.0.1:${server.address().port}`, { port: 0, onError() {} });
  onTestFinished(async () => {
    server.closeAllConnections();
    server.close();
    await gateway.close();
  });
  return (options) => request(`${gateway.url}/db/doc`, { agent: false, ...options });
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
