// Who may call. A web page can make a browser send requests to loopback, and three checks stop it:
// 1. `Host` must be one of ours, or a page could point its own name at 127.0.0.1 and read the answers.
// 2. `Origin`, when sent, must be ours or one that CORS allows.
// 3. A POST must be JSON (see request.ts), which a page cannot send to another origin without asking first.
import { badRequest, QueryError, show } from '../../base/index.js';
import type { Settings } from './options.js';

export const isLoopback = (host: string): boolean => /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);

const hostOf = (request: Request): string => (request.headers.get('host') ?? new URL(request.url).host).toLowerCase();

export function checkHost(request: Request, { password, hosts }: Settings): void {
  // A page that borrowed our address would still lack the password.
  if (password !== undefined) return;
  const host = hostOf(request).replace(/:\d+$/, '');
  if (isLoopback(host) || hosts.includes(host)) return;
  const cure = 'Call it as localhost, set a password, or add the name to the hosts option.';
  throw badRequest('bad_request', `This server does not answer to the host ${show(host)}. ${cure}`);
}

/** The CORS headers for a request from another origin, which it refuses unless that origin is allowed. */
export function corsHeaders(request: Request, { cors }: Settings): Record<string, string> | undefined {
  const origin = request.headers.get('origin');
  if (origin === null) return undefined;
  if (cors.includes(origin)) {
    return { 'access-control-allow-origin': origin, 'access-control-allow-credentials': 'true', vary: 'Origin' };
  }
  if (cors.includes('*')) return { 'access-control-allow-origin': '*' };
  if (origin.replace(/^https?:\/\//, '') === hostOf(request)) return undefined;
  throw new QueryError(403, 'forbidden', `Pages of ${show(origin)} may not call this server. Allow them with cors.`);
}

export const PREFLIGHT_HEADERS = {
  'access-control-allow-methods': 'GET, HEAD, POST, PUT, DELETE',
  'access-control-allow-headers': 'accept, authorization, content-type',
  'access-control-max-age': '600',
};

/** Returns a check that a request carries `password`. */
export function passwordCheck(password: string): (request: Request) => void {
  const expected = new TextEncoder().encode(password);
  return (request) => {
    const given = passwordOf(request);
    if (given === undefined) throw new QueryError(401, 'unauthorized', 'Authentication required.');
    // The time taken depends on the guess's length alone.
    let difference = given.length ^ expected.length;
    for (let i = 0; i < given.length; i++) difference |= given.charCodeAt(i) ^ expected[i % expected.length];
    if (difference !== 0) throw new QueryError(401, 'unauthorized', 'Name or password is incorrect.');
  };
}

/** One character a byte. */
function passwordOf(request: Request): string | undefined {
  const encoded = /^basic +(\S+)$/i.exec(request.headers.get('authorization') ?? '')?.[1];
  try {
    return encoded && /^[^:]*:(.*)$/s.exec(atob(encoded))?.[1];
  } catch {
    return undefined;
  }
}
