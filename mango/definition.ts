/** Mango indexes as design documents hold them, in CouchDB's shape, so that they replicate. */
import {
  badRequest,
  type Doc,
  hashOf,
  isObject,
  isPartitionedDesign,
  type Json,
  type JsonObject,
  jsonEquals,
  show,
} from '../base/index.js';
import { toSelector } from './clause.js';
import { checkKeys, parseSort, type SortEntry, toDesignId } from './request.js';
import { parseSelector, type Rules } from './selector.js';
import type { IndexDescription } from './types.js';

export interface IndexDefinition {
  readonly ddoc: string;
  readonly name: string;
  readonly fields: readonly SortEntry[];
  /** The partial filter, normalised. It is `{}` for none. */
  readonly filter: JsonObject;
  /** The request's `index`, which decides whether a later request names the same index. */
  readonly written: JsonObject;
  readonly isUnique?: boolean;
  /** Whether it serves queries of one partition, and no others. */
  readonly partitioned: boolean;
}

/** `inPartitioned` says whether the database is partitioned. */
export function parseCreateIndex(request: unknown, rules: Rules, inPartitioned = false): IndexDefinition {
  checkKeys(request, 'An index request', 'index', ['index', 'ddoc', 'name', 'type', 'partitioned', 'unique', 'w']);
  const [ddoc, name, type] = ['ddoc', 'name', 'type'].map((key) => parseName(request, key));
  if (type !== undefined && type !== 'json') {
    throw badRequest(
      'invalid_index',
      `Invalid type for index: ${show(type)}. Use "json", or "text" on a database that open made.`,
    );
  }
  if (request.unique !== undefined && typeof request.unique !== 'boolean') {
    throw badRequest('invalid_boolean', `unique must be true or false, got ${show(request.unique)}.`);
  }
  const partitioned = parsePartitioned(request, inPartitioned);
  const index = parseIndex(request.index, rules);
  const hash = hashOf(JSON.stringify(index.written));
  return { ddoc: toDesignId(ddoc ?? hash), name: name ?? hash, partitioned, ...index, isUnique: request.unique };
}

/** A unique index is global, since its rule is about the whole database. */
export function parsePartitioned({ partitioned = 'db_default', unique }: JsonObject, inPartitioned: boolean): boolean {
  if (partitioned === 'db_default') return inPartitioned && !unique;
  if (partitioned && unique)
    throw badRequest('invalid_index', 'A unique index cannot be partitioned. Leave out partitioned.');
  if (partitioned === false || (partitioned === true && inPartitioned)) return partitioned;
  const expected = inPartitioned ? 'true or false' : 'false, since the database is not partitioned';
  throw badRequest('invalid_index', `partitioned must be ${expected}, got ${show(partitioned)}.`);
}

function parseName(request: JsonObject, key: string): string | undefined {
  const value = request[key];
  if (value === '') throw badRequest('invalid_empty_string', `${key} cannot be empty. Leave it out for a default.`);
  if (value === undefined || typeof value === 'string') return value;
  throw badRequest('invalid_string', `${key} must be a string, got ${show(value)}.`);
}

function parseIndex(index: unknown, rules: Rules): Omit<IndexDefinition, 'ddoc' | 'name' | 'partitioned'> {
  if (!isObject(index)) {
    throw badRequest('invalid_index', `index must be an object such as {"fields": ["a"]}, got ${show(index)}.`);
  }
  checkKeys(index, 'An index', 'fields', ['fields', 'partial_filter_selector']);
  const fields = parseSort(index.fields, 'index.fields');
  if (fields.length === 0) throw badRequest('invalid_sort_json', 'index.fields is empty. Name at least one field.');
  if (fields.some(([, direction]) => direction !== fields[0][1])) {
    const cure = 'Give them one direction: an index is read both ways.';
    throw badRequest('unsupported_mixed_sort', `The fields of this index mix directions. ${cure}`);
  }
  const { partial_filter_selector = {} } = index;
  const filter = toSelector(parseSelector(partial_filter_selector, rules));
  const written = { fields: index.fields, ...(isPartial({ filter }) && { partial_filter_selector }) };
  return { fields, filter, written: JSON.parse(JSON.stringify(written)) };
}

export const isPartial = ({ filter }: { filter: JsonObject }): boolean => Object.keys(filter).length > 0;

const isMangoDesign = (design: Doc): boolean => design.language === 'query';

export const viewsOf = (design: Doc | undefined): JsonObject => (isObject(design?.views) ? design.views : {});

export function indexNames(design: Doc | undefined): string[] {
  return design && isMangoDesign(design) ? Object.keys(viewsOf(design)) : [];
}

const isUniqueView = (view: Json): boolean => isObject(view) && isObject(view.options) && view.options.unique === true;

export const hasUniqueIndex = (design: Doc): boolean =>
  isMangoDesign(design) && Object.values(viewsOf(design)).some(isUniqueView);

export function readDefinition(design: Doc, name: string, rules: Rules, inPartitioned: boolean): IndexDefinition {
  const member = (value: Json | undefined, key: string): Json | undefined => (isObject(value) ? value[key] : undefined);
  const view = viewsOf(design)[name];
  const map = member(view, 'map');
  const def = member(member(view, 'options'), 'def');
  const columns = member(map, 'fields');
  // What was written comes first: in `map`, JavaScript reorders integer-like names, and CouchDB drops escapes.
  const index = {
    fields:
      member(def, 'fields') ??
      (isObject(columns) ? Object.entries(columns).map(([field, direction]) => ({ [field]: direction })) : columns),
    partial_filter_selector:
      member(def, 'partial_filter_selector') ?? member(map, 'partial_filter_selector') ?? member(map, 'selector') ?? {},
  };
  return {
    ddoc: design._id,
    name,
    partitioned: isPartitionedDesign(design, inPartitioned) && !isUniqueView(view),
    isUnique: isUniqueView(view),
    ...parseIndex(index, rules),
  };
}

export function isSameIndex(a: IndexDefinition, b: IndexDefinition): boolean {
  return jsonEquals(a.written.fields, b.written.fields) && jsonEquals(a.filter, b.filter);
}

export function withIndex(
  design: Doc | undefined,
  { ddoc, name, fields, filter, written, isUnique }: IndexDefinition,
): Doc {
  if (design && !isMangoDesign(design)) {
    const cure = 'Give the index a design document of its own.';
    throw badRequest('invalid_ddoc_lang', `${ddoc} holds JavaScript views, not Mango indexes. ${cure}`);
  }
  const map = { fields: Object.fromEntries(fields), partial_filter_selector: filter };
  const views = {
    ...viewsOf(design),
    [name]: { map, reduce: '_count', options: { def: written, ...(isUnique && { unique: true }) } },
  };
  return { _id: ddoc, language: 'query', ...design, views };
}

/** The design document that an index of a partitioned database goes into. All of its indexes have one scope. */
export function designInScope(
  design: Doc | undefined,
  { ddoc, partitioned }: Pick<IndexDefinition, 'ddoc' | 'partitioned'>,
): Doc {
  if (!design) return { _id: ddoc, language: 'query', ...(!partitioned && { options: { partitioned } }) };
  if (isPartitionedDesign(design, true) === partitioned) return design;
  const cure = 'Give the index a design document of its own.';
  throw badRequest('invalid_partitioned_option', `The indexes of ${ddoc} have partitioned: ${!partitioned}. ${cure}`);
}

/** Without its last index, the design document is deleted. */
export function withoutIndex(design: Doc, name: string): Doc {
  const kept = Object.entries(viewsOf(design)).filter(([key]) => key !== name);
  const hasText = [design.indexes, design.nouveau].some(
    (section) => isObject(section) && Object.keys(section).length > 0,
  );
  return kept.length > 0 || hasText
    ? { ...design, views: Object.fromEntries(kept) }
    : { _id: design._id, _deleted: true };
}

export const ALL_DOCS: IndexDescription = Object.freeze({
  ddoc: null,
  name: '_all_docs',
  type: 'special',
  def: Object.freeze({ fields: Object.freeze([Object.freeze({ _id: 'asc' })]) }),
});

/** An index as `getIndexes` lists it. With no definition, it is `_all_docs`. */
export function describe(definition: IndexDefinition | undefined): IndexDescription {
  if (!definition) return ALL_DOCS;
  const { ddoc, name, fields, filter } = definition;
  const def = {
    fields: fields.map(([field, direction]) => ({ [field]: direction })),
    ...(isPartial(definition) && { partial_filter_selector: JSON.parse(JSON.stringify(filter)) }),
  };
  return {
    ddoc,
    name,
    type: 'json',
    partitioned: definition.partitioned,
    ...(definition.isUnique && { unique: true }),
    def,
  };
}
