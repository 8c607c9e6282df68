import {
  badRequest,
  type Doc,
  hashOf,
  isDesignId,
  isObject,
  type Json,
  type JsonObject,
  notFound,
  QueryError,
} from '../../base/index.js';
import { type Database, hostTakesDesigns } from '../engine/index.js';
import { optionsInUrl } from './request.js';

export interface Receipt {
  readonly ok: true;
  readonly id: string;
  readonly rev: string;
}

const GATEWAY = 'In front of a CouchDB, mangrove serve --gateway passes such requests on.';

export function readOnly(): QueryError {
  const reason =
    'This server keeps no revisions, so it takes design documents only. ' +
    `Write other documents to the CouchDB, file or program that it gets them from. ${GATEWAY}`;
  return new QueryError(405, 'method_not_allowed', reason);
}

export function unsupported(what: string): QueryError {
  const reason = `This server only answers queries. Ask CouchDB itself for ${what}. ${GATEWAY}`;
  return new QueryError(501, 'not_implemented', reason);
}

const NEEDS_HISTORY = ['revs', 'revs_info', 'conflicts', 'deleted_conflicts', 'meta', 'attachments'];

export async function readDocument(db: Database, id: string, url: string): Promise<Doc> {
  const query = new URL(url).searchParams;
  const asked = query.has('open_revs') ? 'open_revs' : NEEDS_HISTORY.find((name) => query.get(name) === 'true');
  if (asked) throw unsupported(asked);
  const { stale, update } = optionsInUrl(url);
  const doc =
    stale === undefined && update === undefined
      ? await db.get(id)
      : (await db.allDocs({ key: id, include_docs: true, stale, update } as object)).rows[0]?.doc;
  if (!doc || (query.has('rev') && query.get('rev') !== doc._rev)) throw notFound('missing');
  return doc;
}

/** Where no host or server keeps revisions, the last write wins. Clients expect a revision, so each still gets one. */
export async function writeDesigns(db: Database, docs: Json | undefined): Promise<Receipt[]> {
  if (!Array.isArray(docs)) throw badRequest('bad_request', 'POST body must include `docs` parameter.');
  if (!docs.every((doc) => isObject(doc) && typeof doc._id === 'string' && isDesignId(doc._id))) throw readOnly();
  const revised = docs.map((doc: Doc) => ({ ...doc, _rev: nextRevision(doc) }));
  const hasRevisions = hostTakesDesigns(db) ?? true;
  await db.update(hasRevisions ? (docs as Doc[]) : revised);
  const stored = hasRevisions ? (await db.allDocs({ keys: revised.map(({ _id }) => _id) })).rows : [];
  return revised.map(({ _id, _rev }, i) => ({ ok: true, id: _id, rev: stored[i]?.value?.rev ?? _rev }));
}

function nextRevision(doc: JsonObject): string {
  const generation = Number(/^\d{1,9}(?=-)/.exec(typeof doc._rev === 'string' ? doc._rev : '') ?? 0);
  try {
    return `${generation + 1}-${hashOf(JSON.stringify(doc)).slice(0, 32)}`;
  } catch {
    throw badRequest('limit_exceeded', 'The design document is nested too deeply.');
  }
}
