/**
 * Stands in front of a whole CouchDB server. It answers the queries that it can, and passes everything else on.
 *
 * 1. Nothing comes from a follower, and none is started, until the server has let the caller read that database.
 * 2. When in doubt, and on any error, the server answers.
 */
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { getRequestListener } from '@hono/node-server';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import { badRequest, Cache, heapLimit, QueryError, show } from '../../base/index.js';
import { parseAddress } from '../couchdb/index.js';
import { bind, failure, json, type Listening } from '../http/index.js';
import { Access, type Verdict } from './access.js';
import type { Answer } from './answer.js';
import { readUpTo } from './body.js';
import { Followers } from './followers.js';
import { databaseOf, isOrdinaryDatabase, queryOf, type Target, targetOf } from './queries.js';
import { Upstream } from './upstream.js';

export interface GatewayOptions {
  readonly port?: number;
  readonly host?: string;
  /** Databases to follow from the start, rather than from their first query. */
  readonly follow?: readonly string[];
  /** The folder that keeps the copies between runs. */
  readonly store?: string;
  /** For all databases together. */
  readonly cacheMb?: number;
  /** Adds nothing to what the server would answer. */
  readonly strict?: boolean;
  readonly onError: (error: QueryError) => void;
}

const STATUS_PATH = '/_mangrove';
/** A query with a larger body is passed on. */
const MAX_BODY_BYTES = 2 ** 20;

/** `url` is the server's, with the credentials under which databases are followed. */
export async function listenAsGateway(url: string, options: GatewayOptions): Promise<Listening> {
  const origin = parseAddress(url).url;
  if (new URL(origin).pathname !== '/') {
    throw badRequest(
      'bad_request',
      "A gateway fronts a whole server. Give the server's URL, and name databases with --follow.",
    );
  }
  if (options.cacheMb === 0) throw badRequest('bad_request', '--cache-mb must be above 0.');
  const unfit = options.follow?.find((name) => !isOrdinaryDatabase(name));
  if (unfit !== undefined) {
    throw badRequest(
      'bad_request',
      `${show(unfit)} cannot be followed: it is a system database, or no database's name.`,
    );
  }
  const gateway = new Gateway(url, origin, options);
  // Feeds and uploads take as long as they take, so only the headers have a deadline.
  const server = createServer({ requestTimeout: 0, headersTimeout: 30_000, maxHeaderSize: 65536 }, gateway.listener);
  try {
    const listening = await bind(server, options.port, options.host);
    for (const name of options.follow ?? []) gateway.followers.pin(name);
    return { url: listening.url, close: () => listening.close().then(() => gateway.close()) };
  } catch (thrown) {
    await gateway.close();
    throw thrown;
  }
}

class Gateway {
  readonly followers: Followers;
  private readonly upstream: Upstream;
  private readonly access: Access;
  private readonly strict: boolean;
  private readonly requests = { answered: 0, passed_on: 0 };

  constructor(url: string, origin: string, { store, cacheMb, strict = false, onError }: GatewayOptions) {
    this.upstream = new Upstream(origin);
    this.access = new Access(this.upstream);
    const cache = new Cache(cacheMb === undefined ? heapLimit() / 4 : cacheMb * 2 ** 20);
    this.strict = strict;
    this.followers = new Followers({ url, store, cache, strict, onError });
  }

  readonly listener = (request: IncomingMessage, response: ServerResponse): void => {
    const target = targetOf(request);
    if (target) respond(request, response, (signal) => this.query(target, request, response, signal));
    else if (request.url === STATUS_PATH) respond(request, response, () => this.status(request));
    else this.passOn(request, response).catch((thrown) => fail(response, thrown));
  };

  close(): Promise<void> {
    this.upstream.close();
    return this.followers.close();
  }

  private async passOn(
    request: IncomingMessage,
    response: ServerResponse,
    read?: readonly Buffer[],
  ): Promise<undefined> {
    // A whole URL in its place asks a proxy to choose a host.
    if (request.url?.[0] !== '/') throw badRequest('bad_request', 'The request must name a path on this server.');
    this.relay(await this.upstream.forward(request, response, read), request, response);
  }

  private relay(answer: Answer, request: IncomingMessage, response: ServerResponse): undefined {
    this.requests.passed_on++;
    if (answer.status < 400) this.access.notice(request);
    const hasWritten = answer.status === 201 || answer.status === 202 || request.method === 'DELETE';
    if (hasWritten) this.followers.get(databaseOf(request))?.noteWrite(answer);
    this.upstream.relay(answer, request, response);
  }

  /** Gives `undefined` once the server's answer is on its way. */
  private async query(
    target: Target,
    request: IncomingMessage,
    response: ServerResponse,
    signal: AbortSignal,
  ): Promise<Response | undefined> {
    const { database } = target;
    const verdict = await this.access.check(request, `/${encodeURIComponent(database)}`);
    // To pass it on would count one wrong password twice towards locking the account.
    if (verdict?.status === 401 && request.headers.authorization) return forCaller(json(verdict.body, 401), verdict);
    const mayAnswer = verdict?.status === 200 && verdict.body.db_name === database;
    const follower = mayAnswer ? this.followers.follow(database) : undefined;
    if (!verdict || !follower) return this.passOn(request, response);

    const read = await readUpTo(request, MAX_BODY_BYTES);
    const query = request.readableEnded ? queryOf(target, request, Buffer.concat(read), this.strict) : undefined;
    let ours: Response | undefined;
    if (query?.answeredBy === 'either') ours = await follower.answerSoon(query, signal);
    if (query?.answeredBy === 'engine') ours = await follower.answer(query, signal);
    if (!ours) {
      const theirs = await this.upstream.forward(request, response, read);
      if (theirs.status === 400 && query?.mayBeAdded) ours = await follower.answer(query, signal);
      if (!ours) {
        follower.passedOn++;
        return this.relay(theirs, request, response);
      }
      theirs.abort();
    }
    follower.answered++;
    this.requests.answered++;
    return forCaller(ours, verdict);
  }

  /** It names databases, so like CouchDB's own list it is for admins. */
  private async status(request: IncomingMessage): Promise<Response> {
    const verdict = await this.access.check(request, '/_session');
    if (!verdict) throw new QueryError(503, 'unreachable', 'The server cannot be asked whether you are an admin.');
    if (!verdict.body.userCtx?.roles?.includes('_admin')) {
      throw new QueryError(401, 'unauthorized', 'You are not a server admin.');
    }
    return json({
      ...this.requests,
      databases: await this.followers.status(),
    });
  }
}

/** Sends what `answer` gives, unless that is `undefined`. Its signal aborts when the caller goes away unanswered. */
function respond(
  request: IncomingMessage,
  response: ServerResponse,
  answer: (signal: AbortSignal) => Promise<Response | undefined>,
): void {
  const listener = getRequestListener(
    async ({ signal }) => (await answer(signal).catch(failure)) ?? RESPONSE_ALREADY_SENT,
  );
  void listener(request, response);
}

function fail(response: ServerResponse, thrown: unknown): void {
  respond(response.req, response, () => Promise.reject(thrown));
}

function forCaller(response: Response, { headers }: Verdict): Response {
  for (const [name, value] of headers) response.headers.append(name, value);
  return response;
}
