/**
 * The one server behind the gateway.
 *
 * 1. Its host and port are fixed here. A request gives only a path, and its `Host` is replaced.
 * 2. It is given no credentials of the gateway's, so it can send none.
 */
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Dispatcher } from 'undici';
// For the bare name, Bun would give a stand-in whose pool does nothing.
import { Pool } from 'undici/index.js';
import { badRequest, type MaybePromise } from '../../base/index.js';
import { unreachable } from '../couchdb/index.js';
import { type Answer, Exchange } from './answer.js';

type Headers = Record<string, string | string[] | undefined>;
type Options = Omit<Dispatcher.DispatchOptions, 'headers'> & { headers: Headers };

/** Headers that are about one connection, and so stop at a proxy. */
const HOP_BY_HOP = new Set([
  ...['connection', 'keep-alive', 'te', 'trailer', 'transfer-encoding', 'upgrade'],
  ...['proxy-authenticate', 'proxy-authorization', 'proxy-connection'],
]);
/** Whatever stands between us and the server might choose a host by these. Node has answered `expect` already. */
const NOT_SENT = new Set([...HOP_BY_HOP, 'host', 'x-forwarded-host', 'forwarded', 'expect']);
/** Idle connections are closed from this side, before a server could close one under a request. */
const IDLE_MS = 4000;
/** A request's body up to this long is sent on in one piece, which costs less than a stream. */
const SHORT_BODY_BYTES = 2 ** 16;

export class Upstream {
  /** It is undici's, since Node's own client takes about twice the processor time for each request. */
  private readonly pool: Pool;

  constructor(readonly origin: string) {
    // Feeds and uploads take as long as they take.
    const deadlines = { headersTimeout: 0, bodyTimeout: 0, keepAliveTimeout: IDLE_MS, keepAliveMaxTimeout: IDLE_MS };
    this.pool = new Pool(new URL(origin).origin, deadlines);
  }

  /** Sends a caller's request on. `read` is the start of its body, if that has been taken from the stream. */
  async forward(request: IncomingMessage, response: ServerResponse, read: readonly Buffer[] = []): Promise<Answer> {
    const headers: Headers = {};
    for (const name in request.headers) if (!NOT_SENT.has(name)) headers[name] = request.headers[name];
    const [method, path] = [request.method as Options['method'], request.url as string];
    const body = (await bodyOf(request, read)) as Options['body'];
    return this.send(request, { method, path, headers, body }, response);
  }

  /** Asks a short question on behalf of a caller, with `headers` alone. */
  get(caller: IncomingMessage, path: string, headers: Headers, silenceMs: number): Promise<Answer> {
    const deadlines = { headersTimeout: silenceMs, bodyTimeout: silenceMs };
    return this.send(caller, { method: 'GET', path, headers: { ...headers }, ...deadlines });
  }

  /** Streams the server's answer to the caller. */
  relay(answer: Answer, request: IncomingMessage, response: ServerResponse): void {
    // An answer that was cut short must not look whole.
    if (answer.destroyed) return void response.destroy();
    answer.on('error', () => response.destroy());
    const headers: string[] = [];
    for (const [name, value] of answer.headers) {
      const isOwnUrl = name === 'location' && value.startsWith(`${this.origin}/`);
      if (isOwnUrl) headers.push(name, ownOrigin(request) + value.slice(this.origin.length));
      else if (!HOP_BY_HOP.has(name)) headers.push(name, value);
    }
    response.writeHead(answer.status, headers);
    // A feed may be silent for long, and its reader waits for the headers.
    if (request.url?.includes('feed=')) response.flushHeaders();
    // Most bodies have come whole by now. For speed, no pipe is laid for those.
    if (answer.readableLength === Number(answer.header('content-length'))) response.end(answer.read());
    else answer.pipe(response);
  }

  close(): Promise<void> {
    return this.pool.destroy();
  }

  /** The request is given up if `response` closes unfinished. */
  private send(caller: IncomingMessage, options: Options, response?: ServerResponse): Promise<Answer> {
    // CouchDB counts failed passwords by address, so a stranger's must not count against everyone.
    const trail = [caller.headers['x-forwarded-for'], caller.socket.remoteAddress];
    options.headers['x-forwarded-for'] = trail.filter(Boolean).join(', ');
    return new Promise((resolve, reject) => {
      const fail = ({ message }: Error): void => reject(unreachable('the server behind this gateway', message));
      const exchange = new Exchange(resolve, fail);
      if (response?.destroyed) exchange.abort();
      response?.on('close', () => response.writableFinished || exchange.abort());
      this.pool.dispatch(options, exchange);
    });
  }
}

function bodyOf(request: IncomingMessage, read: readonly Buffer[]): MaybePromise<Buffer | AsyncIterable<Buffer>> {
  const length = request.headers['transfer-encoding'] ? Number.NaN : Number(request.headers['content-length'] ?? 0);
  if (request.readableEnded || length === 0) return Buffer.concat(read);
  if (!(length <= SHORT_BODY_BYTES) || read.length > 0) return restOf(request, read);
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    request.on('data', (chunk) => chunks.push(chunk)).on('end', () => resolve(Buffer.concat(chunks)));
    request.on('error', () => reject(badRequest('bad_request', "The request's body could not be read.")));
  });
}

async function* restOf(request: IncomingMessage, read: readonly Buffer[]): AsyncGenerator<Buffer> {
  try {
    yield* read;
    yield* request.iterator({ destroyOnReturn: false });
  } finally {
    // The server may answer before it has read everything, and the caller may listen only once it has sent all.
    request.resume();
  }
}

function ownOrigin({ headers }: IncomingMessage): string {
  return headers.host ? `${headers['x-forwarded-proto'] === 'https' ? 'https' : 'http'}://${headers.host}` : '';
}
