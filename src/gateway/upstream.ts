/**
 * The one server behind the gateway.
 *
 * 1. Its host and port are fixed here. A request gives only a path.
 * 2. It is given no credentials of the gateway's, so it can send none.
 */
import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Dispatcher } from 'undici';
// For the bare name, Bun would give a stand-in whose pool does nothing.
import { buildConnector, Pool } from 'undici/index.js';
import { unreachable } from '../couchdb/index.js';
import { type Answer, Exchange } from './answer.js';
import { bodyOf } from './body.js';
import { headersToCaller } from './forwarding.js';

/** Idle connections are closed from this side, before a server could close one under a request. */
const IDLE_MS = 4000;

export class Upstream {
  private readonly url: URL;
  /** It is undici's, since Node's own client takes three times the processor time for each request. */
  private readonly pool: Pool;

  constructor(origin: string) {
    this.url = new URL(origin);
    const connector = buildConnector({});
    this.pool = new Pool(this.url.origin, {
      // Feeds and uploads take as long as they take.
      headersTimeout: 0,
      bodyTimeout: 0,
      keepAliveTimeout: IDLE_MS,
      keepAliveMaxTimeout: IDLE_MS,
      // undici would take the name for TLS from `Host`, which may be the caller's.
      connect: (options, done) =>
        connector({ ...options, servername: undefined }, (error, socket) =>
          error ? done(error, null) : done(null, survivingFailedWrites(socket)),
        ),
    });
  }

  /**
   * Sends a caller's request on, with `headers`, and gives it up if `response` closes first. `read` is the start of its
   * body, if that has been taken from the stream.
   */
  async forward(
    request: IncomingMessage,
    response: ServerResponse,
    headers: IncomingHttpHeaders,
    read?: readonly Buffer[],
  ): Promise<Answer> {
    const [method, path] = [request.method as Dispatcher.HttpMethod, request.url as string];
    const body = (await bodyOf(request, read)) as Dispatcher.DispatchOptions['body'];
    return this.send({ method, path, headers, body }, response);
  }

  /** Asks a short question on behalf of a caller. */
  get(path: string, headers: IncomingHttpHeaders, silenceMs: number): Promise<Answer> {
    return this.send({ method: 'GET', path, headers, headersTimeout: silenceMs, bodyTimeout: silenceMs });
  }

  /** Streams the server's answer to the caller. */
  relay(answer: Answer, request: IncomingMessage, response: ServerResponse): void {
    // An answer that was cut short must not look whole.
    if (answer.destroyed) return void response.destroy();
    answer.on('error', () => response.destroy());
    response.writeHead(answer.status, headersToCaller(answer.headers, this.url, request));
    // A feed may be silent for long, and its reader waits for the headers.
    if (request.url?.includes('feed=')) response.flushHeaders();
    // Only for speed: most bodies have come whole by now, and need no pipe.
    if (answer.readableLength === Number(answer.header('content-length'))) response.end(answer.read());
    else answer.pipe(response);
  }

  close(): Promise<void> {
    return this.pool.destroy();
  }

  private send(options: Dispatcher.DispatchOptions, response?: ServerResponse): Promise<Answer> {
    return new Promise((resolve, reject) => {
      const fail = ({ message }: Error): void => reject(unreachable('the server behind this gateway', message));
      const exchange = new Exchange(resolve, fail);
      if (response?.destroyed) exchange.abort();
      response?.on('close', () => exchange.abort());
      this.pool.dispatch(options, exchange);
    });
  }
}

/**
 * A server that refuses an upload answers and hangs up without reading the rest, so our next write fails. Node would
 * then destroy the socket with that answer unread. With the failure ignored, reading finds the answer, or else the end.
 */
function survivingFailedWrites<S extends Socket>(socket: S): S {
  const { _write, _writev } = socket;
  socket._write = (chunk, encoding, done) => _write.call(socket, chunk, encoding, () => done());
  if (_writev) socket._writev = (chunks, done) => _writev.call(socket, chunks, () => done());
  return socket;
}
