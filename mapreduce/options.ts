/** Reads the options of a view query. As in CouchDB, where two options set one thing, as `key` and `startkey` do, the later wins. */

import {
  badRequest,
  checkPartition,
  isArray,
  isObject,
  type Json,
  JsonCopier,
  type JsonObject,
  type Limits,
  limitExceeded,
  messageOf,
  type QueryError,
  show,
  suggestion,
  TooLarge,
} from '../base/index.js';
import type { Compare } from '../collation/index.js';

export const EXACT = Number.POSITIVE_INFINITY;

/** One query. A bound that is `undefined` is open. */
export class Query {
  startKey: Json | undefined;
  endKey: Json | undefined;
  startId: string | number | undefined;
  endId: string | number | undefined;
  keys: readonly Json[] | undefined;
  inclusiveEnd = true;
  descending = false;
  skip = 0;
  limit = Number.POSITIVE_INFINITY;
  includeDocs = false;
  conflicts: boolean | undefined;
  updateSeq = false;
  update: boolean | 'lazy' = true;
  /** `undefined` means yes if the view has a reducer. */
  reduce: boolean | undefined;
  /** 0 for one group of everything, and `EXACT` for whole keys. */
  groupLevel = 0;
  rank: 'asc' | 'desc' | undefined;
  rankBy: string | undefined;
  partition: string | undefined;
  /** Whether, as in CouchDB, the counts and the `keys` of a query of one partition reach into the others. */
  hasCouchRules = false;
}

export interface Request {
  readonly queries: readonly Query[];
  /** Whether the answer is `{ results }`. */
  readonly isBatch: boolean;
}

export const parseError = (reason: string): QueryError => badRequest('query_parse_error', reason);

const wrong = (name: string, expected: string, got: unknown): QueryError =>
  parseError(`The option ${name} must be ${expected}, got ${show(got)}.`);

const NAMES: readonly string[] = [
  ...['key', 'keys', 'startkey', 'start_key', 'endkey', 'end_key', 'inclusive_end', 'descending', 'skip', 'limit'],
  ...['startkey_docid', 'start_key_doc_id', 'endkey_docid', 'end_key_doc_id', 'partition', 'queries'],
  ...['reduce', 'group', 'group_level', 'rank', 'rank_by', 'update', 'stale', 'stable', 'sorted', 'update_seq'],
  ...['include_docs', 'conflicts', 'attachments', 'att_encoding_info', 'couch_rules'],
];
const KNOWN = new Set(NAMES);

/** `options` without what CouchDB would never see or would ignore: undefined values, and names that it does not know. */
export function knownOptions<T>(options: T): T {
  const known = (given: unknown): unknown =>
    isObject(given)
      ? Object.fromEntries(Object.entries(given).filter(([name, value]) => KNOWN.has(name) && value !== undefined))
      : given;
  const result = known(options);
  return (
    isObject(result) && isArray(result.queries) ? { ...result, queries: result.queries.map(known) } : result
  ) as T;
}

/** Refuses what would otherwise be dropped, and so widen the query to rows that the caller did not ask for. */
function checkNames(options: JsonObject): void {
  for (const name in options) {
    if (!KNOWN.has(name)) throw parseError(`There is no option ${show(name)}. ${suggestion(name, NAMES)}`);
    if (options[name] === undefined && (name === 'key' || name === 'keys' || name === 'partition')) {
      throw parseError(`The option ${name} is undefined. Give it a value, or leave it out to ask for every row.`);
    }
  }
}

/**
 * `target` is `allDocs` for the list of documents, where a lone member of `keys` does not act as `key`.
 * With `isStrict`, unknown and undefined options are ignored, as CouchDB ignores them.
 */
export function parseRequest(options: unknown, limits: Limits, target: 'view' | 'allDocs', isStrict: boolean): Request {
  if (!isObject(options)) throw badRequest('bad_request', `Options must be an object, got ${show(options)}.`);
  if (!isStrict) checkNames(options);
  const { queries } = options;
  if (queries === undefined) return { queries: [parseQuery(options, limits, target, isStrict)], isBatch: false };
  if (!isArray(queries) || ![...queries].every((query) => isObject(query) && query.queries === undefined)) {
    throw badRequest('bad_request', `queries must be an array of option objects, got ${show(queries)}.`);
  }
  parseQuery(options, limits, target, isStrict);
  const parseOne = (query: Json): Query => {
    if (!isStrict) checkNames(query as JsonObject);
    const own = Object.entries(query as object).filter(([, value]) => value !== undefined);
    // A query's own options come after the shared ones, so that they win.
    const shared = Object.entries(options).filter(([name]) => !own.some(([other]) => other === name));
    return parseQuery(Object.fromEntries([...shared, ...own]), limits, target, isStrict);
  };
  return { queries: queries.map(parseOne), isBatch: true };
}

function parseQuery(
  options: Readonly<Record<string, unknown>>,
  limits: Limits,
  target: string,
  isStrict: boolean,
): Query {
  const query = new Query();
  query.hasCouchRules = isStrict;
  let group: boolean | undefined;
  let level: number | undefined;
  for (const name in options) {
    const value = options[name];
    if (value === undefined) continue;
    switch (name) {
      case 'key':
        query.startKey = query.endKey = keyOf(name, value, limits);
        break;
      case 'keys':
        if (!isArray(value)) throw badRequest('bad_request', `The option keys must be an array, got ${show(value)}.`);
        if (value.length === 1 && target === 'view') query.startKey = query.endKey = keyOf(name, value[0], limits);
        else query.keys = Array.from(value, (key) => keyOf(name, key, limits));
        break;
      case 'startkey':
      case 'start_key':
        query.startKey = keyOf(name, value, limits);
        break;
      case 'endkey':
      case 'end_key':
        query.endKey = keyOf(name, value, limits);
        break;
      case 'startkey_docid':
      case 'start_key_doc_id':
        query.startId = idOf(name, value);
        break;
      case 'endkey_docid':
      case 'end_key_doc_id':
        query.endId = idOf(name, value);
        break;
      case 'skip':
      case 'limit':
        query[name] = countOf(name, value);
        break;
      case 'group_level':
        level = countOf(name, value);
        break;
      case 'group':
        group = flagOf(name, value);
        break;
      default:
        readMode(query, name, value);
    }
  }
  if (group === false && level) throw parseError('group: false contradicts group_level. Give one of them.');
  query.groupLevel = level ?? (group ? EXACT : 0);
  if (query.keys?.length && (query.startKey !== undefined || query.endKey !== undefined)) {
    throw parseError('keys cannot be combined with key, startkey or endkey. Use queries to ask for several ranges.');
  }
  if (query.rankBy !== undefined && !query.rank) throw parseError('rank_by needs rank: "asc" or "desc".');
  return query;
}

/** The options that say how to answer, rather than which rows. */
function readMode(query: Query, name: string, value: unknown): void {
  switch (name) {
    case 'descending':
    case 'reduce':
      query[name] = flagOf(name, value);
      break;
    case 'inclusive_end':
      query.inclusiveEnd = flagOf(name, value);
      break;
    case 'include_docs':
      query.includeDocs = flagOf(name, value);
      break;
    case 'update_seq':
      query.updateSeq = flagOf(name, value);
      break;
    case 'update':
      query.update = value === 'lazy' ? value : flagOf(name, value, 'true, false or "lazy"');
      break;
    case 'stale':
      if (value !== 'ok' && value !== 'update_after') throw wrong(name, '"ok" or "update_after"', value);
      query.update = value === 'ok' ? false : 'lazy';
      break;
    case 'rank':
      if (value !== 'asc' && value !== 'desc') throw wrong(name, '"asc" or "desc"', value);
      query.rank = value;
      break;
    case 'rank_by':
      if (typeof value !== 'string') throw wrong(name, 'the name of a field', value);
      query.rankBy = value;
      break;
    case 'couch_rules':
      if (flagOf(name, value)) query.hasCouchRules = true;
      break;
    case 'conflicts':
      query.conflicts = flagOf(name, value);
      break;
    // Rows are always sorted and from one snapshot, and a document comes with whatever attachments it was stored with.
    case 'attachments':
    case 'att_encoding_info':
    case 'sorted':
    case 'stable':
      flagOf(name, value);
      break;
    case 'partition':
      checkPartition(value);
      query.partition = value;
  }
}

function flagOf(name: string, value: unknown, expected = 'true or false'): boolean {
  if (typeof value === 'boolean') return value;
  const word = typeof value === 'string' && value.toLowerCase();
  if (word !== 'true' && word !== 'false') throw wrong(name, expected, value);
  return word === 'true';
}

function countOf(name: string, value: unknown): number {
  if (!Number.isInteger(value) || (value as number) < 0) throw wrong(name, 'an integer, 0 or more', value);
  return value as number;
}

function idOf(name: string, value: unknown): string | number {
  if (typeof value !== 'string' && typeof value !== 'number') throw wrong(name, 'a document id', value);
  return value;
}

function keyOf(name: string, value: unknown, limits: Limits): Json {
  if (typeof value === 'string') return value;
  try {
    return new JsonCopier(limits.documentDepth, limits.emitBytes).copy(value);
  } catch (thrown) {
    if (!(thrown instanceof TooLarge)) throw parseError(`The option ${name} is not JSON. ${messageOf(thrown)}`);
    throw limitExceeded(limits, thrown.bound === 'depth' ? 'documentDepth' : 'emitBytes', `The option ${name}`);
  }
}

/** Refuses options that do not suit the view. `compareKeys` is left out where a range may run backwards. */
export function checkQuery(query: Query, hasReducer: boolean, compareKeys?: Compare<Json>): void {
  const { startKey, endKey, descending } = query;
  if (query.reduce && !hasReducer) throw parseError('reduce: true needs a view that has a reduce function.');
  if (query.reduce ?? hasReducer) {
    if (query.includeDocs) throw parseError('Reduced rows have no documents. Add reduce: false to use include_docs.');
    if (query.conflicts !== undefined)
      throw parseError('Reduced rows have no documents. Add reduce: false to use conflicts.');
    if (query.keys && query.groupLevel !== EXACT) {
      throw parseError('Reducing several keys needs group: true, and no group_level. Or add reduce: false.');
    }
  } else if (query.groupLevel > 0)
    throw parseError('Only reduced rows can be grouped, and this query reduces nothing.');
  if (query.rank && query.groupLevel === 0) throw parseError('rank orders groups. Add group: true or a group_level.');
  if (!compareKeys || startKey === undefined || endKey === undefined) return;
  if (descending ? compareKeys(startKey, endKey) < 0 : compareKeys(startKey, endKey) > 0) {
    const range = `No rows can lie from ${show(startKey)} to ${show(endKey)}.`;
    throw parseError(`${range} Swap startkey and endkey, or set descending: ${!descending}.`);
  }
}
