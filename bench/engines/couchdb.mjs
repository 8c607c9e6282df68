import { basename } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { call, client } from './http.mjs';

export async function open({ server, folder }) {
  // Left on, background indexing would make a timed write update every other index too.
  for (const channel of ['batch_channels', 'incremental_channels']) {
    await call('PUT', `${server}/_node/_local/_config/ken/${channel}`, '0');
  }
  // Two shards are CouchDB's default, and let it build on two cores.
  const url = `${server}/${basename(folder)}`;
  await call('PUT', `${url}?q=2`, undefined, 412);
  await call('PUT', `${url}/_security`, {});

  /** Waits out compaction, which would slow whichever engine is measured next. */
  async function settle() {
    while ((await call('GET', `${server}/_active_tasks`)).length > 0) await setTimeout(100);
  }

  return { ...client(url), settle, close: settle };
}
