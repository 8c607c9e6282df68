import { type Context, Hono } from 'hono';
import { badRequest, DESIGN_PREFIX, isArray, type JsonObject, notFound, QueryError } from '../../base/index.js';
import type { FindRequest } from '../../mango/index.js';
import type { Database } from '../engine/index.js';
import { findAnswer, rowsAnswer } from './answers.js';
import { changesAnswer } from './changes.js';
import { designDocsAnswer } from './design-docs.js';
import { readDocument, readOnly, unsupported, writeDesigns } from './documents.js';
import { indexRoutes } from './indexes.js';
import type { Settings } from './options.js';
import { partitionRoutes, withPartition } from './partitions.js';
import { Bodies, optionsInUrl } from './request.js';
import { failure, json } from './response.js';
import { type Action, type Actions, callOf, designName, param, type Routes, refuse, underDesign } from './route.js';
import { searchRoutes } from './search.js';

const FEATURES = ['search', 'nouveau', 'partitioned'];
const WELCOME = { couchdb: 'Welcome', version: '3.3.1', vendor: { name: 'Mangrove' }, features: FEATURES };
/** The server's own routes, and the system databases. */
const UNDERSCORED = '/:route{_[^/]*}/*';

/** CouchDB's paths, each with its methods. */
function routesOf(db: Database, settings: Settings, bodies: Bodies): Routes {
  const { name } = settings;
  // The engine checks every request, so bodies go to it as they came.
  const body = <T = JsonObject>(c: Context): Promise<T> => bodies.read(c.req.raw) as Promise<T>;

  const one = async (c: Context): Promise<object> => {
    const posted = c.req.method === 'POST' ? await body<JsonObject>(c) : undefined;
    return withPartition(c, { ...posted, ...optionsInUrl(c.req.url) });
  };
  const several = async (c: Context): Promise<object> => {
    const { queries } = await body(c);
    if (!isArray(queries)) throw badRequest('bad_request', 'POST body must include `queries` parameter.');
    return withPartition(c, { ...optionsInUrl(c.req.url), queries });
  };
  const allDocs = (read: typeof one): Action => {
    return async (c) => rowsAnswer(db, undefined, await read(c), callOf(c));
  };
  const designDocs = (read: typeof one): Action => {
    return async (c) => designDocsAnswer(db, (await read(c)) as JsonObject, callOf(c));
  };
  const view = (read: typeof one): Action => {
    return async (c) => rowsAnswer(db, `${designName(c)}/${param(c, 'view')}`, await read(c), callOf(c));
  };

  // CouchDB's clients rely on its limit of 25, and on a sort that leaves out documents which lack its fields.
  const request = async (c: Context): Promise<FindRequest> =>
    withPartition(c, { ...(await body<FindRequest>(c)), couch_rules: true });
  const queries: Routes = {
    '/:db/_find': { POST: async (c) => findAnswer(await db.find(await request(c), callOf(c))) },
    '/:db/_explain': { POST: async (c) => json({ ...(await db.explain(await request(c), callOf(c))), dbname: name }) },
    '/:db/_all_docs': { GET: allDocs(one), POST: allDocs(one) },
    '/:db/_all_docs/queries': { POST: allDocs(several) },
    ...underDesign({
      '/_view/:view': { GET: view(one), POST: view(one) },
      '/_view/:view/queries': { POST: view(several) },
    }),
  };

  const searches = searchRoutes(db, body);

  const document = (idOf: (c: Context) => string): Actions => ({
    GET: async (c) => {
      const doc = await readDocument(db, idOf(c), c.req.url);
      const hasTag = typeof doc._rev === 'string' && /^[\w-]+$/.test(doc._rev);
      return json(doc, 200, hasTag ? { etag: `"${doc._rev}"` } : undefined);
    },
    PUT: async (c) => {
      if (!idOf(c).startsWith(DESIGN_PREFIX)) throw readOnly();
      const _rev = c.req.query('rev');
      return json(
        (await writeDesigns(db, [{ ...(_rev && { _rev }), ...(await body<JsonObject>(c)), _id: idOf(c) }]))[0],
        201,
      );
    },
    DELETE: async (c) => {
      if (!idOf(c).startsWith(DESIGN_PREFIX)) throw readOnly();
      const { _id, _rev } = await db.get(idOf(c));
      return json((await writeDesigns(db, [{ _id, _rev: c.req.query('rev') ?? _rev, _deleted: true }]))[0]);
    },
  });

  return {
    '/': { GET: () => json(WELCOME) },
    '/_up': { GET: () => json({ status: 'ok', seeds: {} }) },
    '/_all_dbs': { GET: () => json([name]) },
    ...searches,
    [UNDERSCORED]: { OTHER: refuse((c) => unsupported(`/${param(c, 'route')}`)) },
    '/:db': {
      GET: async () => {
        // Clients hand `update_seq` to `_changes`, which would refuse a host's.
        const { last_seq: update_seq } = await db.changes({ since: 'now', limit: 0 });
        return json({ db_name: name, props: {}, ...(await db.info()), update_seq, instance_start_time: '0' });
      },
      POST: async (c) => json((await writeDesigns(db, [await body(c)]))[0], 201),
      PUT: refuse(
        () => new QueryError(412, 'file_exists', 'The database could not be created, the file already exists.'),
      ),
    },
    ...queries,
    ...partitionRoutes(db, name, { ...queries, ...searches }),
    '/:db/_design_docs': { GET: designDocs(one), POST: designDocs(one) },
    '/:db/_design_docs/queries': { POST: designDocs(several) },
    // The engine frees an index as soon as its definition has gone, so nothing is ever left to clean up.
    '/:db/_view_cleanup': { POST: () => json({ ok: true }, 202) },
    '/:db/_changes': {
      GET: (c) => changesAnswer(db, settings, c.req.raw, undefined),
      POST: async (c) => changesAnswer(db, settings, c.req.raw, await body(c)),
    },
    ...indexRoutes(db, body),
    '/:db/_bulk_docs': { POST: async (c) => json(await writeDesigns(db, (await body(c)).docs), 201) },
    ...underDesign({
      '': document((c) => DESIGN_PREFIX + designName(c)),
      '/_view/*': { OTHER: refuse(() => notFound('missing')) },
      '/:route{_[^/]*}/*': elsewhere(),
      '/*': elsewhere('attachments'),
    }),
    '/:db/_local/*': elsewhere('local documents'),
    '/:db/:route{_[a-z_]+}/*': elsewhere(),
    '/:db/:id': document((c) => param(c, 'id')),
    '/:db/:id/*': elsewhere('attachments'),
  };
}

/** A route of CouchDB's that is not served. Without `what`, it is named as the path names it. */
function elsewhere(what?: string): Actions {
  const OTHER = refuse((c) => unsupported(what ?? param(c, 'route')));
  return { OTHER, PUT: refuse(readOnly), DELETE: refuse(readOnly) };
}

export function createRouter(db: Database, settings: Settings): Hono {
  const app = new Hono({ strict: false }).basePath(settings.prefix);
  const bodies = new Bodies(settings.maxBodyBytes);
  for (const [path, actions] of Object.entries(routesOf(db, settings, bodies))) {
    const allow = Object.keys(actions).join(',').replace('GET', 'GET,HEAD');
    const inDatabase = path.startsWith('/:db');
    app.all(path, async (c, next) => {
      if (path === UNDERSCORED && param(c, 'route') === settings.name) return next();
      if (inDatabase && param(c, 'db') !== settings.name) throw notFound('Database does not exist.');
      const action = actions[(c.req.method === 'HEAD' ? 'GET' : c.req.method) as keyof Actions] ?? actions.OTHER;
      if (!action) return json({ error: 'method_not_allowed', reason: `Only ${allow} allowed` }, 405, { allow });
      try {
        return await action(c);
      } finally {
        bodies.release(c.req.raw);
      }
    });
  }
  return app.notFound(() => failure(notFound('missing'))).onError(failure);
}
