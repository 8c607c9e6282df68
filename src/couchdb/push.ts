import {
  BOOLEAN,
  badRequest,
  checkOptions,
  type Doc,
  FUNCTION,
  isDesignId,
  isObject,
  messageOf,
  show,
} from '../../base/index.js';
import { hasUniqueIndex } from '../../mango/index.js';
import { databaseClient } from './client.js';
import { noUniqueIndex } from './documents.js';
import { Patience } from './retry.js';
import { Batch, Writer } from './write.js';

export interface PushOptions {
  /** Replaces documents that differ on the server, or were deleted there. */
  readonly overwrite?: boolean;
  /** Creates a missing database as a partitioned one. */
  readonly partitioned?: boolean;
  /** Hears the totals so far, after each batch. */
  readonly onProgress?: (progress: PushResult) => void;
  /** Stops long work. */
  readonly signal?: AbortSignal;
}

export interface PushResult {
  written: number;
  /** Documents that the server already had, with the same content. */
  unchanged: number;
  /** Ids of the documents that differ on the server, and were left as they are there. */
  conflicts: string[];
  failed: { id: string; reason: string }[];
}

const RETRY_MS = 10_000;

/** Copies documents to a CouchDB database, which it creates if need be. It is safe to run again. */
export async function push(
  docs: Iterable<object> | AsyncIterable<object>,
  url: string | URL,
  options: PushOptions = {},
): Promise<PushResult> {
  checkOptions('push', options, {
    overwrite: BOOLEAN,
    partitioned: BOOLEAN,
    onProgress: FUNCTION,
    signal: ['an AbortSignal', (value) => value instanceof AbortSignal],
  });
  if (typeof docs !== 'object' || !docs || !(Symbol.iterator in docs || Symbol.asyncIterator in docs)) {
    throw badRequest('bad_request', 'push takes the documents first, as an array or any iterable, and then the URL.');
  }
  const { overwrite = false, partitioned = false, onProgress, signal } = options;
  const client = databaseClient(url);
  const writer = new Writer(client);
  const patience = new Patience(RETRY_MS);
  // Not before there is something to write, so that input that cannot be read leaves no database behind.
  let created: Promise<boolean> | undefined;
  const result: PushResult = { written: 0, unchanged: 0, conflicts: [], failed: [] };

  async function write(batch: readonly Doc[]): Promise<void> {
    if (batch.length === 0) return;
    created ??= client.create(signal, partitioned);
    const empty = await created;
    const outcomes = await patience.run(() => writer.upsert(batch, { overwrite, empty, signal }), signal);
    for (const [id, outcome] of outcomes) {
      if (outcome === 'differs') result.conflicts.push(id);
      else if (typeof outcome === 'string') result[outcome]++;
      else result.failed.push({ id, reason: outcome.reason });
    }
    onProgress?.({ ...result });
  }

  const batch = new Batch();
  function add(doc: Doc): Doc[] {
    try {
      return batch.add(doc);
    } catch (thrown) {
      result.failed.push({ id: doc._id, reason: `It is not JSON: ${messageOf(thrown)}` });
      return [];
    }
  }

  async function isPartitionedNow(): Promise<boolean> {
    created ??= client.create(signal, partitioned);
    await created;
    return (await patience.run(() => client.info({ signal }), signal)).props?.partitioned === true;
  }

  const designs: Doc[] = [];
  for await (const doc of docs) {
    if (!isObject(doc) || typeof doc._id !== 'string') {
      result.failed.push({ id: '', reason: `A document must be an object with a string _id, got ${show(doc)}.` });
    } else if (isDesignId(doc._id) && hasUniqueIndex(doc as Doc)) {
      result.failed.push({ id: doc._id, reason: noUniqueIndex().reason });
    } else if (isDesignId(doc._id)) designs.push(doc as Doc);
    else await write(add(doc as Doc));
  }
  await write(batch.take());
  // Last, so that the server builds each index once, and no validation function judges the older documents.
  const needsGlobal = !partitioned && designs.length > 0 && (await isPartitionedNow());
  for (const design of designs) await write(add(needsGlobal ? asGlobal(design) : design));
  await write(batch.take());
  if (!created) await client.create(signal, partitioned);
  return result;
}

/** A design document that does not say so was not written for partitions, where it would serve only one at a time. */
function asGlobal(design: Doc): Doc {
  const { options = {} } = design;
  return isObject(options) ? { ...design, options: { partitioned: false, ...options } } : design;
}
