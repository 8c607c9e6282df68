import { BOOLEAN, COUNT, checkOptions, type Doc, isObject, type Json } from '../../base/index.js';
import type { ChangeBatch, Source } from '../engine/index.js';
import { type Call, Client } from './client.js';
import { Patience } from './retry.js';
import { subscribe } from './subscribe.js';

export interface CouchSourceOptions {
  /** `false` leaves the documents on the server, and fetches those that a query needs. */
  readonly keepDocs?: boolean;
  /** A query skips asking the server what is new if another asked this recently. The default is 0: always ask. */
  readonly maxStaleMs?: number;
  /** How long after the server goes down queries wait for it, rather than fail. The default is 10 seconds. */
  readonly retryMs?: number;
}

/** Stored by the engine, so this shape must stay readable. */
type Checkpoint = {
  /** Changes when the database is another one, or has been purged. Neither shows in the feed. */
  readonly identity: string;
  readonly since: string | number;
  /** The database's `update_seq` just before its feed was read to the end, or else null. */
  readonly drained: string | number | null;
};

interface Feed {
  readonly results: readonly { readonly id: string; readonly deleted?: boolean; readonly doc?: Doc | null }[];
  readonly last_seq: string | number;
}

const REQUEST_MS = 60_000;

/** Follows a CouchDB database, design documents included: `open({ source: couchSource(url) })`. */
export function couchSource(url: string | URL, options: CouchSourceOptions = {}): Source {
  checkOptions('couchSource', options, { keepDocs: BOOLEAN, maxStaleMs: COUNT, retryMs: COUNT });
  const { keepDocs = true, maxStaleMs = 0, retryMs = 10_000 } = options;
  const client = new Client(url);
  const patience = new Patience(retryMs);
  let confirmed: { since: string | number; at: number } | undefined;

  const source: Source = {
    async changes(seq, { limit, signal }) {
      const from = isObject(seq) ? (seq as Checkpoint) : undefined;
      const at = performance.now();
      if (from && from.since === confirmed?.since && at - confirmed.at < maxStaleMs) return nothingNew(from);
      const call = { signal, timeoutMs: REQUEST_MS };
      const batch = await patience.run(() => readBatch(client, seq, limit, call), signal);
      confirmed = batch.done ? { since: (batch.seq as Checkpoint).since, at } : undefined;
      return batch;
    },
    subscribe: (onChange) =>
      subscribe(client, () => {
        confirmed = undefined;
        onChange();
      }),
  };
  if (keepDocs) return source;
  const fetch = async (ids: readonly string[]): Promise<(Doc | undefined)[]> =>
    (await patience.run(() => client.lookUp(ids, { timeoutMs: REQUEST_MS }))).map((stored) => stored?.doc);
  return { ...source, fetch };
}

const nothingNew = (seq: Checkpoint): ChangeBatch => ({ docs: [], seq, done: true });

/** The number that starts a sequence: how many changes its shards have passed, added up. */
const countOf = (seq: string | number | undefined): number => Number.parseInt(String(seq), 10);

async function readBatch(client: Client, seq: Json | undefined, limit: number, call: Call): Promise<ChangeBatch> {
  // Read before the feed: if the database is replaced in between, the next call sees it.
  const info = await client.info(call);
  const name = client.url.slice(client.url.lastIndexOf('/') + 1);
  const identity = `${name} ${info.instance_start_time} ${countOf(info.purge_seq)}`;
  const read = (since: string | number): Promise<Feed> =>
    client.json(['_changes'], { ...call, query: { since, limit, include_docs: true, seq_interval: limit } });

  let feed: Feed | undefined;
  if (isObject(seq) && seq.identity === identity) {
    const from = seq as Checkpoint;
    if (from.drained === info.update_seq) return nothingNew(from);
    feed = await read(from.since);
    // Each change moves the count on. If it did not, the server went back, perhaps to a backup that lacks
    // documents we hold. No change would ever remove those, so start again.
    if (countOf(feed.last_seq) < countOf(from.since) + feed.results.length) feed = undefined;
  }
  const reset = !feed && seq !== undefined;
  feed ??= await read(0);

  const done = feed.results.length < limit;
  return {
    docs: feed.results.map(({ id, deleted, doc }) => (doc && !deleted ? doc : { _id: id, _deleted: true })),
    seq: { identity, since: feed.last_seq, drained: done ? info.update_seq : null } satisfies Checkpoint,
    done,
    reset,
  };
}
