/** Which requests are queries, and who should answer each. Whatever is not plainly one of them is the server's. */
import { isUtf8 } from 'node:buffer';
import type { IncomingMessage } from 'node:http';
import { unescape as decode } from 'node:querystring';
import { DESIGN_PREFIX, isArray, isObject, type Json, type JsonObject } from '../../base/index.js';
import { ANY_SORT, MANY_EXAMINED, SAME_ON_BYTES } from '../../mango/index.js';
import type { Database } from '../engine/index.js';
import { createHandler, findAnswer, type Handler, isJson, optionsInUrl, rowsAnswer } from '../http/index.js';
import { type Config, lastPartOf, MAX_VIEW_LIMIT, type QueryKind } from './config.js';
import type { Question } from './follower.js';

/** What a request's path asks for. */
export interface Target {
  readonly database: string;
  readonly partition: string | undefined;
  /** The design document of a search. */
  readonly searched: string | undefined;
  /** The view, unless it is a find or a search. */
  readonly index?: { readonly design: string; readonly name: string; readonly isBatch: boolean };
}

export interface Query extends Question {
  /**
   * - `either`: both give the same answer.
   * - `server`: they might not.
   * - `engine`: only the engine knows what it means.
   */
  readonly answeredBy: 'either' | 'server' | 'engine';
  /** Whether to ask the engine if the server refuses it. */
  readonly mayBeAdded: boolean;
  /** The server would ignore `rank`, and answer in another order. */
  readonly isRanked?: boolean;
}

/** It leaves out system databases, which start with `_`, and whose documents CouchDB hides even from members. */
export const isOrdinaryDatabase = (name: string): boolean =>
  /^(?!shards\/)[a-z][a-z\d_$()+/-]*$/.test(name) && !/^_(users|replicator)$/.test(lastPartOf(name));

export const isSystemDatabase = (name: string, { systemNames }: Config): boolean =>
  !isOrdinaryDatabase(name) || systemNames.includes(lastPartOf(name));

/** The first two segments of a request's path. */
export const segmentsOf = ({ url = '' }: IncomingMessage): (string | undefined)[] =>
  url
    .split('?', 1)[0]
    .split('/')
    .filter(Boolean)
    .slice(0, 2)
    .map((segment) => decode(segment));

const kindOf = ({ searched, index }: Target): QueryKind => (searched ? 'search' : index ? 'view' : 'find');

const PATH =
  /^\/([^/?]+)\/(?:_partition\/([^/?]+)\/)?(?:_find$|_design\/([^/?]+)\/_view\/([^/?]+)(\/queries)?(?:\?|$)|_design\/([^/?]+)\/_(?:search|nouveau)\/[^/?]+(?:\?|$))/;

export function targetOf({ method, url = '', headers }: IncomingMessage): Target | undefined {
  const [, database, partition, design, name, queries, searched] = PATH.exec(url) ?? [];
  if (!database || headers['content-encoding'] || headers['x-http-method-override']) return undefined;
  // The server's configuration says whether + is a space, and whether `callback` asks for JSONP.
  if (database.includes('+') || /[?&;]callback=/.test(url)) return undefined;
  if (method === 'POST' ? !isJson(headers['content-type']) : method !== 'GET' || !(design || searched) || queries)
    return undefined;
  try {
    const target = {
      database: decodeURIComponent(database),
      searched: searched && segment(searched),
      partition: partition && segment(partition),
      index: design ? { design: segment(design), name: segment(name), isBatch: !!queries } : undefined,
    };
    return isOrdinaryDatabase(target.database) ? target : undefined;
  } catch {
    return undefined;
  }
}

/** Throws for a name that the server might read otherwise: + may be a space, dots a step up, and `a/b/c` two views. */
function segment(escaped: string): string {
  if (/\+|%2f|^(\.|%2e){1,2}$|[\\#]/i.test(escaped)) throw new URIError('Ambiguous name');
  return decodeURIComponent(escaped);
}

/** `undefined` if the request is malformed or too long, since the server words the refusal. */
export function queryOf(
  target: Target,
  request: IncomingMessage,
  bytes: Buffer,
  config: Config,
  strict: boolean,
): Query | undefined {
  const { index, partition, searched } = target;
  const { method, url = '' } = request;
  if (url.length > config.maxUrlLength || bytes.length > config.maxBodyBytes) return undefined;
  const isModelled = !config.passedOn.includes(kindOf(target));
  try {
    const body = method === 'GET' ? {} : isUtf8(bytes) && JSON.parse(bytes.toString());
    if (!isObject(body)) return undefined;
    if (searched) return strict || !isModelled ? undefined : searchQuery(searched, url, body);
    const inUrl = optionsInUrl(url);
    if (partition !== undefined && ('partition' in body || 'partition' in inUrl)) return undefined;
    const scope: JsonObject = partition === undefined ? {} : { partition };
    const query = index
      ? viewQuery(index, body, { ...inUrl, ...scope }, config, strict)
      : findQuery({ ...body, ...scope }, config, strict);
    return query?.answeredBy === 'either' && !isModelled ? { ...query, answeredBy: 'server' } : query;
  } catch {
    return undefined;
  }
}

function findQuery(body: JsonObject, { defaultLimit, warnsOfScans }: Config, strict: boolean): Query {
  const { bookmark, execution_stats, r = 1, conflicts, allow_fallback } = body;
  const differs: Test = (key, value) =>
    meansOtherwise(key, value) ||
    (key.startsWith('_conflicts') && conflicts !== true) ||
    // An older server would refuse it.
    (key === '$beginsWith' && strict);
  const isSame =
    !execution_stats &&
    r === 1 &&
    hasPlainFreshness(body, FIND_FRESHNESS) &&
    !(strict && allow_fallback !== undefined) &&
    !has(body.selector, differs);
  // CouchDB's bookmarks are Erlang terms, whose base64 starts with a g.
  const isLaterPage = typeof bookmark === 'string' && /^(?!nil$)[^g]/.test(bookmark);
  return {
    designId: undefined,
    answeredBy: isLaterPage ? 'engine' : isSame && !bookmark ? 'either' : 'server',
    mayBeAdded: !strict,
    async ask(db, call) {
      const answer = await db.find(
        { limit: defaultLimit, ...fresh(body), ...(!strict && { [ANY_SORT]: true }) } as never,
        call,
      );
      return findAnswer(warnsOfScans ? answer : withoutScanWarning(answer));
    },
  };
}

function withoutScanWarning<T extends { warning?: string }>(answer: T): T {
  const others = answer.warning?.split('\n').filter((warning) => warning !== MANY_EXAMINED);
  return { ...answer, warning: others?.join('\n') || undefined };
}

type Test = (key: string, value: Json | undefined) => boolean;

/** The parts of a selector that some versions of CouchDB match otherwise than the engine. */
const meansOtherwise: Test = (key, value) => {
  if (key === '$regex') return !SAME_ON_BYTES.test(String(value));
  if (key === '$and' || key === '$or' || key === '$nor') return isArray(value) && value.length === 0;
  if (key.endsWith('Match')) return has(value, (inner) => inner === '$nor' || inner === '$not');
  if (key === '_id') return has(value, (inner, bound) => /^\$[gl]te?$/.test(inner) && Object(bound) === bound);
  return key === '$text';
};

function has(selector: Json | undefined, test: Test): boolean {
  if (typeof selector !== 'object' || selector === null) return false;
  return Object.entries(selector).some(([key, value]) => test(key, value) || has(value, test));
}

const handlers = new WeakMap<Database, Handler>();

/** Its scores and bookmarks are the engine's own, so it is never left to the server for being slow. */
function searchQuery(design: string, path: string, body: JsonObject): Query {
  const url = new URL(`http://localhost/db${path.slice(path.indexOf('/', 1))}`);
  for (const name of ['stale', 'update']) url.searchParams.delete(name);
  const init = { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(fresh(body)) };
  return {
    designId: DESIGN_PREFIX + design,
    answeredBy: 'engine',
    mayBeAdded: false,
    ask(db, { signal }) {
      const handler = handlers.get(db) ?? createHandler(db, { name: 'db' });
      handlers.set(db, handler);
      return handler(new Request(url, { ...init, signal }));
    },
  };
}

/** Options that ask for what only the server has, or that change the shape of its answer. */
const SERVERS_OPTIONS = ['attachments', 'att_encoding_info', 'update_seq'];

function viewQuery(
  { design, name, isBatch }: NonNullable<Target['index']>,
  body: JsonObject,
  inUrl: JsonObject,
  { queryLimit, partitionQueryLimit }: Config,
  strict: boolean,
): Query | undefined {
  const queries = body.queries as JsonObject[] | undefined;
  if (isBatch ? !isArray(queries) || !queries.every(isObject) : queries !== undefined) return undefined;
  const options = queries ? { ...fresh(inUrl), queries: queries.map(fresh) } : fresh({ ...body, ...inUrl });
  const parts = [body, inUrl, ...(queries ?? [])];
  const isRanked = parts.some((part) => 'rank' in part || 'rank_by' in part);
  // The `total_rows` and `offset` of a partition's rows count the server's shard. A reduction has neither.
  const isReduced = parts.some((part) => part.reduce === true || part.group === true || part.group_level);
  const isOfPartition = parts.some((part) => 'partition' in part);
  const countsShard = isOfPartition && (isBatch || !isReduced);
  const maxRows = isOfPartition ? partitionQueryLimit : queryLimit;
  const isPlain = (part: JsonObject): boolean =>
    part.sorted !== false && !SERVERS_OPTIONS.some((option) => part[option]) && hasPlainFreshness(part, VIEW_FRESHNESS);
  const isSame =
    !countsShard &&
    parts.every(isPlain) &&
    (queries ?? [body]).every((query) => isWithin(maxRows, queries ? { ...inUrl, ...query } : { ...query, ...inUrl }));
  return {
    designId: DESIGN_PREFIX + design,
    answeredBy: isRanked ? (strict ? 'server' : 'engine') : isSame ? 'either' : 'server',
    mayBeAdded: false,
    isRanked: isRanked && !strict,
    ask: (db, call) => rowsAnswer(db, `${design}/${name}`, options, call),
  };
}

/** Past its limit on rows, the server cuts a query short or refuses it. Each shard counts the skipped rows too. */
function isWithin(maxRows: number, { skip = 0, limit }: JsonObject): boolean {
  return limit === undefined ? maxRows === MAX_VIEW_LIMIT : Number(skip) + Number(limit) <= maxRows;
}

type Freshness = Readonly<Record<'stale' | 'update', readonly Json[]>>;

const FIND_FRESHNESS: Freshness = { stale: ['ok', false], update: [true, false] };
const VIEW_FRESHNESS: Freshness = { stale: ['ok', 'update_after'], update: [true, false, 'lazy'] };

/** The server judges any other value of these options, and the two together. */
function hasPlainFreshness({ stale, update }: JsonObject, allowed: Freshness): boolean {
  if (stale === undefined) return update === undefined || allowed.update.includes(update);
  return update === undefined && allowed.stale.includes(stale);
}

/**
 * Every answer is fresh, even for a caller who allows a stale one. A stale copy might be of an earlier database of the
 * same name, which had other members.
 */
const fresh = ({ stale, update, ...options }: JsonObject): JsonObject => options;
