/** Mango indexes as pouchdb-find writes them, name for name and field for field, so that both can share a database. */
import { md5 } from '@noble/hashes/legacy';
import { bytesToHex } from '@noble/hashes/utils';
import {
  DESIGN_PREFIX,
  isArray,
  isDesignId,
  isObject,
  isTextIndexRequest,
  type Json,
  type JsonObject,
  jsonEquals,
  searchIndexesIn,
  toUtf8,
} from '../../base/index.js';
import type { CreateIndexRequest, CreateIndexResponse, IndexDescription, IndexList } from '../../mango/index.js';
import { open } from '../engine/index.js';
import { readDesigns, viewsOf } from './designs.js';
import { PouchError, refusal } from './errors.js';
import { linkOf } from './links.js';
import { getIfThere, IS_NODE, keepsPouchRules, type Options, type Pouch, upsert } from './pouch.js';
import { createTextIndex, deleteTextIndex, textIndexesIn } from './search.js';
import { readSelector } from './selector.js';

export const toDesignId = (name: string): string => (isDesignId(name) ? name : DESIGN_PREFIX + name);

type IndexRequest = { index: Record<string, Json>; name?: string; ddoc?: string; type?: string };

/** PouchDB also takes `name`, `ddoc` and `type` inside `index`, and `fields` outside. The hash sees the keys' order. */
export function readIndexRequest(request: Options): IndexRequest {
  const { fields, ...copy } = JSON.parse(JSON.stringify(readSelector(request, false)));
  if (!isObject(copy.index)) copy.index = {};
  for (const key of ['type', 'name', 'ddoc']) {
    if (copy.index[key]) copy[key] = copy.index[key];
    delete copy.index[key];
  }
  if (copy.unique || copy.index.unique) {
    const reason = 'PouchDB takes the writes, so no index can be unique. Make the key part of the _id instead.';
    throw new PouchError(400, 'not_supported', reason);
  }
  if (fields) copy.index.fields = fields;
  copy.type ||= 'json';
  return copy;
}

export async function createIndex(db: Pouch, given: Options): Promise<CreateIndexResponse> {
  const request = readIndexRequest(given);
  if (isTextIndexRequest(request)) return createTextIndex(db, request, () => check(db, request));
  const link = await linkOf(db);
  await check(db, request);
  const { index } = request;
  const defaultName = `idx-${md5Of(JSON.stringify({ ...request, index: spelledOut(index, true) }))}`;
  const name = request.name || defaultName;
  const id = toDesignId(request.ddoc || defaultName);
  const { fields, partial_filter_selector } = spelledOut(index, false);
  const map = { fields: Object.assign({}, ...fields), ...(partial_filter_selector && { partial_filter_selector }) };
  const view = { map, reduce: '_count', options: { def: index } };

  const isNew = await upsert(db, id, (design) => {
    if (design && design.language !== 'query') {
      throw new PouchError(400, 'invalid_ddoc_lang', `invalid language for ddoc with id "${id}" (should be "query")`);
    }
    const views = viewsOf(design);
    const exists = Object.hasOwn(views, name) && (keepsPouchRules(db) || isSameIndex(views[name], view));
    return exists ? undefined : { ...design, language: 'query', views: { ...views, [name]: view } };
  });
  // A query that mentions every field brings the index up to date.
  const names = fields.map((field) => Object.keys(field)[0].split('[]')[0].replace(/^\$/, '\\$'));
  const selector = { $and: names.map((field) => ({ [field]: { $exists: true } })) };
  await link.run(db, (engine) => engine.count({ selector, limit: 0 }));
  return { id, name, result: isNew ? 'created' : 'exists' };
}

/** PouchDB hashes the low byte of each character on Node, and UTF-8 in browsers. */
function md5Of(text: string): string {
  return bytesToHex(md5(IS_NODE ? Uint8Array.from(text.split(''), (unit) => unit.charCodeAt(0)) : toUtf8(text)));
}

/** A design document that replicates is hard to take back, so an empty engine tries the index first. */
async function check(db: Pouch, { index, type }: IndexRequest): Promise<void> {
  const engine = await open({ dialect: 'pouchdb', ...db.__opts.mangrove });
  await engine
    .createIndex({ index: type === 'json' ? known(index) : index, type } as CreateIndexRequest)
    .finally(() => engine.close());
}

const known = ({ fields, partial_filter_selector }: JsonObject): object => ({
  fields,
  partial_filter_selector: partial_filter_selector ?? undefined,
});

function isSameIndex(a: Json, b: Json): boolean {
  const [first, second] = [a, b].map((view) => JSON.parse(JSON.stringify(known(definitionOf(view) ?? {}))));
  return jsonEquals(first, second);
}

export async function getIndexes(db: Pouch): Promise<IndexList> {
  const indexes: IndexDescription[] = [
    { ddoc: null, name: '_all_docs', type: 'special', def: { fields: [{ _id: 'asc' }] } },
  ];
  for (const design of await readDesigns(db)) {
    for (const [name, view] of Object.entries(design.language === 'query' ? viewsOf(design) : {})) {
      const def = definitionOf(view);
      if (def) indexes.push({ ddoc: design._id, name, type: 'json', def });
    }
    indexes.push(...(await textIndexesIn(design)));
  }
  indexes.sort((a, b) => (a.name < b.name ? -1 : Number(a.name > b.name)));
  return { indexes, total_rows: indexes.length };
}

export async function deleteIndex(db: Pouch, { ddoc, name }: Options): Promise<{ ok: true }> {
  if (!ddoc || typeof ddoc !== 'string') throw refusal('you must supply an index.ddoc when deleting');
  if (!name || typeof name !== 'string') throw refusal('you must supply an index.name when deleting');
  if (await deleteTextIndex(db, await getIfThere(db, toDesignId(ddoc)), name)) return { ok: true };
  await upsert(db, toDesignId(ddoc), (design) => {
    const { [name]: gone, ...views } = viewsOf(design);
    if (design?.language === 'query' && gone !== undefined) {
      return Object.keys(views).length + searchIndexesIn(design).length > 0 ? { ...design, views } : { _deleted: true };
    }
    if (design && keepsPouchRules(db)) return undefined;
    throw new PouchError(
      404,
      'not_found',
      `There is no index "${name}" in "${ddoc}". getIndexes lists those that exist.`,
    );
  });
  await (await linkOf(db)).run(db, (engine) => engine.getIndexes());
  return { ok: true };
}

type Definition = IndexDescription['def'];

function definitionOf(view: Json): (Definition & JsonObject) | undefined {
  const def = isObject(view) && isObject(view.options) ? view.options.def : undefined;
  const isValid =
    isObject(def) && isArray(def.fields) && def.fields.every((it) => typeof it === 'string' || isObject(it));
  return isValid ? spelledOut(def, false) : undefined;
}

/** With each field's direction, and each `$eq`. For the hash, `$ne` and `$regex` hold lists, as inside pouchdb-find. */
function spelledOut(index: JsonObject, isForHash: boolean): Definition & JsonObject {
  const fields = (index.fields as Json[]).map((field) => (typeof field === 'string' ? { [field]: 'asc' } : field));
  const filter = index.partial_filter_selector;
  if (!isObject(filter)) return { ...index, fields } as Definition & JsonObject;
  const explicit = withEquals(isForHash ? merged(filter) : filter);
  const inLists = (key: string, value: Json): Json => (/^\$(ne|regex)$/.test(key) && !isArray(value) ? [value] : value);
  const partial_filter_selector = isForHash ? JSON.parse(JSON.stringify(explicit), inLists) : explicit;
  return { ...index, fields, partial_filter_selector } as Definition & JsonObject;
}

function withEquals(selector: Json): Json {
  if (!isObject(selector)) return selector;
  const spell = (key: string, value: Json): Json => {
    if (key === '$not') return withEquals(value);
    if ((key === '$or' || key === '$nor') && isArray(value)) return value.map(withEquals);
    return typeof value === 'object' && value !== null ? value : { $eq: value };
  };
  return Object.fromEntries(Object.entries(selector).map(([key, value]) => [key, spell(key, value)]));
}

function merged(selector: JsonObject): JsonObject {
  if (!isArray(selector.$and)) return selector;
  const all = new Map<string, Json>();
  for (const member of selector.$and.filter(isObject)) {
    for (const [key, value] of Object.entries(withEquals(merged(member)) as JsonObject)) {
      all.set(key, isObject(value) ? { ...(all.get(key) as JsonObject), ...value } : value);
    }
  }
  return Object.fromEntries(all);
}
