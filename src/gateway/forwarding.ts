/** The headers of a request on its way to the server, and of an answer on its way back. */
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import type { Header } from './answer.js';

/** Headers that are about one connection, and so stop at a proxy. */
const HOP_BY_HOP = new Set([
  ...['connection', 'keep-alive', 'te', 'trailer', 'transfer-encoding', 'upgrade'],
  ...['proxy-authenticate', 'proxy-authorization', 'proxy-connection'],
]);
/** Node has answered `expect` already. */
const NOT_SENT = new Set([...HOP_BY_HOP, 'expect', 'forwarded']);
const NAMES_A_HOST = new Set(['host', 'x-forwarded-host']);

/**
 * The caller's headers, as the server should get them. A proxy between us and the server may choose a site by the
 * host's name, so the caller's is sent only if `keepsHost`.
 */
export function headersToServer(caller: IncomingMessage, keepsHost: boolean): IncomingHttpHeaders {
  const headers: IncomingHttpHeaders = {};
  for (const name in caller.headers) {
    if (!NOT_SENT.has(name) && (keepsHost || !NAMES_A_HOST.has(name))) headers[name] = caller.headers[name];
  }
  headers['x-forwarded-for'] = forwardedFor(caller);
  return headers;
}

/** The addresses from which CouchDB itself believes `X-Forwarded-For`, and their like in IPv6. */
const PRIVATE_ADDRESS =
  /^(127\.|10\.|192\.168\.|172\.(1[6-9]|2\d|3[01])\.|100\.(6[4-9]|[7-9]\d|1[01]\d|12[0-7])\.|::1$|f[cd][\da-f]{2}:)/;

/**
 * CouchDB takes the last address for the client's, and locks accounts by address. If we added that of a proxy before
 * the gateway, a stranger's wrong passwords would lock everyone out.
 */
function forwardedFor({ headers, socket }: IncomingMessage): string {
  const address = socket.remoteAddress?.replace(/^::ffff:/, '') ?? 'unknown';
  const earlier = headers['x-forwarded-for'] as string | undefined;
  if (!earlier) return address;
  return PRIVATE_ADDRESS.test(address) ? earlier : `${earlier}, ${address}`;
}

/** The server's headers, as the caller should get them: each name, and then its value. */
export function headersToCaller(headers: readonly Header[], server: URL, caller: IncomingMessage): string[] {
  const sent: string[] = [];
  for (const [name, value] of headers) {
    if (!HOP_BY_HOP.has(name)) sent.push(name, name === 'location' ? relocated(value, server, caller) : value);
  }
  return sent;
}

/** Points a URL that names the server at the gateway, under the name by which the caller knows that. */
function relocated(location: string, server: URL, { headers }: IncomingMessage): string {
  const [, protocol, host, path] = /^(https?:)\/\/([^/]*)(.*)$/s.exec(location) ?? [];
  if (host !== server.host) return location;
  const ownHost = (headers['x-forwarded-host'] as string | undefined)?.split(',')[0] ?? headers.host;
  // A server without TLS writes https only when one of the caller's headers has told it to.
  const isSecure = headers['x-forwarded-proto'] === 'https' || (protocol === 'https:' && server.protocol === 'http:');
  return ownHost ? `${isSecure ? 'https' : 'http'}://${ownHost}${path}` : path;
}
