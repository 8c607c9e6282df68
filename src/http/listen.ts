import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { getRequestListener } from '@hono/node-server';
import { badRequest, messageOf, QueryError, show } from '../../base/index.js';
import type { Database, Declared } from '../engine/index.js';
import { isLoopback } from './guard.js';
import { createHandler } from './handler.js';
import { type HandlerOptions, resolveOptions } from './options.js';

export interface ListenOptions extends HandlerOptions {
  /** The default is 5984. With 0, the system picks a free one. */
  readonly port?: number;
  /** The default is 127.0.0.1. Any address but loopback needs a password. */
  readonly host?: string;
}

export interface Listening {
  /** The database's URL, such as `http://127.0.0.1:5984/db`. */
  readonly url: string;
  /** Stops listening, and gives requests under way a moment to finish. The database stays open. */
  close(): Promise<void>;
}

/** Time for a client to send its whole request. */
const REQUEST_MS = 30_000;
/** Time in which a connection must move a byte, or be dropped along with the answer that waits for it. */
const SILENCE_MS = 300_000;
const GRACE_MS = 3000;

/**
 * Serves `db` over HTTP. For speed, @hono/node-server puts lighter `Request` and `Response` classes in the globals.
 * Node's `fetch` keeps to its own, so a follower in this process is not affected.
 */
export async function listen<T extends object, Views extends Declared<Views>, Input extends object>(
  db: Database<T, Views, Input>,
  options: ListenOptions = {},
): Promise<Listening> {
  const { port, host = '127.0.0.1', ...handlerOptions } = options;
  const { name, prefix, password } = resolveOptions(handlerOptions);
  if (!isLoopback(host) && password === undefined) {
    throw badRequest('bad_request', `Other machines could reach ${show(host)}. Set a password, or use 127.0.0.1.`);
  }

  const server = createServer(
    { requestTimeout: REQUEST_MS, headersTimeout: REQUEST_MS, connectionsCheckingInterval: 5000, maxHeaderSize: 65536 },
    getRequestListener(createHandler(db, handlerOptions)),
  );
  server.timeout = SILENCE_MS;
  const { url, close } = await bind(server, port, host);
  return { url: `${url}${prefix}/${encodeURIComponent(name)}`, close };
}

/** Makes `server` listen. The `url` that it gives has no path. */
export async function bind(server: Server, port = 5984, host = '127.0.0.1'): Promise<Listening> {
  if (!Number.isInteger(port) || port < 0 || port > 65535) {
    throw badRequest('bad_request', `The port must be an integer from 0 to 65535, got ${show(port)}.`);
  }
  // Longer than the minute that proxies commonly keep an idle connection, so that they are the ones to close it.
  server.keepAliveTimeout = 65_000;
  const address = host.replace(/^\[(.*)\]$/, '$1');
  await once(server.listen(port, address), 'listening').catch((cause) => {
    const why = cause.code === 'EADDRINUSE' ? 'it is in use. Choose another port' : messageOf(cause);
    throw new QueryError(500, 'listen_failed', `Cannot listen on port ${port} of ${host}: ${why}.`, { cause });
  });

  async function close(): Promise<void> {
    const sweep = setInterval(() => server.closeIdleConnections(), 20);
    const cutOff = setTimeout(() => server.closeAllConnections(), GRACE_MS);
    await new Promise((resolve) => server.close(resolve));
    clearInterval(sweep);
    clearTimeout(cutOff);
  }

  const authority = `${address.includes(':') ? `[${address}]` : address}:${(server.address() as AddressInfo).port}`;
  return { url: `http://${authority}`, close };
}
