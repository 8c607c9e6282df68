import { type Doc, jsonEquals, QueryError } from '../../base/index.js';
import type { Client, Stored } from './client.js';
import { BatchSize } from './retry.js';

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

  /** Adds a JSON copy of `doc`, without its revisions. Returns the batch before it, if that was full. */
  add(doc: Doc): Doc[] {
    const text = JSON.stringify({ ...doc, _rev: undefined, _conflicts: undefined });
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

/** Writes documents to one database. */
export class Writer {
  private readonly size: BatchSize;
  private readonly onceSize = new BatchSize(undefined, BATCH_DOCS);

  constructor(private readonly client: Client) {
    this.size = client.batchSize();
  }

  /** Writes one batch on top of the server's current revisions. Gives each document's outcome by id. */
  async upsert(docs: readonly Doc[], options: WriteOptions): Promise<Map<string, Outcome>> {
    const { overwrite, empty = false, signal } = options;
    const outcomes = new Map<string, Outcome>();
    for (let attempt = 0, pending = docs; attempt < ATTEMPTS && pending.length > 0; attempt++) {
      const ids = pending.map((doc) => doc._id);
      const stored = empty && attempt === 0 ? [] : await this.client.lookUp(ids, { signal, conflicts: true });
      const writes: Doc[] = [];
      for (const [i, doc] of pending.entries()) {
        const current = stored[i];
        if (isSame(doc, current)) outcomes.set(doc._id, 'unchanged');
        else if (current && !overwrite) outcomes.set(doc._id, 'differs');
        else writes.push(...revisionsOf(doc, current?.doc));
      }
      for (const [id, outcome] of await this.write(writes, this.size, signal)) outcomes.set(id, outcome);
      pending = pending.filter((doc) => (outcomes.get(doc._id) as QueryError).error === 'conflict');
    }
    return outcomes;
  }

  /** Sends revisions that must not be sent twice: a repeat would conflict with its first try, as if a rival had won. */
  writeOnce(revisions: readonly Doc[], signal?: AbortSignal): Promise<Map<string, Outcome>> {
    return this.write(revisions, this.onceSize, signal);
  }

  /** A document of which one revision is refused counts as refused. */
  private async write(revisions: readonly Doc[], size: BatchSize, signal?: AbortSignal): Promise<Map<string, Outcome>> {
    const results = await size.inParts(revisions, (part) => send(this.client, part, signal), signal);
    const outcomes = new Map<string, Outcome>();
    for (const [i, { _id }] of revisions.entries()) {
      if (!(outcomes.get(_id) instanceof QueryError)) outcomes.set(_id, results[i]);
    }
    return outcomes;
  }
}

/** What puts `doc` in the place of `current`. A deletion ends every branch, or the next would come to light. */
export function revisionsOf(doc: Doc, current: Doc | undefined): Doc[] {
  if (!current) return [doc];
  const rivals = doc._deleted === true ? ((current._conflicts ?? []) as string[]) : [];
  return [current._rev, ...rivals].map((_rev) => ({ ...doc, _rev }));
}

/** The order of top-level fields shows in no query. Inside a value it does, since objects collate pair by pair. */
function isSame(doc: Doc, current: Stored | undefined): boolean {
  if (doc._deleted === true) return !current?.doc;
  if (!current?.doc) return false;
  const { _rev, _conflicts, ...theirs } = current.doc;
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
  try {
    type Result = { id: string; error?: string; reason?: string };
    const results = await client.json<Result[]>(['_bulk_docs'], { body: { docs }, signal });
    // Refusals come last, so that they win where a document has several revisions.
    const byId = new Map([...results, ...results.filter(({ error }) => error)].map((result) => [result.id, result]));
    return docs.map(({ _id: id }) => {
      const { error, reason } = byId.get(id) ?? { error: 'unknown_error', reason: 'The server did not report on it.' };
      return error ? new QueryError(STATUSES[error] ?? 400, error, String(reason), { id }) : 'written';
    });
  } catch (thrown) {
    const { status, error, reason } = thrown as QueryError;
    // A proxy's limit on size holds for later requests too, so it is left to `BatchSize`.
    if (![400, 412, 413].includes(status) || (error === 'too_large' && docs.length > 1)) throw thrown;
    if (docs.length === 1) return [new QueryError(status, error, reason, { id: docs[0]._id })];
    // One malformed document makes CouchDB refuse the whole request without naming it. Halving finds it.
    const half = docs.length >> 1;
    return [...(await send(client, docs.slice(0, half), signal)), ...(await send(client, docs.slice(half), signal))];
  }
}
