import {
  badRequest,
  checkPartition,
  DESIGN_PREFIX,
  isArray,
  isDesignId,
  isObject,
  type JsonObject,
  show,
  suggestion,
} from '../base/index.js';
import { type Bookmark, NO_BOOKMARK, readBookmark } from './bookmark.js';
import { type Clause, leavesOf } from './clause.js';
import { type Field, inDialect, parseField } from './field.js';
import { MAX_SORT_FIELDS, type SortField } from './order.js';
import { parseSelector, type Rules } from './selector.js';

/** A find request, checked and with its defaults. */
export interface Query {
  readonly selector: Clause;
  /** Whether the selector has `$text`, which only a text index can answer. */
  readonly hasText: boolean;
  readonly sort: readonly SortField[];
  /** Absent for whole documents. */
  readonly fields: readonly Field[] | undefined;
  readonly skip: number;
  readonly limit: number;
  readonly after: Bookmark | undefined;
  /** The bookmark as it was given, for an empty page to give back. */
  readonly bookmark: string;
  readonly useIndex: { readonly ddoc: string; readonly name?: string } | undefined;
  readonly allowFallback: boolean;
  readonly wantsStats: boolean;
  readonly isStale: boolean;
  readonly partition?: string;
  /** Whether CouchDB's two rules hold: `limit` defaults to 25, and a sort leaves out documents that lack its fields. */
  readonly hasCouchRules: boolean;
  /** See `ANY_SORT`. */
  readonly allowsAnySort: boolean;
}

export const DEFAULT_LIMIT = 25;
export const NO_LIMIT = Number.POSITIVE_INFINITY;

/** The gateway sets this key of a request, to have a strict database answer a sort that CouchDB would refuse. */
export const ANY_SORT: unique symbol = Symbol('anySort');

const FLAGS = ['allow_fallback', 'execution_stats', 'update', 'stable', 'conflicts', 'couch_rules'];
const KEYS = [
  'selector',
  'sort',
  'fields',
  'skip',
  'limit',
  'bookmark',
  'use_index',
  'stale',
  'r',
  'partition',
  ...FLAGS,
];

/** With no `defaultLimit`, a request that has no limit gets 25 under CouchDB's or PouchDB's rules, and otherwise all. */
export function parseQuery(
  request: unknown,
  rules: Rules & { readonly strict?: boolean },
  defaultLimit?: number,
  allowsText = false,
): Query {
  checkKeys(request, 'A find request', 'selector', KEYS);
  const { sort, fields, skip = 0, limit, bookmark = null, use_index, stale, r } = request;
  for (const flag of FLAGS) {
    if (request[flag] !== undefined && typeof request[flag] !== 'boolean') {
      throw badRequest('invalid_boolean', `${flag} must be true or false, got ${show(request[flag])}.`);
    }
  }
  if (stale !== undefined && stale !== 'ok' && stale !== false) {
    throw badRequest('invalid_value', `stale must be "ok" or false, got ${show(stale)}.`);
  }
  if (r !== undefined && !(Number.isInteger(r) && (r as number) > 0)) {
    throw badRequest('invalid_pos_integer', `r must be an integer of 1 or more, got ${show(r)}.`);
  }
  const { dialect } = rules;
  const hasCouchRules = rules.strict === true || request.couch_rules === true;
  const unstatedLimit = defaultLimit ?? (hasCouchRules || dialect.name === 'pouchdb' ? DEFAULT_LIMIT : NO_LIMIT);
  const partition = parsePartition(request, hasCouchRules);
  const selector = parseSelector(request.selector, rules, allowsText);
  const asRead = (field: Field): Field => inDialect(field, dialect);
  const toSortField = ([name, direction]: SortEntry): SortField => ({
    field: asRead(parseField(name)),
    descending: direction === 'desc',
  });
  const after = readBookmark(bookmark);
  return {
    selector,
    hasText: allowsText && leavesOf(selector).some(({ test }) => test.op === '$text'),
    partition,
    sort: sort === undefined ? [] : parseSort(sort, 'sort').map(toSortField),
    fields: fields === undefined ? undefined : parseFields(fields)?.map(asRead),
    skip: parseCount(skip, 'skip'),
    limit: limit === undefined ? unstatedLimit : parseCount(limit, 'limit'),
    after: after && { ...after, fields: after.fields.map(asRead) },
    bookmark: (bookmark as string | null) || NO_BOOKMARK,
    useIndex: use_index === undefined || use_index === null ? undefined : parseUseIndex(use_index),
    allowFallback: request.allow_fallback !== false,
    wantsStats: request.execution_stats === true,
    isStale: request.update === false || stale === 'ok',
    hasCouchRules,
    allowsAnySort: ANY_SORT in request,
  };
}

/** A `partition` that is undefined or empty is most likely an unset variable, and must not open every partition. */
function parsePartition(request: JsonObject, hasCouchRules: boolean): string | undefined {
  const { partition } = request;
  const isBlank = partition === undefined || partition === '';
  if (isBlank && (hasCouchRules || !('partition' in request))) return undefined;
  if (isBlank) {
    const reason = `partition is ${show(partition)}. Name a partition, or leave the option out to read them all.`;
    throw badRequest('illegal_partition', reason);
  }
  checkPartition(partition);
  return partition;
}

/** Checks that `value` is an object with the `required` key, and none but the `known` ones. */
export function checkKeys(
  value: unknown,
  subject: string,
  required: string,
  known: readonly string[],
): asserts value is JsonObject {
  if (!isObject(value)) throw badRequest('bad_request', `${subject} must be an object, got ${show(value)}.`);
  const unknown = Object.keys(value).find((key) => !known.includes(key));
  const cure = unknown === undefined ? '' : `${subject} has no option ${show(unknown)}. ${suggestion(unknown, known)}`;
  if (value[required] === undefined) {
    throw badRequest('missing_required_key', `Missing required key: ${required}. ${cure || `${subject} needs one.`}`);
  }
  if (cure) throw badRequest('invalid_key', cure);
}

function parseCount(value: unknown, name: string): number {
  if (Number.isInteger(value) && (value as number) >= 0) return value as number;
  throw badRequest('invalid_non_neg_integer', `${name} must be an integer of 0 or more, got ${show(value)}.`);
}

export type SortEntry = readonly [name: string, direction: 'asc' | 'desc'];

/** Reads a `sort`, or the `fields` of an index. */
export function parseSort(sort: unknown, name: string): SortEntry[] {
  if (!isArray(sort)) {
    throw badRequest('invalid_sort_json', `${name} must be an array such as ["a", {"b": "desc"}], got ${show(sort)}.`);
  }
  if (sort.length > MAX_SORT_FIELDS) {
    throw badRequest('limit_exceeded', `${name} has ${sort.length} fields. Give at most ${MAX_SORT_FIELDS}.`);
  }
  return Array.from(sort, (entry) => {
    const pairs = isObject(entry) ? Object.entries(entry) : [[entry, 'asc']];
    const [field, direction] = pairs[0] ?? [];
    if (pairs.length === 1 && typeof field === 'string' && field && (direction === 'asc' || direction === 'desc')) {
      return [field, direction];
    }
    throw badRequest('invalid_sort_field', `Invalid sort field: ${show(entry)}. Write "a", or {"a": "desc"}.`);
  });
}

export function parseFields(fields: unknown): Field[] | undefined {
  if (fields === 'all_fields') return undefined;
  if (!isArray(fields)) throw badRequest('invalid_fields', `fields must be an array of names, got ${show(fields)}.`);
  if (fields.length === 0) return undefined;
  return Array.from(fields, (name) => {
    if (typeof name === 'string') return parseField(name);
    throw badRequest('invalid_field', `Each member of fields must be a name such as "a.b", got ${show(name)}.`);
  });
}

export const toDesignId = (name: string): string => (isDesignId(name) ? name : DESIGN_PREFIX + name);

function parseUseIndex(value: unknown): Query['useIndex'] {
  const parts = typeof value === 'string' ? toDesignId(value).split('/').slice(1) : value;
  if (isArray(parts) && parts.length <= 2 && parts.every((part): part is string => typeof part === 'string')) {
    return parts.length === 0 ? undefined : { ddoc: toDesignId(parts[0]), name: parts[1] };
  }
  throw badRequest('invalid_index_name', `use_index must be "ddoc" or ["ddoc", "name"], got ${show(value)}.`);
}
