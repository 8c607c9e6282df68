// A real CouchDB of the run's own, on a free loopback port.
import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { fileURLToPath } from 'node:url';
import { call, client } from './http.mjs';

const SCRIPT = fileURLToPath(new URL('../../scripts/couchdb', import.meta.url));

const CONFIG = {
  // Background indexing and compaction would slow CouchDB's timed work, and whichever engine is measured next.
  'ken/batch_channels': '0',
  'ken/incremental_channels': '0',
  'smoosh/db_channels': 'upgrade_dbs',
  'smoosh/view_channels': 'upgrade_views',
  // A query would otherwise give up after waiting a minute for its index to be built.
  'fabric/request_timeout': '3600000',
};

/** Resolves to the server's URL. It keeps its data in `folder`, and stops when this process exits. */
export async function start(folder) {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const port = String(probe.address().port);
  await once(probe.close(), 'close');
  const script = (verb) => execFileSync(SCRIPT, [verb, port], { env: { ...process.env, TMPDIR: folder } });
  process.prependListener('exit', () => script('stop'));
  const url = String(script('start')).trim();
  for (const [key, value] of Object.entries(CONFIG)) await call('PUT', `${url}/_node/_local/_config/${key}`, value);
  return url;
}

/** Resolves to the URL of a new database, which anyone may read, so that no query waits for a password's check. */
export async function create(server) {
  // Two shards are CouchDB's default, and let it build on two cores.
  const url = `${server}/bench-${randomUUID()}`;
  await call('PUT', `${url}?q=2`);
  await call('PUT', `${url}/_security`, {});
  return url;
}

export const anonymous = (url) => Object.assign(new URL(url), { username: '', password: '' }).href;

export async function open({ server }) {
  const url = await create(server);
  return client(anonymous(url), url);
}
