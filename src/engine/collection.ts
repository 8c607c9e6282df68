import {
  asQueryError,
  badRequest,
  type Doc,
  finishNow,
  finishPaced,
  isDesignId,
  type Json,
  Lazy,
  notFound,
  show,
  throwIfAborted,
  type Work,
} from '../../base/index.js';
import type { Change, Feed } from '../../btree/index.js';
import { type IndexSpec, RowIndex, type Shelf } from '../../btree/index.js';
import type { Commit, HostState, Storage, Write } from '../store/index.js';
import type { IndexInfo } from './database.js';
import { admitAll, isLocalId } from './documents/admit.js';
import { Documents } from './documents/documents.js';
import { GroupCommit } from './documents/group-commit.js';
import type { Host, HostCatchUp } from './hosts/host.js';
import type { Source } from './hosts/source.js';
import type { SourceReader } from './hosts/source-reader.js';
import type { Settings } from './options.js';

export type { HostCatchUp };

/** A commit of this many writes has no need to pause. */
const SMALL_COMMIT = 64;

const follower = new Lazy('sources', () =>
  Promise.all([import('./hosts/host.js'), import('./hosts/source-reader.js')]),
);
const persistence = new Lazy('storage', () => import('../store/index.js'));

/** Hears of each batch of changes as it becomes visible. It must not throw. */
export type CommitListener = (changes: readonly Change[]) => void;

/** The documents, wherever they come from and are kept, and the shelf of their indexes. */
export class Collection {
  private readonly documents: Documents;
  private readonly indexes = new Set<RowIndex<unknown>>();
  private readonly listeners = new Set<CommitListener>();
  private readonly writes = new GroupCommit((writes) => this.commit(writes));
  private readonly closing = new AbortController();
  private reader: SourceReader | undefined;
  private host: Host | undefined;
  private storage: Storage | undefined;
  private unsubscribe: (() => void) | undefined;
  private whenClosed: Promise<void> | undefined;

  readonly feed: Feed;
  /** Aborts, with the error that later calls get, when the collection starts to close. */
  readonly closed: AbortSignal = this.closing.signal;
  readonly shelf: Shelf = {
    declare: <V>(spec: IndexSpec) => {
      const index = this.storage?.checkpoints.declare<V>(spec) ?? new RowIndex<V>(spec);
      this.indexes.add(index);
      return index;
    },
    load: (index) => this.storage?.checkpoints.load(index),
    drop: (index) => {
      this.indexes.delete(index);
      if (!this.closed.aborted) this.storage?.checkpoints.drop(index);
    },
  };

  private constructor(private readonly settings: Settings) {
    const { source } = settings;
    this.documents = new Documents({
      fetch: source?.fetch && ((ids) => (this.host as Host).fetch(ids)),
      onSweep: (tombstones) => {
        for (const index of this.indexes) index.forget(tombstones);
      },
    });
    this.feed = this.documents;
  }

  static async open(settings: Settings): Promise<Collection> {
    const collection = new Collection(settings);
    try {
      if (settings.source) await collection.follow(settings.source);
      if (settings.path || settings.store) await collection.restore();
      collection.subscribe();
      return collection;
    } catch (error) {
      await collection.storage?.abandon();
      throw error;
    }
  }

  /** The host's sequence if there is a host, and otherwise the feed's. */
  get updateSeq(): Json {
    return this.host ? (this.documents.position.host?.seq ?? 0) : this.documents.seq;
  }

  /** The design documents now. A design document's change always carries it, even when a host keeps the rest. */
  designs(): Doc[] {
    return [...this.documents.designs.values()];
  }

  /** Returns a function that stops the listening. */
  onCommit(listener: CommitListener): () => void {
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  }

  /** Reads the host's feed to its end. It gives no promise when there is no host. */
  catchUpWithHost(options?: HostCatchUp): Promise<void> | undefined {
    return this.host?.catchUp(options);
  }

  /** Writes all of `docs` or none. Batches become visible in the order of the calls. */
  async update(docs: unknown, checkDesign: (design: Doc) => Promise<void>): Promise<void> {
    const writes = admitAll(docs, this.settings.limits);
    throwIfAborted(this.closed);
    const designs = writes.filter(({ id }) => isDesignId(id));
    const checkAll = async (): Promise<void> => {
      for (const { doc } of designs) if (doc) await checkDesign(doc);
    };
    const check = designs.length > 0 ? checkAll : undefined;
    await (this.host ? this.host.update(writes, check) : this.writes.submit(writes, check));
  }

  async get(id: string): Promise<Doc> {
    if (typeof id !== 'string') throw badRequest('illegal_docid', `Document id must be a string, got ${show(id)}.`);
    if (this.host) await this.host.catchUp();
    const doc = isLocalId(id) ? this.documents.locals.get(id) : (await this.feed.snapshot().fetch([id]))[0];
    if (!doc) throw notFound('missing');
    return doc;
  }

  async info(): Promise<{ doc_count: number; update_seq: Json; indexes: IndexInfo[] }> {
    await this.host?.catchUp();
    const indexes = [...this.indexes].map((index): IndexInfo => {
      const { rows, seq } = this.storage?.checkpoints.unloaded(index) ?? { rows: index.rows.size, seq: index.seq };
      const type = index.spec.kind === 'mango' ? 'mango' : 'view';
      return { name: index.spec.name, type, rows, pending: this.documents.since(seq).length };
    });
    return { doc_count: this.documents.snapshot().byId.size, update_seq: this.updateSeq, indexes };
  }

  /** Finishes the writes under way, checkpoints the indexes, and lets go of the store. */
  close(): Promise<void> {
    this.whenClosed ??= this.shutDown();
    return this.whenClosed;
  }

  private async shutDown(): Promise<void> {
    this.closing.abort(badRequest('database_closed', 'The database is closed. Open it again to use it.'));
    this.unsubscribe?.();
    await this.writes.idle;
    await this.host?.idle();
    if (!this.storage) return;
    // A build that closing cuts short first puts in the rows that it has, and they are worth saving.
    await this.documents.unfollowed();
    await this.storage.close();
  }

  private async follow(source: Source): Promise<void> {
    const [{ Host }, { SourceReader }] = await follower.load();
    this.reader = new SourceReader(source, this.settings, this.closed);
    this.host = new Host(this.reader, {
      documents: this.documents,
      commit: (writes, state) => this.commit(writes, state),
      saveOwnDesigns: (designs) => this.storage?.saveOwnDesigns(designs),
    });
  }

  private async restore(): Promise<void> {
    const { Storage } = await persistence.load();
    this.storage = await Storage.open(this.settings, this.documents);
    const { contents, ownDesigns } = await this.storage.read();
    await finishPaced(this.documents.restore(contents));
    await this.host?.cover(ownDesigns);
  }

  private subscribe(): void {
    let reported: unknown;
    const report = (thrown: unknown): void => {
      // Signals that shared one read share its failure too.
      if (thrown === reported || this.closed.aborted) return;
      reported = thrown;
      this.settings.onError(asQueryError(thrown, 'source_error', 'Following the source failed'));
    };
    this.unsubscribe = this.reader?.subscribe(() => void this.host?.catchUp().catch(report));
  }

  private async commit(writes: readonly Write[], host?: HostState): Promise<void> {
    // This case exists only for speed.
    if (!this.storage && writes.length <= SMALL_COMMIT) {
      return finishNow(this.publish(finishNow(this.documents.stage(writes, host))));
    }
    const commit = await finishPaced(this.documents.stage(writes, host));
    if (this.storage) await this.storage.write(commit);
    await finishPaced(this.publish(commit));
  }

  /** Listeners hear in the very step that shows the commit, so that no query runs between the two. */
  private *publish(commit: Commit): Work<void> {
    yield* this.documents.publish(commit);
    this.storage?.checkpoints.onCommit();
    if (commit.changes.length > 0) for (const listener of this.listeners) listener(commit.changes);
  }
}
