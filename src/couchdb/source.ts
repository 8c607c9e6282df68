import { BOOLEAN, COUNT, checkOptions, type Doc, isObject, type Json } from '../../base/index.js';
import type { ChangeBatch, Source } from '../engine/index.js';
import { type Call, Client, SILENCE_MS } from './client.js';
import { type BatchSize, Patience } from './retry.js';
import { subscribe } from './subscribe.js';

export interface CouchSourceOptions {
  /** `false` leaves the documents on the server, and fetches those that a query needs. */
  readonly keepDocs?: boolean;
  /** A query skips asking the server what is new if another asked this recently. The default is 0: always ask. */
  readonly maxStaleMs?: number;
  /** How long after the server goes down queries wait for it, rather than fail. The default is 10 seconds. */
  readonly retryMs?: number;
}

/** Stored by the engine. One from version 0.1, whose documents lack `_conflicts`, matches no `identity`. */
type Checkpoint = {
  /** Changes when the database is another one. That does not show in the feed. */
  readonly identity: string;
  /** The count of purges when the last pass over the whole feed began. They do not show in the feed either. */
  readonly purges: number;
  /** Whether that pass is under way. */
  readonly isPassing: boolean;
  readonly isPartitioned: boolean;
  readonly since: string | number;
  /** The database's `update_seq` just before its feed was read to the end, or else null. */
  readonly drained: string | number | null;
};

export interface FeedRow {
  readonly id: string;
  readonly changes: readonly { readonly rev: string }[];
  readonly deleted?: boolean;
  readonly doc?: Doc | null;
}

/** Hears each page of the feed of a database that has several copies. A row's `changes` are then all its leaves. */
type OnClusterRows = (rows: readonly FeedRow[]) => void;

interface Feed {
  readonly results: readonly FeedRow[];
  readonly last_seq: string | number;
}

/** Follows a CouchDB database, design documents included: `open({ source: couchSource(url) })`. */
export function couchSource(url: string | URL, options: CouchSourceOptions = {}): Source {
  checkOptions('couchSource', options, { keepDocs: BOOLEAN, maxStaleMs: COUNT, retryMs: COUNT });
  return sourceOf(url, options);
}

export function sourceOf(url: string | URL, options: CouchSourceOptions, onClusterRows?: OnClusterRows): Source {
  const { keepDocs = true, maxStaleMs = 0, retryMs = 10_000 } = options;
  const client = new Client(url, retryMs);
  const size = client.batchSize();
  const patience = new Patience(retryMs);
  let confirmed: { since: string | number; at: number } | undefined;

  const source: Source = {
    conflicts: true,
    isPartitioned: (seq) => (seq as Checkpoint | null)?.isPartitioned === true,
    async changes(seq, { limit, signal }) {
      const from = isObject(seq) ? (seq as Checkpoint) : undefined;
      const at = performance.now();
      if (from && from.since === confirmed?.since && at - confirmed.at < maxStaleMs) return nothingNew(from);
      const call = { signal, silenceMs: SILENCE_MS };
      const batch = await patience.run(() => readBatch(client, size, seq, limit, call, onClusterRows), signal);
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
    (await patience.run(() => client.lookUp(ids, { silenceMs: SILENCE_MS, conflicts: true }))).map(
      (stored) => stored?.doc,
    );
  return { ...source, fetch };
}

const nothingNew = (seq: Checkpoint): ChangeBatch => ({ docs: [], seq, done: true });

/** The number that starts a sequence: how many changes its shards have passed, added up. */
export const countOf = (seq: string | number | undefined): number => Number.parseInt(String(seq), 10);

async function readBatch(
  client: Client,
  size: BatchSize,
  seq: Json | undefined,
  wanted: number,
  call: Call,
  onClusterRows: OnClusterRows | undefined,
): Promise<ChangeBatch> {
  // Read before the feed: if the database is replaced in between, the next call sees it.
  const info = await client.info(call);
  const identity = `${client.url.slice(client.url.lastIndexOf('/') + 1)} ${info.instance_start_time}`;
  const purges = countOf(info.purge_seq) || 0;
  const hasCopies = (info.cluster?.n ?? 1) > 1;
  const onRows = hasCopies ? onClusterRows : undefined;

  async function readAfter(from: Checkpoint): Promise<ChangeBatch & { seq: Checkpoint }> {
    const read = async (limit: number): Promise<Feed & { done: boolean }> => {
      const query = {
        since: from.since,
        limit,
        include_docs: true,
        conflicts: true,
        seq_interval: limit,
        ...(onRows && { style: 'all_docs' }),
      };
      const feed = await client.json<Feed>(['_changes'], { ...call, query });
      return { ...feed, done: feed.results.length < limit };
    };
    const { results, last_seq, done } = await size.run(wanted, read, call.signal);
    onRows?.(results);
    // `update_seq` may come from a copy that is ahead of the feed's, and then says nothing of what is left to read.
    const drained = done && !hasCopies ? info.update_seq : null;
    return {
      docs: results.map(({ id, deleted, doc }) => (doc && !deleted ? doc : { _id: id, _deleted: true })),
      seq: { ...from, isPassing: from.isPassing && !done, since: last_seq, drained },
      done,
      reset: false,
    };
  }

  const from = isObject(seq) && seq.identity === identity ? (seq as Checkpoint) : undefined;
  // A purge during a pass waits for the next one, or frequent purges would let no pass end.
  if (from && (from.isPassing || from.purges === purges)) {
    if (from.drained === info.update_seq) return nothingNew(from);
    const batch = await readAfter(from);
    // Each change moves the count on. If it did not, the server went back, perhaps to a backup that lacks
    // documents we hold. No change would ever remove those, so start again.
    if (!(countOf(batch.seq.since) < countOf(from.since) + batch.docs.length)) return batch;
  }
  const isPartitioned = info.props?.partitioned === true;
  const start = { identity, purges, isPartitioned, isPassing: true, since: 0, drained: null };
  return { ...(await readAfter(start)), reset: seq !== undefined };
}
