/** CouchDB's `_partition` routes: the query routes again, under a partition. */
import type { Context } from 'hono';
import { badRequest, type Json, type JsonObject, notFound, show } from '../../base/index.js';
import type { Database } from '../engine/index.js';
import { json } from './response.js';
import { type Action, callOf, param, type Routes, refuse } from './route.js';

const PARTITION = '/:db/_partition/:partition';

/** `queries` are the routes that read a partition if `withPartition` finds one. */
export function partitionRoutes(db: Database, name: string, queries: Routes): Routes {
  const describe: Action = async (c) => {
    const partition = param(c, 'partition');
    const encoder = new TextEncoder();
    let [doc_count, bytes] = [0, 0];
    for await (const doc of db.stream({ selector: {}, partition }, callOf(c))) {
      doc_count++;
      bytes += encoder.encode(JSON.stringify(doc)).length;
    }
    const selector = { _id: { $beginsWith: `${partition}:` }, _deleted: true };
    const doc_del_count = (await db.changes({ selector }, callOf(c))).results.length;
    return json({ db_name: name, partition, doc_count, doc_del_count, sizes: { active: bytes, external: bytes } });
  };
  const checked =
    (action: Action): Action =>
    async (c) => {
      try {
        return await action(c);
      } catch (thrown) {
        // The query has failed for it in any case, so only a failure need pay for asking.
        throw (await db.info()).props?.partitioned
          ? thrown
          : badRequest('bad_request', 'The database is not partitioned.');
      }
    };

  const routes: Routes = { [PARTITION]: { GET: checked(describe) } };
  for (const [path, actions] of Object.entries(queries)) {
    if (!path.startsWith('/:db')) continue;
    const entries = Object.entries(actions).map(([method, action]) => [method, checked(action)]);
    routes[path.replace('/:db', PARTITION)] = Object.fromEntries(entries);
  }
  return { ...routes, [`${PARTITION}/*`]: { OTHER: refuse(() => notFound('missing')) } };
}

/** `options`, with the partition that the path or the query string names. */
export function withPartition<T extends object>(c: Context, options: T): T {
  const named = [c.req.param('partition'), c.req.query('partition'), (options as JsonObject).partition];
  const [partition, ...others] = named.filter((it): it is Json => it !== undefined);
  if (others.every((other) => other === partition))
    return partition === undefined ? options : { ...options, partition };
  throw badRequest('bad_request', `The request names two partitions: ${show([partition, ...others])}. Give one.`);
}
