import type { Doc, Json, MaybePromise } from '../../base/index.js';
import {
  abortable,
  andThen,
  badRequest,
  checkPartitionedId,
  HeapGuard,
  isDesignId,
  notFound,
  run,
  show,
  throwIfAborted,
} from '../../base/index.js';
import { DamagedIndex, type HostState, type Storage, type Write } from '../store/index.js';
import type { DatabaseInfo } from './database.js';
import { isLocalId } from './documents/admit.js';
import { Documents } from './documents/documents.js';
import type { Host } from './hosts/host.js';
import type { HostLink } from './hosts/link.js';
import { inMemory } from './indexes/maintained.js';
import { type Caught, type Demand, Maintainer } from './indexes/maintainer.js';
import type { Settings } from './options.js';
import { follower, info, stored } from './parts.js';
import { GroupCommit } from './writes/group-commit.js';

/** Hears of each batch of writes as it becomes visible, with the last for each id. It must not throw. */
export type CommitListener = (writes: readonly Write[]) => void;

/** Hears of a design document or, with no `design`, that it is deleted. It must not throw. */
type DesignListener = (id: string, design: Doc | undefined) => void;

export interface Request<S> extends Demand<S> {
  /** Whether to answer without first catching up with the host. */
  readonly isStale?: boolean;
  /** A design document that the query is about to use, and that may lie at the far end of the host's feed. */
  readonly designId?: string;
}

export const NO_INDEXES: Request<never> = { select: () => [] };

/** A query that meets damage this often has a store that damages what is written to it. */
export const MAX_REBUILDS = 8;
/** The heap is looked at after documents of about this many characters. */
const CHECK_SIZE = 2 ** 17;

/** The documents, wherever they come from and are kept, and their indexes. */
export class Collection {
  readonly maintainer: Maintainer;
  readonly writes = new GroupCommit((writes) => this.commit(writes));
  private readonly listeners = new Set<CommitListener>();
  private readonly designListeners: DesignListener[] = [];
  private readonly closing = new AbortController();
  /** Aborts, with the error that later calls get, when the collection starts to close. */
  readonly closed: AbortSignal = this.closing.signal;
  readonly host: Host | undefined;

  private readonly guard = new HeapGuard('The database', 'Open it with a path, so that only cacheMb of it is held.');
  private unchecked = 0;
  private queries = 0;
  private onIdle: (() => void) | undefined;
  private whenClosed: Promise<void> | undefined;

  private constructor(
    readonly documents: Documents,
    readonly storage: Storage | undefined,
    private readonly settings: Settings,
    private readonly link: HostLink | undefined,
  ) {
    this.maintainer = new Maintainer(documents, storage, settings, this.closed);
    documents.onCommit = (writes) => {
      for (const { id, doc } of writes)
        if (isDesignId(id)) for (const listener of this.designListeners) listener(id, doc);
      for (const listener of this.listeners) listener(writes);
    };
    this.host = link?.attach(this, (writes, state) => this.commit(writes, state));
  }

  static async open(settings: Settings): Promise<Collection> {
    const { source, path, store } = settings;
    const [hosts, stores] = await Promise.all([source && follower.load(), path || store ? stored.load() : undefined]);
    const { storage, designs = [], ownDesigns } = (await stores?.openStorage(settings)) ?? {};
    try {
      const link = source && hosts && new hosts.HostLink(source, settings, storage);
      const options = { ...settings, openTree: inMemory(settings.tuning), fetch: link?.fetch, onLost: link?.onLost };
      const documents = storage && stores && new stores.StoredDocuments(storage, options);
      const collection = new Collection(documents ?? new Documents(options), storage, settings, link);
      await documents?.open(designs);
      await link?.start(ownDesigns);
      return collection;
    } catch (error) {
      await storage?.close().catch(settings.onError);
      settings.cache.clear();
      throw error;
    }
  }

  /** Call it once every index that a design document defines has been declared. */
  startSaving(): void {
    if (this.storage) stored.loaded.startSaving(this);
  }

  /** The host's sequence if there is a host, and otherwise the log's. */
  get updateSeq(): Json {
    return this.host ? (this.documents.position.host?.seq ?? 0) : this.documents.seq;
  }

  get isPartitioned(): boolean {
    const { source, partitioned = false } = this.settings;
    if (!source) return this.storage ? this.storage.identity.partitioned === true : partitioned;
    const seq = this.documents.position.host?.seq;
    return (seq === undefined ? undefined : source.isPartitioned?.(seq)) ?? partitioned;
  }

  /** The design documents now. They are kept whole even when a host keeps the rest. */
  designs(): Doc[] {
    return [...this.documents.designs.values()];
  }

  /** `listener` hears of each design document now, and then of each change to one, before any `onCommit` does. */
  followDesigns(listener: DesignListener): void {
    for (const design of this.designs()) listener(design._id, design);
    this.designListeners.push(listener);
  }

  /** Returns a function that stops the listening. */
  onCommit(listener: CommitListener): () => void {
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  }

  /** Reads the host's feed to its end. It gives no promise when there is no host. */
  catchUpWithHost(designId?: string): Promise<void> | undefined {
    return this.link?.catchUp(designId);
  }

  /** Runs `task` after the writes that have been asked for, and before any other. */
  async betweenWrites<R>(task: () => Promise<R>): Promise<R> {
    let outcome!: R;
    const prepare = async (): Promise<[]> => {
      outcome = await task();
      return [];
    };
    await this.writes.submit({ prepare, isAlone: true });
    return outcome;
  }

  /** A snapshot for a stream, which releases its pin. */
  hold<S>(request: Request<S>): Promise<Caught<S>> {
    const holding = (async () => this.snapshot(request))();
    return abortable(holding, request.signal).catch((thrown) => {
      holding.then(({ pin }) => pin.release()).catch(() => {});
      throw thrown;
    });
  }

  /** A snapshot with every write made before the call, and some indexes as they are at it. The caller releases it. */
  private snapshot<S>(request: Request<S>): MaybePromise<Caught<S>> {
    throwIfAborted(request.signal);
    return this.link && !request.isStale ? this.link.snapshot(request) : this.maintainer.catchUp(request);
  }

  /** Runs `use` on a snapshot, and again if it meets a damaged index, which has then been started afresh. */
  read<S, R>(request: Request<S>, use: (caught: Caught<S>) => MaybePromise<R>): Promise<R> {
    return abortable(this.reading(request, use), request.signal);
  }

  async get(id: string): Promise<Doc> {
    if (typeof id !== 'string') throw badRequest('illegal_docid', `Document id must be a string, got ${show(id)}.`);
    // As in CouchDB, another id that could never be written is only missing.
    if (this.isPartitioned && !id.includes(':')) checkPartitionedId(id);
    const doc = await this.read(NO_INDEXES, ({ pin }) =>
      isLocalId(id) ? this.documents.local(id) : andThen(pin.documents.get([id]), ([found]) => found),
    );
    if (!doc) throw notFound('missing');
    return doc;
  }

  info(): Promise<Omit<DatabaseInfo, 'sandbox'>> {
    return this.read(NO_INDEXES, async ({ pin }) => {
      const seq = this.updateSeq;
      return (info.value ?? (await info.load())).infoOf(this, pin.documents, seq);
    });
  }

  /** Finishes the writes and queries under way, checkpoints the indexes, and lets go of the store. */
  close(): Promise<void> {
    this.whenClosed ??= this.shutDown();
    return this.whenClosed;
  }

  private async reading<S, R>(request: Request<S>, use: (caught: Caught<S>) => MaybePromise<R>): Promise<R> {
    this.queries++;
    try {
      for (let rebuilds = 0; ; rebuilds++) {
        let caught: Caught<S> | undefined;
        try {
          const snapshot = this.snapshot(request);
          caught = snapshot instanceof Promise ? await snapshot : snapshot;
          const answer = use(caught);
          return answer instanceof Promise ? await answer : answer;
        } catch (thrown) {
          if (!(thrown instanceof DamagedIndex) || rebuilds === MAX_REBUILDS) throw thrown;
          await this.host?.idle();
        } finally {
          caught?.pin.release();
        }
      }
    } finally {
      if (--this.queries === 0) this.onIdle?.();
    }
  }

  private async commit(writes: readonly Write[], host?: HostState): Promise<void> {
    if (!this.storage) {
      for (const { size = 0 } of writes) this.unchecked += size;
      if (this.unchecked > CHECK_SIZE && writes.some(({ doc }) => doc)) {
        this.guard.check();
        this.unchecked = 0;
      }
    }
    const committing = run(this.documents.commit(writes, host));
    if (committing) await committing;
  }

  private async shutDown(): Promise<void> {
    this.closing.abort(badRequest('database_closed', 'The database is closed. Open it again to use it.'));
    await this.writes.idle;
    await this.host?.idle();
    try {
      if (!this.storage) return;
      if (this.queries > 0) await new Promise<void>((resolve) => (this.onIdle = resolve));
      await stored.loaded.saveAndClose(this, this.settings);
    } finally {
      this.settings.cache.clear();
    }
  }
}
