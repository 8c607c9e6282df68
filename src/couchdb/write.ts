import { batchesOf, type Doc, jsonEquals, QueryError, weightOf } from '../../base/index.js';
import { BatchSize } from './batch-size.js';
import type { Client, Stored } from './client.js';
import { hasLargeNumber, withDigitsOf } from './digits.js';

/** What became of one document. `differs` means that the server has another version, which was left alone. */
export type Outcome = 'written' | 'unchanged' | 'differs' | QueryError;

export interface WriteOptions {
  readonly overwrite: boolean;
  /** The database was just created, so there is nothing to look up first. */
  readonly empty?: boolean;
  readonly signal?: AbortSignal;
}

/** A document as it is sent. */
interface Revision {
  readonly id: string;
  readonly text: string;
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
  private readonly onceSize = new BatchSize();

  constructor(private readonly client: Client) {
    this.size = client.batchSize();
  }

  /** Writes one batch on top of the server's current revisions. Gives each document's outcome by id. */
  async upsert(docs: readonly Doc[], options: WriteOptions): Promise<Map<string, Outcome>> {
    const { overwrite, empty = false, signal } = options;
    const outcomes = new Map<string, Outcome>();
    for (let attempt = 0, pending = docs; attempt < ATTEMPTS && pending.length > 0; attempt++) {
      const ids = pending.map((doc) => doc._id);
      const stored = this.client.lookUpEach(empty && attempt === 0 ? [] : ids, { signal, conflicts: true });
      const writes: Doc[] = [];
      for (const doc of pending) {
        const current: Stored | undefined = (await stored.next()).value;
        if (isSame(doc, current)) outcomes.set(doc._id, 'unchanged');
        else if (current && !overwrite) outcomes.set(doc._id, 'differs');
        else writes.push(...revisionsOf(doc, current?.doc));
      }
      for (const [id, outcome] of await this.write(writes, this.size, signal)) outcomes.set(id, outcome);
      pending = pending.filter((doc) => (outcomes.get(doc._id) as QueryError).error === 'conflict');
    }
    return outcomes;
  }

  /** Writes each document on top of the revision that its `_rev` names. If that is an old one, it is a conflict. */
  async revise(docs: readonly Doc[]): Promise<Map<string, Outcome>> {
    const ids = docs.filter((doc) => doc._deleted === true).map((doc) => doc._id);
    const stored = this.client.lookUpEach(ids, { conflicts: true });
    const revisions: Doc[] = [];
    for (const { _conflicts, ...doc } of docs) {
      const current: Stored | undefined = doc._deleted === true ? (await stored.next()).value : undefined;
      revisions.push(...revisionsOf(doc as Doc, current?.rev === doc._rev ? current?.doc : undefined));
    }
    return this.writeOnce(revisions);
  }

  /** Sends revisions that must not be sent twice: a repeat would conflict with its first try, as if a rival had won. */
  writeOnce(revisions: readonly Doc[], signal?: AbortSignal): Promise<Map<string, Outcome>> {
    return this.write(revisions, this.onceSize, signal);
  }

  /** A document of which one revision is refused counts as refused. */
  private async write(revisions: readonly Doc[], size: BatchSize, signal?: AbortSignal): Promise<Map<string, Outcome>> {
    const outcomes = new Map<string, Outcome>();
    for (const batch of batchesOf(revisions, weightOf, BATCH_DOCS)) {
      const texts: Revision[] = [];
      for (const doc of batch) {
        const text = await this.textOf(doc, signal);
        if (typeof text === 'string') texts.push({ id: doc._id, text });
        else outcomes.set(doc._id, text);
      }
      for await (const [id, outcome] of size.inParts(texts, (part) => send(this.client, part, signal), signal)) {
        if (!(outcomes.get(id) instanceof QueryError)) outcomes.set(id, outcome);
      }
    }
    return outcomes;
  }

  /** The JSON to send for `doc`, or the reason why none would be right. */
  private async textOf(doc: Doc, signal: AbortSignal | undefined): Promise<string | QueryError> {
    const text = JSON.stringify(doc);
    if (doc._rev === undefined || !hasLargeNumber(doc)) return text;
    const original = await this.client.text(['_all_docs'], { body: { keys: [doc._id], include_docs: true }, signal });
    return withDigitsOf(original, text, doc._id);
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

async function send(
  client: Client,
  docs: readonly Revision[],
  signal: AbortSignal | undefined,
): Promise<[id: string, Outcome][]> {
  try {
    type Result = { id: string; error?: string; reason?: string };
    const body = `{"docs":[${docs.map(({ text }) => text)}]}`;
    const results = await client.json<Result[]>(['_bulk_docs'], { body, signal });
    // Refusals come last, so that they win where a document has several revisions.
    const byId = new Map([...results, ...results.filter(({ error }) => error)].map((result) => [result.id, result]));
    return docs.map(({ id }) => {
      const { error, reason } = byId.get(id) ?? { error: 'unknown_error', reason: 'The server did not report on it.' };
      return [id, error ? new QueryError(STATUSES[error] ?? 400, error, String(reason), { id }) : 'written'];
    });
  } catch (thrown) {
    const { status, error, reason } = thrown as QueryError;
    // A proxy's limit on size holds for later requests too, so it is left to `BatchSize`.
    if (![400, 412, 413].includes(status) || (error === 'too_large' && docs.length > 1)) throw thrown;
    if (docs.length === 1) return [[docs[0].id, new QueryError(status, error, reason, { id: docs[0].id })]];
    // One malformed document makes CouchDB refuse the whole request without naming it. Halving finds it.
    const half = docs.length >> 1;
    return [...(await send(client, docs.slice(0, half), signal)), ...(await send(client, docs.slice(half), signal))];
  }
}
