import { basename } from 'node:path';
import { call, client } from './http.mjs';

const CONFIG = {
  // Background indexing and compaction would slow CouchDB's timed work, and whichever engine is measured next.
  'ken/batch_channels': '0',
  'ken/incremental_channels': '0',
  'smoosh/db_channels': 'upgrade_dbs',
  'smoosh/view_channels': 'upgrade_views',
  // A query would otherwise give up after waiting a minute for its index to be built.
  'fabric/request_timeout': '3600000',
  'fabric/all_docs_timeout': '3600000',
};

export const open = async (context) => client(await create(context, {}));

/** Resolves to the URL of the database, which may exist already. */
export async function create({ server, folder }, security) {
  for (const [key, value] of Object.entries(CONFIG)) await call('PUT', `${server}/_node/_local/_config/${key}`, value);
  // Two shards are CouchDB's default, and let it build on two cores.
  const url = `${server}/${basename(folder)}`;
  await call('PUT', `${url}?q=2`, undefined, 412);
  await call('PUT', `${url}/_security`, security);
  return url;
}
