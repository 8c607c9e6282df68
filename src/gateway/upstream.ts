/**
 * The one server behind the gateway.
 *
 * 1. Its host and port are fixed here. A request gives only a path, and its `Host` is replaced.
 * 2. It is given no credentials of the gateway's, so it can send none.
 */
import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import { unreachable } from '../couchdb/index.js';
import type { Answer } from './answer.js';
import { bodyOf } from './body.js';
import { Connections, type Message } from './connections.js';

/** Headers that are about one connection, and so stop at a proxy. */
const HOP_BY_HOP = new Set([
  ...['connection', 'keep-alive', 'te', 'trailer', 'transfer-encoding', 'upgrade'],
  ...['proxy-authenticate', 'proxy-authorization', 'proxy-connection'],
]);
const NOT_SENT = new Set([
  ...HOP_BY_HOP,
  // Whatever stands between us and the server might choose a host by these.
  ...['host', 'x-forwarded-host', 'forwarded'],
  // Node has answered the first already, and the others are written anew.
  ...['expect', 'content-length', 'x-forwarded-for'],
]);

export class Upstream {
  private readonly connections: Connections;

  constructor(readonly origin: string) {
    this.connections = new Connections(new URL(origin));
  }

  /**
   * Sends a caller's request on, and gives it up if `response` closes first. Feeds and uploads take as long as they
   * take. `read` is the start of its body, if that has been taken from the stream.
   */
  async forward(request: IncomingMessage, response: ServerResponse, read?: readonly Buffer[]): Promise<Answer> {
    const { method = 'GET', url: path = '/' } = request;
    const message = { method, path, headers: linesOf(request.headers, request), body: await bodyOf(request, read) };
    return this.send(message, (abort) => (response.destroyed ? abort() : response.on('close', abort)));
  }

  /** Asks a short question on behalf of a caller, with `headers` alone. */
  get(caller: IncomingMessage, path: string, headers: IncomingHttpHeaders, withinMs: number): Promise<Answer> {
    const message = { method: 'GET', path, headers: linesOf(headers, caller), body: '' };
    return this.send(message, (abort) => setTimeout(abort, withinMs).unref());
  }

  /** Streams the server's answer to the caller. */
  relay(answer: Answer, request: IncomingMessage, response: ServerResponse): void {
    const headers: string[] = [];
    for (let i = 0; i < answer.headers.length; i += 2) {
      const name = answer.headers[i];
      const value = answer.headers[i + 1];
      const isOwnUrl = name === 'location' && value.startsWith(`${this.origin}/`);
      if (isOwnUrl) headers.push(name, ownOrigin(request) + value.slice(this.origin.length));
      else if (!HOP_BY_HOP.has(name)) headers.push(name, value);
    }
    response.writeHead(answer.status, headers);
    // A feed may be silent for long, and its reader waits for the headers.
    if (request.url?.includes('feed=')) response.flushHeaders();
    answer.pipe(response);
  }

  close(): void {
    this.connections.close();
  }

  /** `watch` is handed a way to give the request up, which does nothing once the answer has ended. */
  private send(message: Message, watch: (abort: () => void) => void): Promise<Answer> {
    return new Promise((resolve, reject) => {
      const fail = (error: Error): void => reject(unreachable('the server behind this gateway', error.message));
      watch(this.connections.send(message, resolve, fail));
    });
  }
}

/** Node's parser has checked every name and value. */
function linesOf(headers: IncomingHttpHeaders, caller: IncomingMessage): string {
  let lines = '';
  for (const name in headers) if (!NOT_SENT.has(name)) lines += `${name}: ${headers[name]}\r\n`;
  // CouchDB counts failed passwords by address, so a stranger's must not count against everyone.
  const before = caller.headers['x-forwarded-for'];
  return `${lines}x-forwarded-for: ${before ? `${before}, ` : ''}${caller.socket.remoteAddress ?? 'unknown'}\r\n`;
}

function ownOrigin({ headers }: IncomingMessage): string {
  return headers.host ? `${headers['x-forwarded-proto'] === 'https' ? 'https' : 'http'}://${headers.host}` : '';
}
