import { type Doc, jsonEquals, QueryError } from '../../base/index.js';
import type { Client, Stored } from './client.js';

/** What became of one document. `differs` means that the server has another version, which was left alone. */
export type Outcome = 'written' | 'unchanged' | 'differs' | QueryError;

export interface WriteOptions {
  readonly overwrite: boolean;
  /** The database was just created, so there is nothing to look up first. */
  readonly empty?: boolean;
  readonly signal?: AbortSignal;
}

const BATCH_DOCS = 500;
const BATCH_CHARACTERS = 4 * 2 ** 20;
/** Times that a document is written again after losing a race to another writer. */
const ATTEMPTS = 10;

/** Gathers documents into batches of a size that servers take, none with the same id twice. */
export class Batch {
  private readonly docs = new Map<string, Doc>();
  private characters = 0;

  /** Adds a JSON copy of `doc`, without its revision. Returns the batch before it, if that was full. */
  add(doc: Doc): Doc[] {
    const text = JSON.stringify({ ...doc, _rev: undefined });
    const full = this.docs.size === BATCH_DOCS || this.characters + text.length > BATCH_CHARACTERS;
    const before = full || this.docs.has(doc._id) ? this.take() : [];
    this.docs.set(doc._id, JSON.parse(text));
    this.characters += text.length;
    return before;
  }

  take(): Doc[] {
    const docs = [...this.docs.values()];
    this.docs.clear();
    this.characters = 0;
    return docs;
  }
}

/** Writes one batch on top of the server's current revisions. Gives each document's outcome by id. */
export async function writeBatch(
  client: Client,
  docs: readonly Doc[],
  { overwrite, empty = false, signal }: WriteOptions,
): Promise<Map<string, Outcome>> {
  const outcomes = new Map<string, Outcome>();
  for (let attempt = 0, pending = docs; attempt < ATTEMPTS && pending.length > 0; attempt++) {
    const ids = pending.map((doc) => doc._id);
    const stored = empty && attempt === 0 ? [] : await client.lookUp(ids, { signal });
    const writes: Doc[] = [];
    for (const [i, doc] of pending.entries()) {
      const current = stored[i];
      if (isSame(doc, current)) outcomes.set(doc._id, 'unchanged');
      else if (current && !overwrite) outcomes.set(doc._id, 'differs');
      else writes.push(current?.doc ? { ...doc, _rev: current.rev } : doc);
    }
    for (const [i, outcome] of (await send(client, writes, signal)).entries()) outcomes.set(writes[i]._id, outcome);
    pending = pending.filter((doc) => (outcomes.get(doc._id) as QueryError).error === 'conflict');
  }
  return outcomes;
}

/** The order of top-level fields shows in no query. Inside a value it does, since objects collate pair by pair. */
function isSame(doc: Doc, current: Stored | undefined): boolean {
  if (doc._deleted === true) return !current?.doc;
  if (!current?.doc) return false;
  const { _rev, ...theirs } = current.doc;
  const fields = Object.keys(doc).filter((field) => field !== '_deleted');
  return fields.length === Object.keys(theirs).length && fields.every((field) => jsonEquals(doc[field], theirs[field]));
}

const STATUSES: Readonly<Record<string, number>> = {
  unauthorized: 401,
  forbidden: 403,
  conflict: 409,
  unknown_error: 500,
};

async function send(client: Client, docs: readonly Doc[], signal: AbortSignal | undefined): Promise<Outcome[]> {
  if (docs.length === 0) return [];
  try {
    type Result = { id: string; error?: string; reason?: string };
    const results = await client.json<Result[]>(['_bulk_docs'], { body: { docs }, signal });
    const byId = new Map(results.map((result) => [result.id, result]));
    return docs.map(({ _id: id }) => {
      const { error, reason } = byId.get(id) ?? { error: 'unknown_error', reason: 'The server did not report on it.' };
      return error ? new QueryError(STATUSES[error] ?? 400, error, String(reason), { id }) : 'written';
    });
  } catch (thrown) {
    const { status, error, reason } = thrown as QueryError;
    if (![400, 412, 413].includes(status)) throw thrown;
    if (docs.length === 1) return [new QueryError(status, error, reason, { id: docs[0]._id })];
    // One malformed document makes CouchDB refuse the whole request without naming it. Halving finds it.
    const half = docs.length >> 1;
    return [...(await send(client, docs.slice(0, half), signal)), ...(await send(client, docs.slice(half), signal))];
  }
}
