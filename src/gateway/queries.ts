/** Which requests are queries, and who should answer each. Whatever is not plainly one of them is the server's. */
import { isUtf8 } from 'node:buffer';
import type { IncomingMessage } from 'node:http';
import { unescape as decode } from 'node:querystring';
import { DESIGN_PREFIX, isArray, isObject, type Json, type JsonObject } from '../../base/index.js';
import { SAME_ON_BYTES } from '../../mango/index.js';
import type { Database } from '../engine/index.js';
import { createHandler, findAnswer, type Handler, isJson, optionsInUrl, rowsAnswer } from '../http/index.js';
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
}

/** It leaves out system databases, which start with `_`, and whose documents CouchDB hides even from members. */
export const isOrdinaryDatabase = (name: string): boolean =>
  /^[a-z][a-z\d_$()+/-]*$/.test(name) && !/\/_(users|replicator)$|^shards\//.test(name);

export const databaseOf = ({ url = '' }: IncomingMessage): string => decode(/[^/?]+/.exec(url)?.[0] ?? '');

const PATH =
  /^\/([^/?]+)\/(?:_partition\/([^/?]+)\/)?(?:_find$|_design\/([^/?]+)\/_view\/([^/?]+)(\/queries)?(?:\?|$)|_design\/([^/?]+)\/_(?:search|nouveau)\/[^/?]+(?:\?|$))/;

export function targetOf({ method, url = '', headers }: IncomingMessage): Target | undefined {
  const [, database, partition, design, name, queries, searched] = PATH.exec(url) ?? [];
  if (!database || headers['content-encoding'] || headers['x-http-method-override']) return undefined;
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

/** `undefined` if the request is malformed, since the server words the refusal. */
export function queryOf(
  { index, partition, searched }: Target,
  request: IncomingMessage,
  bytes: Buffer,
  strict: boolean,
): Query | undefined {
  try {
    const body = request.method === 'GET' ? {} : isUtf8(bytes) && JSON.parse(bytes.toString());
    if (!isObject(body)) return undefined;
    if (searched) return strict ? undefined : searchQuery(searched, request, bytes);
    const inUrl = optionsInUrl(request.url as string);
    if (partition !== undefined && ('partition' in body || 'partition' in inUrl)) return undefined;
    const scope: JsonObject = partition === undefined ? {} : { partition };
    return index ? viewQuery(index, body, { ...inUrl, ...scope }, strict) : findQuery({ ...body, ...scope }, strict);
  } catch {
    return undefined;
  }
}

function findQuery(body: JsonObject, strict: boolean): Query {
  const { bookmark, execution_stats, r = 1, conflicts, allow_fallback } = body;
  const differs: Test = (key, value) =>
    meansOtherwise(key, value) ||
    (key.startsWith('_conflicts') && conflicts !== true) ||
    // An older server would refuse it.
    (key === '$beginsWith' && strict);
  const isSame =
    !execution_stats && r === 1 && !(strict && allow_fallback !== undefined) && !has(body.selector, differs);
  // CouchDB's bookmarks are Erlang terms, whose base64 starts with a g.
  const isLaterPage = typeof bookmark === 'string' && /^(?!nil$)[^g]/.test(bookmark);
  return {
    designId: undefined,
    answeredBy: isLaterPage ? 'engine' : isSame && !bookmark ? 'either' : 'server',
    mayBeAdded: !strict,
    ask: async (db, call) => findAnswer(await db.find(fresh(body) as never, call)),
  };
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
function searchQuery(design: string, { method, url = '' }: IncomingMessage, bytes: Buffer): Query {
  const init = {
    method,
    headers: { 'content-type': 'application/json' },
    body: method === 'POST' ? bytes.toString() : undefined,
  };
  return {
    designId: DESIGN_PREFIX + design,
    answeredBy: 'engine',
    mayBeAdded: false,
    ask(db, { signal }) {
      const handler = handlers.get(db) ?? createHandler(db, { name: 'db' });
      handlers.set(db, handler);
      return handler(new Request(`http://localhost/db${url.slice(url.indexOf('/', 1))}`, { ...init, signal }));
    },
  };
}

/** Options that ask for what only the server has, or that change the shape of its answer. */
const SERVERS_OPTIONS = ['attachments', 'att_encoding_info', 'update_seq'];

function viewQuery(
  { design, name, isBatch }: NonNullable<Target['index']>,
  body: JsonObject,
  inUrl: JsonObject,
  strict: boolean,
): Query | undefined {
  const queries = body.queries as JsonObject[] | undefined;
  if (isBatch ? !isArray(queries) || !queries.every(isObject) : queries !== undefined) return undefined;
  const options = queries ? { ...fresh(inUrl), queries: queries.map(fresh) } : fresh({ ...body, ...inUrl });
  const parts = [body, inUrl, ...(queries ?? [])];
  const isRanked = parts.some((part) => 'rank' in part || 'rank_by' in part);
  // The `total_rows` and `offset` of a partition's rows count the server's shard. A reduction has neither.
  const isReduced = parts.some((part) => part.reduce === true || part.group === true || part.group_level);
  const countsShard = parts.some((part) => 'partition' in part) && (isBatch || !isReduced);
  const isSame =
    !countsShard && parts.every((part) => part.sorted !== false && !SERVERS_OPTIONS.some((option) => part[option]));
  return {
    designId: DESIGN_PREFIX + design,
    answeredBy: isRanked ? (strict ? 'server' : 'engine') : isSame ? 'either' : 'server',
    mayBeAdded: false,
    ask: (db, call) => rowsAnswer(db, `${design}/${name}`, options, call),
  };
}

/** A fresh answer will do for one who allows a stale one. Our stale one might be far older than the server's. */
function fresh(options: JsonObject): JsonObject {
  const { stale, update, ...rest } = options;
  const allowsStale = update === undefined ? stale === 'ok' : update === false && stale === undefined;
  const isLazy = !('selector' in options) && (update === 'lazy' || stale === 'update_after');
  return allowsStale || isLazy ? rest : options;
}
