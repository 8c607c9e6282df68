import {
  badRequest,
  checkPartition,
  DESIGN_PREFIX,
  isArray,
  isDesignId,
  isObject,
  type JsonObject,
  show,
} from '../base/index.js';
import { type Bookmark, NO_BOOKMARK, readBookmark } from './bookmark.js';
import type { Clause } from './clause.js';
import { type Field, parseField, withLength } from './field.js';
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
}

export const DEFAULT_LIMIT = 25;
export const NO_LIMIT = Number.POSITIVE_INFINITY;

const FLAGS = ['allow_fallback', 'execution_stats', 'update', 'stable', 'conflicts'];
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

export function parseQuery(request: unknown, rules: Rules, defaultLimit: number, allowsText = false): Query {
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
  // To CouchDB, an empty name means none.
  const partition = request.partition === '' ? undefined : request.partition;
  if (partition !== undefined) checkPartition(partition);
  const needs = { allowsText, hasText: false };
  const query: Query = {
    selector: parseSelector(request.selector, rules, needs),
    hasText: needs.hasText,
    partition,
    sort: sort === undefined ? [] : parseSort(sort, 'sort').map(toSortField),
    fields: fields === undefined ? undefined : parseFields(fields),
    skip: parseCount(skip, 'skip'),
    limit: limit === undefined ? defaultLimit : parseCount(limit, 'limit'),
    after: readBookmark(bookmark),
    bookmark: (bookmark as string | null) || NO_BOOKMARK,
    useIndex: use_index === undefined || use_index === null ? undefined : parseUseIndex(use_index),
    allowFallback: request.allow_fallback !== false,
    wantsStats: request.execution_stats === true,
    isStale: request.update === false || stale === 'ok',
  };
  return rules.dialect.hasLength ? withFieldsOf(query) : query;
}

function withFieldsOf({ sort, fields, after, ...rest }: Query): Query {
  return {
    ...rest,
    sort: sort.map(({ field, descending }) => ({ field: withLength(field), descending })),
    fields: fields?.map(withLength),
    after: after && { ...after, fields: after.fields.map(withLength) },
  };
}

/** Checks that `value` is an object with the `required` key, and none but the `known` ones. */
export function checkKeys(
  value: unknown,
  subject: string,
  required: string,
  known: readonly string[],
): asserts value is JsonObject {
  if (!isObject(value)) throw badRequest('bad_request', `${subject} must be an object, got ${show(value)}.`);
  if (value[required] === undefined) {
    throw badRequest('missing_required_key', `Missing required key: ${required}. ${subject} needs one.`);
  }
  for (const key of Object.keys(value)) {
    if (!known.includes(key) && value[key] !== undefined) {
      throw badRequest('invalid_key', `Invalid key ${show(key)}. ${subject} takes: ${known.join(', ')}.`);
    }
  }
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

const toSortField = ([name, direction]: SortEntry): SortField => ({
  field: parseField(name),
  descending: direction === 'desc',
});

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
