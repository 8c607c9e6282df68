import type { Client } from './client.js';
import { pauseAfter, sleep } from './retry.js';

/** A purge does not end a long poll, so this is also how late one may be noticed. */
const POLL_MS = 10_000;
/** After a change, later ones gather for this long, so that a busy server is not asked about each. */
const GATHER_MS = 50;

/** Calls `onChange` at first, and whenever the database may have changed. It outlasts any outage. Returns `stop`. */
export function subscribe(client: Client, onChange: () => void): () => void {
  const stopping = new AbortController();
  const call = { signal: stopping.signal, silenceMs: 3 * POLL_MS };

  async function poll(): Promise<void> {
    let seen: string | number | undefined;
    for (let failures = 0; ; ) {
      try {
        // The sequence is read before `onChange` runs, so that no change can fall between the two.
        const since = (await client.info(call)).update_seq;
        if (since !== seen) {
          onChange();
          await sleep(GATHER_MS, stopping.signal);
        }
        seen = since;
        const query = { feed: 'longpoll', since, limit: 1, timeout: POLL_MS };
        const { results } = await client.json<{ results: unknown[] }>(['_changes'], { ...call, query });
        failures = 0;
        // Deleting a database ends its polls. A request in that instant makes CouchDB leave a file behind,
        // which fails an attempt to create the database again within the second.
        if (results.length === 0) await pauseAfter(1, stopping.signal);
      } catch {
        seen = undefined;
        await pauseAfter(failures++, stopping.signal);
        // The caller's own request will meet the same trouble, and it has someone to tell.
        if (failures === 1) onChange();
      }
    }
  }

  // It rejects only when stopped.
  poll().catch(() => {});
  return () => stopping.abort();
}
