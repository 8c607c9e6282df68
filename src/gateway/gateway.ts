/**
 * Stands in front of a whole CouchDB server. It answers the queries that it can, and passes everything else on.
 *
 * 1. Nothing comes from a follower, and none is started, until the server has let the caller read that database.
 * 2. When in doubt, and on any error, the server answers. So it does while its configuration is not known.
 */
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { getRequestListener } from '@hono/node-server';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import { Budget, badRequest, Cache, heapLimit, QueryError, show } from '../../base/index.js';
import { BYTES_PER_CHARACTER, parseAddress } from '../couchdb/index.js';
import { bind, failure, json, type Listening } from '../http/index.js';
import { Access, type Verdict } from './access.js';
import { Answer } from './answer.js';
import { readUpTo } from './body.js';
import { ConfigReader } from './config-reader.js';
import type { Follower } from './follower.js';
import { Followers } from './followers.js';
import { headersToServer } from './forwarding.js';
import {
  isOrdinaryDatabase,
  isSystemDatabase,
  type Query,
  queryOf,
  segmentsOf,
  type Target,
  targetOf,
} from './queries.js';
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

/** `url` is the server's, with an admin's credentials, under which its configuration is read and databases are followed. */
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
    // So that a URL without an admin's credentials is reported at the start.
    void gateway.configs.config();
    return { url: listening.url, close: () => listening.close().then(() => gateway.close()) };
  } catch (thrown) {
    await gateway.close();
    throw thrown;
  }
}

class Gateway {
  readonly followers: Followers;
  readonly configs: ConfigReader;
  private readonly upstream: Upstream;
  private readonly access: Access;
  private readonly strict: boolean;
  private readonly requests = { answered: 0, passed_on: 0 };
  /** Counts the bodies of the queries that wait for a follower. A query that does not fit is passed on. */
  private readonly bodies = new Budget('The queries under way', 'Ask again.', heapLimit() / 8);

  constructor(url: string, origin: string, { store, cacheMb, strict = false, onError }: GatewayOptions) {
    this.upstream = new Upstream(origin);
    this.access = new Access(this.upstream);
    this.configs = new ConfigReader(url, onError);
    const cache = new Cache(cacheMb === undefined ? heapLimit() / 4 : cacheMb * 2 ** 20);
    this.strict = strict;
    this.followers = new Followers({ url, store, cache, onError });
  }

  readonly listener = (request: IncomingMessage, response: ServerResponse): void => {
    const target = targetOf(request);
    if (target) respond(request, response, (signal) => this.query(target, request, response, signal));
    else if (request.url === STATUS_PATH) respond(request, response, () => this.status(request));
    else this.passOn(request, response).catch((thrown) => fail(response, thrown));
  };

  async close(): Promise<void> {
    await Promise.all([this.upstream.close(), this.followers.close()]);
  }

  private async passOn(request: IncomingMessage, response: ServerResponse): Promise<undefined> {
    // A whole URL in its place asks a proxy to choose a host.
    if (request.url?.[0] !== '/') throw badRequest('bad_request', 'The request must name a path on this server.');
    const headers = headersToServer(request, await this.configs.readsHost());
    this.relay(await this.upstream.forward(request, response, headers), request, response);
  }

  private relay(answer: Answer, request: IncomingMessage, response: ServerResponse): undefined {
    this.requests.passed_on++;
    const isRead = request.method === 'GET' || request.method === 'HEAD';
    if (!isRead && answer.status < 400) this.noteChange(request, answer);
    this.upstream.relay(answer, request, response);
  }

  /** Hears of a request that the server has carried out, and drops whatever it may have made untrue. */
  private noteChange(request: IncomingMessage, answer: Answer): void {
    const [first = '', second] = segmentsOf(request);
    const isWholeDatabase = !second && request.method !== 'POST';
    const isUsers = first === '_users' || this.configs.systemNames.includes(first);
    if (first === '_node') this.configs.forget();
    if (first === '_node' || isUsers || isWholeDatabase || second === '_security') this.access.forget();
    const hasWritten = answer.status === 201 || answer.status === 202 || request.method === 'DELETE';
    if (isWholeDatabase && request.method === 'DELETE') this.followers.remove(first);
    else if (hasWritten) this.followers.get(first)?.noteWrite(answer);
  }

  /** Gives `undefined` once the server's answer is on its way. */
  private async query(
    target: Target,
    request: IncomingMessage,
    response: ServerResponse,
    signal: AbortSignal,
  ): Promise<Response | undefined> {
    const { database } = target;
    const config = await this.configs.config();
    if (!config || config.passesAllOn || isSystemDatabase(database, config)) return this.passOn(request, response);
    const headers = headersToServer(request, config.readsHost);
    const verdict = await this.access.check(`/${encodeURIComponent(database)}`, headers, config.callerHeaders);
    // To pass it on would count one wrong password twice towards locking the account.
    if (verdict?.status === 401 && headers.authorization) return forCaller(json(verdict.body, 401), verdict);
    if (verdict?.status !== 200 || verdict.body.db_name !== database) return this.passOn(request, response);

    const follower = this.followers.follow(database, config.reduceBytes);
    const read = await readUpTo(request, MAX_BODY_BYTES);
    const body = request.readableEnded ? Buffer.concat(read) : undefined;
    const bytes = (body?.length ?? 0) * BYTES_PER_CHARACTER;
    const held = this.bodies.fits(bytes) ? bytes : 0;
    const query = body && held === bytes ? queryOf(target, request, body, config, this.strict) : undefined;
    this.bodies.charge(held);
    const forward = (): Promise<Answer> => this.upstream.forward(request, response, headers, read);
    const answer = await answerOf(query, follower, forward, signal).finally(() => this.bodies.release(held));
    if (answer instanceof Answer) {
      if (follower) follower.passedOn++;
      return this.relay(answer, request, response);
    }
    if (follower) follower.answered++;
    this.requests.answered++;
    return forCaller(answer, verdict);
  }

  /** It names databases, so like CouchDB's own list it is for admins. */
  private async status(request: IncomingMessage): Promise<Response> {
    const headers = headersToServer(request, await this.configs.readsHost());
    const named = Object.keys(headers).filter((name) => name !== 'content-length');
    const verdict = await this.access.check('/_session', headers, named);
    if (!verdict) throw new QueryError(503, 'unreachable', 'The server cannot be asked whether you are an admin.');
    if (!verdict.body.userCtx?.roles?.includes('_admin')) {
      throw new QueryError(401, 'unauthorized', 'You are not a server admin.');
    }
    return json({ ...this.requests, databases: await this.followers.status() });
  }
}

/** The follower's answer, or else the server's. */
async function answerOf(
  query: Query | undefined,
  follower: Follower | undefined,
  forward: () => Promise<Answer>,
  signal: AbortSignal,
): Promise<Response | Answer> {
  let ours: Response | undefined;
  if (query?.answeredBy === 'either') ours = await follower?.answerSoon(query, signal);
  if (query?.answeredBy === 'engine') ours = await follower?.answer(query, signal);
  if (ours) return ours;
  const theirs = await forward();
  if (theirs.status === 200 && query?.isRanked) {
    const reason = 'Only the server can answer this query now, and it cannot rank. Ask without rank.';
    throw new QueryError(501, 'not_implemented', reason);
  }
  if (theirs.status === 400 && query?.mayBeAdded) ours = await follower?.answer(query, signal);
  return ours ?? theirs;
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
