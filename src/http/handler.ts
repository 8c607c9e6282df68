import type { Database, Declared } from '../engine/index.js';
import { checkHost, corsHeaders, PREFLIGHT_HEADERS, passwordCheck } from './guard.js';
import { type HandlerOptions, resolveOptions } from './options.js';
import { failure } from './response.js';
import { createRouter } from './routes.js';

export type Handler = (request: Request) => Promise<Response>;

/** Answers CouchDB's HTTP query API from `db`. */
export function createHandler<T extends object, Views extends Declared<Views>, Input extends object>(
  db: Database<T, Views, Input>,
  options: HandlerOptions = {},
): Handler {
  const settings = resolveOptions(options);
  const router = createRouter(db as unknown as Database, settings);
  const checkPassword = settings.password === undefined ? undefined : passwordCheck(settings.password);
  // Load balancers ask this without credentials.
  const isHealthCheck = (request: Request): boolean =>
    request.url.endsWith('/_up') && new URL(request.url).pathname === `${settings.prefix}/_up`;

  return async (request) => {
    let cors: Record<string, string> | undefined;
    let response: Response;
    try {
      checkHost(request, settings);
      cors = corsHeaders(request, settings);
      if (cors && request.method === 'OPTIONS') {
        response = new Response(null, { status: 204, headers: PREFLIGHT_HEADERS });
      } else {
        if (checkPassword && !isHealthCheck(request)) checkPassword(request);
        response = await router.fetch(request);
      }
    } catch (thrown) {
      response = failure(thrown);
    }
    for (const name in cors) response.headers.set(name, cors[name]);
    return response;
  };
}
