import { BOOLEAN, Budget, COUNT, checkOptions, type Doc, weightOf } from '../../base/index.js';
import type { ChangeBatch, Source } from '../engine/index.js';
import type { BatchSize } from './batch-size.js';
import { type Call, type Client, databaseClient, type ServerInfo, SILENCE_MS } from './client.js';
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

/** The follower's place in the feed, which the engine stores. One with another `identity` starts a new pass. */
type Checkpoint = {
  /** The database's name and the second in which it was made. */
  readonly identity: string;
  /** The count of purges when the last pass over the whole feed began. They do not show in the feed either. */
  readonly purges: number;
  /** Whether that pass is under way. */
  readonly isPassing: boolean;
  readonly isPartitioned: boolean;
  readonly since: string | number;
  /** The database's `update_seq` just before the last page of its feed was read. */
  readonly seen: string | number;
  /** Whether that page ended the feed, so that nothing is new while `update_seq` stays the same. */
  readonly isDrained: boolean;
};

export interface FeedRow {
  readonly id: string;
  readonly changes: readonly { readonly rev: string }[];
  readonly deleted?: boolean;
  readonly doc?: Doc | null;
}

/** What the gateway's followers may also ask for. */
interface InternalOptions extends CouchSourceOptions {
  /** Hears each page of the feed of a database that has several copies. A row's `changes` are then all its leaves. */
  readonly onClusterRows?: (rows: readonly FeedRow[]) => void;
  /** The heap that one page of the feed may take. */
  readonly answerBytes?: () => number;
}

interface Feed {
  readonly results: readonly FeedRow[];
  readonly last_seq: string | number;
  readonly pending?: number | null;
}

/** Follows a CouchDB database, design documents included: `open({ source: couchSource(url) })`. */
export function couchSource(url: string | URL, options: CouchSourceOptions = {}): Source {
  checkOptions('couchSource', options, { keepDocs: BOOLEAN, maxStaleMs: COUNT, retryMs: COUNT });
  return sourceOf(url, options);
}

export function sourceOf(url: string | URL, options: InternalOptions): Source {
  const { keepDocs = true, maxStaleMs = 0, retryMs = 10_000, onClusterRows, answerBytes } = options;
  const client = databaseClient(url, retryMs);
  const size = client.batchSize(answerBytes);
  const patience = new Patience(retryMs);
  let confirmed: { since: string | number; at: number } | undefined;

  const source: Source = {
    conflicts: true,
    isPartitioned: (seq) => (seq as Checkpoint | null)?.isPartitioned === true,
    async changes(seq, { limit, signal }) {
      const from = seq === undefined ? undefined : (Object(seq) as Checkpoint);
      const at = performance.now();
      if (from && from.since === confirmed?.since && at - confirmed.at < maxStaleMs) return nothingNew(from);
      const call = { signal, silenceMs: SILENCE_MS };
      const batch = await patience.run(() => readBatch(client, size, from, limit, call, onClusterRows), signal);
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
  return { ...source, fetch: (ids) => patience.run(() => fetchAll(client, ids)) };
}

async function fetchAll(client: Client, ids: readonly string[]): Promise<(Doc | undefined)[]> {
  const budget = new Budget('A batch of documents from the server', 'Follow it with keepDocs and a path.');
  const docs: (Doc | undefined)[] = [];
  for await (const stored of client.lookUpEach(ids, { silenceMs: SILENCE_MS, conflicts: true })) {
    budget.charge(weightOf(stored?.doc));
    docs.push(stored?.doc);
  }
  return docs;
}

const nothingNew = (seq: Checkpoint): ChangeBatch => ({ docs: [], seq, done: true });

/** The number that starts a sequence: how many changes its shards have passed, added up. */
export const countOf = (seq: string | number | undefined): number => Number.parseInt(String(seq), 10);

interface Page {
  readonly batch: ChangeBatch & { readonly seq: Checkpoint };
  /** The rows of this page, and those that the feed has after it. */
  readonly rowsToEnd: number;
}

async function readBatch(
  client: Client,
  size: BatchSize,
  from: Checkpoint | undefined,
  wanted: number,
  call: Call,
  onClusterRows: InternalOptions['onClusterRows'],
): Promise<ChangeBatch> {
  // Read before the feed: if the database is replaced in between, the next call sees it.
  const info = await client.info(call);
  const identity = `${client.url.slice(client.url.lastIndexOf('/') + 1)} ${info.instance_start_time}`;
  const purges = countOf(info.purge_seq) || 0;
  const hasCopies = (info.cluster?.n ?? 1) > 1;
  const onRows = hasCopies ? onClusterRows : undefined;

  async function readAfter(start: Omit<Checkpoint, 'seen' | 'isDrained'>): Promise<Page> {
    const read = async (limit: number, budget: Budget): Promise<Feed & { done: boolean }> => {
      const query = {
        since: start.since,
        limit,
        include_docs: true,
        conflicts: true,
        seq_interval: limit,
        ...(onRows && { style: 'all_docs' }),
      };
      const feed = await client.json<Feed>(['_changes'], { ...call, query, budget });
      return { ...feed, done: feed.results.length < limit };
    };
    const { results, last_seq: since, pending, done } = await size.run(wanted, read, call.signal);
    onRows?.(results);
    const docs = results.map(({ id, deleted, doc }) => (doc && !deleted ? doc : { ...doc, _id: id, _deleted: true }));
    // `update_seq` may come from a copy that is ahead of the feed's, and then says nothing of what is left to read.
    const isDrained = done && !hasCopies;
    const seq = { ...start, isPassing: start.isPassing && !done, since, seen: info.update_seq, isDrained };
    return { batch: { docs, seq, done, reset: false }, rowsToEnd: results.length + (done ? 0 : (pending ?? 0)) };
  }

  // A purge during a pass waits for the next one, or frequent purges would let no pass end.
  if (from?.identity === identity && (from.isPassing || from.purges === purges)) {
    if (from.isDrained && from.seen === info.update_seq) return nothingNew(from);
    const page = await readAfter(from);
    if (!mayHaveRewound(from, page, info)) return page.batch;
  }
  const isPartitioned = info.props?.partitioned === true;
  const { batch } = await readAfter({ identity, purges, isPartitioned, isPassing: true, since: 0 });
  return { ...batch, reset: from !== undefined };
}

/**
 * CouchDB answers a `since` that it does not know with the feed from its start, and does not say so. That happens when
 * the database was made again within one second, or restored from a backup. It may then lack documents that we hold,
 * which no change would ever remove.
 */
function mayHaveRewound(from: Checkpoint, { batch, rowsToEnd }: Page, info: ServerInfo): boolean {
  // Each change moves the count on.
  if (countOf(batch.seq.since) < countOf(from.since) + batch.docs.length) return true;
  // A feed from the start lists every document. If they have really all changed, a new pass costs no more.
  const listsAll = rowsToEnd > 0 && rowsToEnd >= info.doc_count + (info.doc_del_count ?? 0);
  return listsAll && countOf(from.since) > 0 && from.seen !== info.update_seq;
}
