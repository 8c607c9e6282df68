/** A remote database is answered by its server, through PouchDB's own `fetch` with its credentials and hooks. */
import { isObject, type JsonObject } from '../../base/index.js';
import type { AnyDoc } from '../../mango/index.js';
import { PouchError, refusal } from './errors.js';
import { readIndexRequest } from './indexes.js';
import { IS_NODE, type Options, type Pouch } from './pouch.js';
import { splitViewName } from './query.js';
import { readSelector } from './selector.js';

const KEY_PARAMETERS = ['key', 'startkey', 'start_key', 'endkey', 'end_key'];
const PLAIN_PARAMETERS = [
  ...['reduce', 'group', 'group_level', 'include_docs', 'attachments', 'conflicts', 'descending', 'inclusive_end'],
  ...['limit', 'skip', 'stale', 'stable', 'update', 'update_seq'],
  ...['startkey_docid', 'start_key_doc_id', 'endkey_docid', 'end_key_doc_id'],
];
/** Past this length of query string, keys go in a body. A GET can be cached, so it is preferred. */
const MAX_QUERY = 2000;
const COUNT_PAGE = 10_000;

async function send(db: Pouch, method: string, path: string, body?: unknown): Promise<AnyDoc> {
  const headers = new Headers({ 'Content-Type': 'application/json' });
  const response = await db.fetch(path, { method, headers, body: JSON.stringify(body) });
  const answer = await response
    .json()
    .catch((thrown): JsonObject | Promise<never> => (response.ok ? Promise.reject(thrown) : {}));
  if (response.ok) return answer;
  const { error = 'unknown_error', reason = `The server answered with status ${response.status}.` } = answer;
  throw new PouchError(response.status, String(error), String(reason));
}

export async function find(db: Pouch, request: Options): Promise<AnyDoc> {
  return send(db, 'POST', '_find', { ...request, selector: readSelector(request.selector, true) });
}

/** The server has no count, so this pages through the ids. */
export async function count(db: Pouch, request: Options): Promise<number> {
  const { limit: most = Infinity } = request as { limit?: number };
  for (let total = 0, paging = {}; ; ) {
    const limit = Math.min(COUNT_PAGE, most - total);
    const { docs, bookmark } = await find(db, { ...request, ...paging, fields: ['_id'], limit });
    total += docs.length;
    if (docs.length < limit || total >= most) return total;
    paging = bookmark ? { bookmark, skip: 0 } : { skip: Number(request.skip ?? 0) + total };
  }
}

export const explain = (db: Pouch, request: Options): Promise<unknown> => send(db, 'POST', '_explain', request);

export const getIndexes = (db: Pouch): Promise<unknown> => send(db, 'GET', '_index');

export const viewCleanup = (db: Pouch): Promise<unknown> => send(db, 'POST', '_view_cleanup');

export async function createIndex(db: Pouch, request: Options): Promise<unknown> {
  return send(db, 'POST', '_index', readIndexRequest(request));
}

export async function deleteIndex(db: Pouch, { ddoc, type, name }: Options): Promise<unknown> {
  if (!ddoc) throw refusal("you must provide an index's ddoc");
  if (!name) throw refusal("you must provide an index's name");
  return send(db, 'DELETE', `_index/${[ddoc, type || 'json', name].map(segment).join('/')}`);
}

export async function query(db: Pouch, view: unknown, options: Options): Promise<unknown> {
  const parameters = new URLSearchParams();
  for (const name of [...PLAIN_PARAMETERS, ...KEY_PARAMETERS, 'keys']) {
    const value = options[name];
    if (value !== undefined)
      parameters.set(name, PLAIN_PARAMETERS.includes(name) ? String(value) : JSON.stringify(value));
  }
  let body: object | undefined;
  if (parameters.has('keys') && String(parameters).length > MAX_QUERY) {
    parameters.delete('keys');
    body = { keys: options.keys };
  }
  let path = '_temp_view';
  if (typeof view === 'string') path = `_design/${splitViewName(view).map(segment).join('/_view/')}`;
  else body = { map: String(Object(view).map), reduce: Object(view).reduce?.toString(), ...body };

  const search = String(parameters).replaceAll('+', '%20');
  const answer = await send(db, body ? 'POST' : 'GET', search ? `${path}?${search}` : path, body);
  for (const { value, doc } of answer.rows) {
    if (isObject(value) && value.error === 'builtin_reduce_error') {
      throw new PouchError(500, 'invalid_value', String(value.reason), true);
    }
    if (options.attachments && options.binary) Object.values<AnyDoc>(doc?._attachments ?? {}).forEach(decode);
  }
  return answer;
}

function segment(name: unknown): string {
  if (name === '.' || name === '..') throw refusal(`A name in a URL cannot be "${name}".`);
  return encodeURIComponent(String(name));
}

/** PouchDB's binary attachments are Buffers in Node, and Blobs in browsers. */
function decode(attachment: AnyDoc): void {
  const { data, content_type: type } = attachment;
  attachment.data = IS_NODE
    ? Object.assign(globalThis.Buffer.from(data, 'base64'), { type })
    : new Blob([Uint8Array.from(atob(data), (byte) => byte.charCodeAt(0))], { type });
}
