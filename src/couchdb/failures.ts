/** What can go wrong between a client and the database at `url`, as errors. */
import { isObject, type Json, messageOf, QueryError } from '../../base/index.js';
import { EXAMPLE } from './address.js';

/** Names for the statuses that a proxy sends with a page of its own. */
const PROXY_ERRORS: Readonly<Record<number, string>> = {
  401: 'unauthorized',
  403: 'forbidden',
  413: 'too_large',
  429: 'too_many_requests',
  503: 'service_unavailable',
  504: 'timeout',
};

export function refusal(url: string, status: number, text: string): QueryError {
  const body = parseOrNull(text);
  if (!isObject(body) || typeof body.error !== 'string') {
    const name = PROXY_ERRORS[status];
    if (!name) return notCouchDb(url, `it answered with status ${status}`, status >= 400 ? status : 502);
    return new QueryError(status, name, `A proxy before ${url} answered with status ${status} (${name}).`);
  }
  const reason = typeof body.reason === 'string' ? body.reason : JSON.stringify(body.reason ?? body.error);
  if (status === 401) return new QueryError(401, body.error, `${url}: ${reason} Give a URL ${EXAMPLE}.`);
  if (reason !== 'Database does not exist.') return new QueryError(status, body.error, reason);
  return new QueryError(404, body.error, `The database ${url} does not exist. Check its name, or create it.`);
}

/** CouchDB also sends these statuses to a user whom it knows, and who may not do this one thing. */
export function refusesPassword(status: number, text: string): boolean {
  if (status === 403) return text.includes('Account is temporarily locked');
  return status === 401 && (text.includes('Name or password is incorrect') || !isObject(parseOrNull(text)));
}

export function notCouchDb(url: string, sign: string, status = 502): QueryError {
  return new QueryError(status, 'bad_gateway', `${url} does not act as a CouchDB database: ${sign}.`);
}

export function unreachable(url: string, why: string): QueryError {
  return new QueryError(503, 'unreachable', `Cannot reach ${url}: ${why}. Check that CouchDB is running.`);
}

/** For what `fetch` throws. */
export function lostConnection(url: string, thrown: unknown): QueryError {
  const { cause } = thrown as { cause?: { code?: string; message?: string } };
  // Node's `fetch` gives up after five silent minutes.
  if (/^UND_ERR_(HEADERS|BODY)_TIMEOUT$/.test(cause?.code ?? '')) {
    return new QueryError(504, 'timeout', `${url} took too long. If it is building an index, ask again later.`);
  }
  return unreachable(url, cause?.message || cause?.code || messageOf(thrown));
}

export function parseOrNull(text: string): Json {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}
