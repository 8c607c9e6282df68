import { badRequest, notFound } from '../base/errors.js';
import { type Doc, isDesignId, isObject, type Json, show } from '../base/json.js';
import { Queue } from '../base/work.js';
import type { Change, Feed } from '../btree/feed.js';
import { type IndexSpec, RowIndex, type Shelf } from '../btree/row-index.js';
import type { IndexInfo } from './database.js';
import { Documents, type Write } from './documents.js';
import type { Settings } from './options.js';

/** Hears of each batch of changes as it becomes visible. It must not throw. */
export type CommitListener = (changes: readonly Change[]) => void;

export interface HostCatchUp {
  /** Runs after each of the host's batches, while its documents are at hand, so that indexes need not fetch them. */
  readonly afterBatch?: () => Promise<unknown>;
  /** A design document that the caller is about to use, and that may lie at the far end of the host's feed. */
  readonly designId?: string;
}

/** The documents, wherever they come from and are kept, and the shelf of their indexes. */
export class Collection {
  private readonly documents = new Documents();
  private readonly indexes = new Set<RowIndex<unknown>>();
  private readonly listeners = new Set<CommitListener>();
  private readonly writes = new Queue();
  private readonly closing = new AbortController();

  readonly feed: Feed = this.documents;
  /** Aborts, with the error that later calls get, when the collection starts to close. */
  readonly closed: AbortSignal = this.closing.signal;
  readonly shelf: Shelf = {
    declare: <V>(spec: IndexSpec) => {
      const index = new RowIndex<V>(spec);
      this.indexes.add(index);
      return index;
    },
    load: () => undefined,
    drop: (index) => void this.indexes.delete(index),
  };

  static async open(_settings: Settings): Promise<Collection> {
    return new Collection();
  }

  /** The design documents now. A design document's change always carries it, even when a host keeps the rest. */
  designs(): Doc[] {
    return this.documents.since(0).flatMap(({ id, value }) => (value && isDesignId(id) ? [value] : []));
  }

  /** Returns a function that stops the listening. */
  onCommit(listener: CommitListener): () => void {
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  }

  /** Reads the host's feed to its end. It gives no promise when there is no host. */
  catchUpWithHost(_options?: HostCatchUp): Promise<void> | undefined {
    return undefined;
  }

  /** Writes all of `docs` or none. Batches become visible in the order of the calls. */
  async update(docs: unknown, checkDesign: (design: Doc) => Promise<void>): Promise<void> {
    if (!Array.isArray(docs)) throw badRequest('bad_request', `update takes an array of documents, got ${show(docs)}.`);
    const writes = docs.map(toWrite);
    await this.writes.run(async () => {
      for (const { id, doc } of writes) if (doc && isDesignId(id)) await checkDesign(doc);
      const changes = this.documents.commit(writes.filter(({ id }) => !id.startsWith('_local/')));
      for (const listener of this.listeners) listener(changes);
    });
  }

  async get(id: string): Promise<Doc> {
    const doc = this.documents.get(id)?.value;
    if (!doc) throw notFound('missing');
    return doc;
  }

  async info(): Promise<{ doc_count: number; update_seq: Json; indexes: IndexInfo[] }> {
    const indexes = [...this.indexes].map(({ spec, rows, seq }): IndexInfo => {
      const type = spec.kind === 'mango' ? 'mango' : 'view';
      return { name: spec.name, type, rows: rows.size, pending: this.documents.since(seq).length };
    });
    return { doc_count: this.documents.snapshot().byId.size, update_seq: this.documents.seq, indexes };
  }

  async close(): Promise<void> {
    this.closing.abort(badRequest('database_closed', 'The database is closed. Open it again to use it.'));
    await this.writes.run(() => {});
  }
}

function toWrite(input: unknown): Write {
  if (!isObject(input) || typeof input._id !== 'string') {
    throw badRequest('bad_request', `A document must be an object with a string _id, got ${show(input)}.`);
  }
  const doc: Doc = JSON.parse(JSON.stringify(input), (_, value) => Object.freeze(value));
  return { id: doc._id, doc: doc._deleted === true ? undefined : doc };
}
