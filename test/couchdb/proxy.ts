import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';

/**
 * A proxy on loopback before the database at `url`, for the length of one test. `meddle({ path, body, response,
 * forward })` decides each request. `forward()` asks the server, and `page(status)` answers as nginx would.
 */
export async function proxied(url, meddle = ({ relay }) => relay()) {
  const target = new URL(url);
  const seen = [];
  const server = createServer(async (incoming, response) => {
    const { url: path, method, headers } = incoming;
    const body = await buffer(incoming);
    seen.push({ path, method, headers, at: performance.now() });
    const forward = async () => {
      const outgoing = request({ host: target.hostname, port: target.port, path, method, headers });
      response.on('close', () => outgoing.destroy());
      const [answer] = await once(outgoing.end(body), 'response');
      response.writeHead(answer.statusCode, answer.headers);
      return buffer(answer);
    };
    const page = (status, more = {}) =>
      response.writeHead(status, { 'content-type': 'text/html', ...more }).end(`<h1>${status}</h1>`);
    const relay = async () => response.end(await forward());
    await Promise.resolve(meddle({ path, body, response, forward, relay, page })).catch(() => response.destroy());
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  return { url: Object.assign(new URL(url), { port: server.address().port }).href, seen };
}
