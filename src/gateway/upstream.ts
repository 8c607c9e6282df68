/**
 * The one server behind the gateway.
 *
 * 1. Its host and port are fixed here. A request gives only a path, and its `Host` is replaced.
 * 2. It is given no credentials of the gateway's, so it can send none.
 */
import * as http from 'node:http';
import * as https from 'node:https';
import { urlToHttpOptions } from 'node:url';
import { unreachable } from '../couchdb/index.js';

type Headers = http.OutgoingHttpHeaders;

/** Headers that are about one connection, and so stop at a proxy. */
const HOP_BY_HOP = new Set([
  ...['connection', 'keep-alive', 'te', 'trailer', 'transfer-encoding', 'upgrade'],
  ...['proxy-authenticate', 'proxy-authorization', 'proxy-connection'],
]);
/** Whatever stands between us and the server might choose a host by these. Node has answered `expect` already. */
const NOT_SENT = new Set([...HOP_BY_HOP, 'host', 'x-forwarded-host', 'forwarded', 'expect']);
/** Idle connections are closed from this side, before a server could close one under a request. */
const IDLE_MS = 4000;

export class Upstream {
  private readonly transport: typeof http | typeof https;
  private readonly target: http.RequestOptions & { agent: http.Agent };

  constructor(readonly origin: string) {
    const { protocol, hostname, port } = urlToHttpOptions(new URL(origin));
    this.transport = protocol === 'https:' ? https : http;
    this.target = { protocol, hostname, port, agent: new this.transport.Agent({ keepAlive: true, timeout: IDLE_MS }) };
  }

  /** Sends a caller's request on. `read` is the start of its body, if that has been taken from the stream. */
  forward(
    request: http.IncomingMessage,
    response: http.ServerResponse,
    read: readonly Buffer[] = [],
  ): Promise<http.IncomingMessage> {
    const headers = without(request.headers, NOT_SENT);
    // Node would send the body of a GET unframed, and the server would take it for a second request.
    if (request.headers['transfer-encoding']) headers['transfer-encoding'] = 'chunked';
    return this.send(request, { method: request.method, path: request.url, headers }, (outgoing) => {
      if (response.destroyed) return void outgoing.destroy();
      response.on('close', () => response.writableFinished || outgoing.destroy());
      for (const chunk of read) outgoing.write(chunk);
      if (request.readableEnded) outgoing.end();
      else sendBody(request, outgoing);
    });
  }

  /** Asks a short question on behalf of a caller, with `headers` alone. */
  get(caller: http.IncomingMessage, path: string, headers: Headers, silenceMs: number): Promise<http.IncomingMessage> {
    return this.send(caller, { path, headers: { ...headers } }, (outgoing) => {
      outgoing.setTimeout(silenceMs, () => outgoing.destroy(new Error(`it was silent for ${silenceMs} ms`))).end();
    });
  }

  /** Streams the server's answer to the caller. */
  relay(answer: http.IncomingMessage, request: http.IncomingMessage, response: http.ServerResponse): void {
    const headers = without(answer.headers, HOP_BY_HOP);
    const { location } = answer.headers;
    if (location?.startsWith(`${this.origin}/`))
      headers.location = ownOrigin(request) + location.slice(this.origin.length);
    response.writeHead(answer.statusCode as number, headers);
    // A feed may be silent for long, and its reader waits for the headers.
    if (request.url?.includes('feed=')) response.flushHeaders();
    // An answer that was cut short must not look whole.
    answer.on('error', () => response.destroy());
    sendBody(answer, response);
  }

  close(): void {
    this.target.agent.destroy();
  }

  private send(
    caller: http.IncomingMessage,
    { method, path, headers }: Pick<http.RequestOptions, 'method' | 'path'> & { headers: Headers },
    write: (outgoing: http.ClientRequest) => void,
  ): Promise<http.IncomingMessage> {
    // CouchDB counts failed passwords by address, so a stranger's must not count against everyone.
    const trail = [caller.headers['x-forwarded-for'], caller.socket.remoteAddress];
    headers['x-forwarded-for'] = trail.filter(Boolean).join(', ');
    const { protocol, hostname, port, agent } = this.target;
    return new Promise((resolve, reject) => {
      const outgoing = this.transport.request({ protocol, hostname, port, agent, method, path, headers }, resolve);
      write(outgoing.on('error', ({ message }) => reject(unreachable('the server behind this gateway', message))));
    });
  }
}

/** Most bodies come in one piece. For speed, such a one is sent on with one write, and no pipe is laid. */
function sendBody(from: http.IncomingMessage, to: http.OutgoingMessage): void {
  const end = (): void => void to.end();
  from.on('end', end).once('data', (chunk: Buffer) => {
    from.off('end', end);
    if (chunk.length === Number(from.headers['content-length'])) return void to.end(chunk);
    to.write(chunk);
    // The server may answer before it has read everything, and the caller may listen only once it has sent all.
    if (!to.destroyed) from.pipe(to).once('close', () => from.resume());
  });
  from.resume();
}

function without(headers: http.IncomingHttpHeaders, names: ReadonlySet<string>): Headers {
  const kept: Headers = {};
  for (const name in headers) if (!names.has(name)) kept[name] = headers[name];
  return kept;
}

function ownOrigin({ headers }: http.IncomingMessage): string {
  return headers.host ? `${headers['x-forwarded-proto'] === 'https' ? 'https' : 'http'}://${headers.host}` : '';
}
