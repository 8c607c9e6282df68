import type { Context } from 'hono';
import { badRequest, DESIGN_PREFIX, isArray, type JsonObject, notFound, show } from '../../base/index.js';
import { toDesignId } from '../../mango/index.js';
import type { Database } from '../engine/index.js';
import { json } from './response.js';
import { type Action, designName, param, type Routes, refuse, underDesign } from './route.js';

/** Lists, creates and deletes Mango indexes, and tells how far a design document's are built. */
export function indexRoutes(db: Database, body: <T = JsonObject>(c: Context) => Promise<T>): Routes {
  const list: Action = async (c) => {
    // CouchDB also takes a semicolon between parameters.
    const query = new URLSearchParams(new URL(c.req.url).search.replaceAll(';', '&'));
    const skip = countIn(query, 'skip', 0) ?? 0;
    const limit = countIn(query, 'limit', 1) ?? Number.POSITIVE_INFINITY;
    const all = await db.getIndexes();
    return json({ ...all, indexes: all.indexes.slice(skip, skip + limit) });
  };

  const deleteOne: Action = async (c) => {
    const [ddoc, type, name] = [toDesignId(param(c, 'ddoc')), param(c, 'type'), param(c, 'name')];
    const { indexes } = await db.getIndexes();
    const listed = indexes.find((index) => index.ddoc === ddoc && index.name === name);
    if (type !== (listed?.type ?? 'json')) throw notFound('missing');
    return json(await db.deleteIndex({ ddoc, name }));
  };

  const deleteDesigns: Action = async (c) => {
    const { docids } = await body(c);
    if (docids === undefined) throw badRequest('missing_required_key', 'Missing required key: docids.');
    if (!isArray(docids) || !docids.every((id) => typeof id === 'string')) {
      throw badRequest('invalid_bulk_docs', `docids must be a list of design documents' ids, got ${show(docids)}.`);
    }
    const success: object[] = [];
    const fail: object[] = [];
    for (const id of docids.map(toDesignId)) {
      const doomed = (await db.getIndexes()).indexes.filter(({ ddoc }) => ddoc === id);
      for (const index of doomed) await db.deleteIndex(index);
      // CouchDB lists the last first.
      if (doomed.length > 0) success.unshift({ id, ok: true });
      else fail.unshift({ id, error: 'not_found' });
    }
    return json({ success, fail });
  };

  const describe: Action = async (c) => {
    const name = designName(c);
    const { language = 'javascript' } = await db.get(DESIGN_PREFIX + name);
    const groups = [`${name}/`, `${name.replaceAll('/', '%2F')}/`];
    const own = (await db.info()).indexes.filter((index) => groups.some((group) => index.name.startsWith(group)));
    const pending = Math.max(0, ...own.map((index) => index.pending));
    const updates_pending = { minimum: pending, preferred: pending, total: pending };
    return json({ name, view_index: { language, updates_pending } });
  };

  const missing = { OTHER: refuse(() => notFound('missing')) };
  return {
    '/:db/_index': { GET: list, POST: async (c) => json(await db.createIndex(await body(c))) },
    '/:db/_index/_bulk_delete': { POST: deleteDesigns },
    '/:db/_index/:ddoc/:type/:name': { DELETE: deleteOne },
    '/:db/_index/_design/:ddoc/:type/:name': { DELETE: deleteOne },
    '/:db/_index/*': missing,
    ...underDesign({ '/_info': { GET: describe } }),
  };
}

function countIn(query: URLSearchParams, name: string, least: number): number | undefined {
  const text = query.get(name);
  if (text === null) return undefined;
  if (/^\d+$/.test(text) && Number(text) >= least) return Number(text);
  throw badRequest('invalid_list_index_params', `${name} must be an integer of ${least} or more, got ${show(text)}.`);
}
