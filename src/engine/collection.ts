import type { Doc, Json, MaybePromise } from '../../base/index.js';
import {
  abortable,
  andThen,
  asQueryError,
  badRequest,
  checkPartitionedId,
  HeapGuard,
  Lazy,
  notFound,
  run,
  show,
  throwIfAborted,
} from '../../base/index.js';
import { DamagedIndex, type HostState, loadStorage, type Storage, type Write } from '../store/index.js';
import type { DatabaseInfo } from './database.js';
import { isLocalId } from './documents/admit.js';
import { Documents } from './documents/documents.js';
import type { StoredDocuments } from './documents/stored-documents.js';
import type { Host } from './hosts/host.js';
import { inMemory } from './indexes/maintained.js';
import { type Caught, type Demand, Maintainer } from './indexes/maintainer.js';
import type { Settings } from './options.js';
import { GroupCommit } from './writes/group-commit.js';

/** It has loaded once a collection with a source is open. */
export const follower: Lazy<typeof import('./hosts/host.js')> = new Lazy('sources', () => import('./hosts/host.js'));
const persistence = new Lazy('storage', () => Promise.all([loadStorage(), import('./documents/stored-documents.js')]));

/** Hears of each batch of writes as it becomes visible, with the last for each id. It must not throw. */
export type CommitListener = (writes: readonly Write[]) => void;

export interface Request<S> extends Demand<S> {
  /** Whether to answer without first catching up with the host. */
  readonly isStale?: boolean;
  /** A design document that the query is about to use, and that may lie at the far end of the host's feed. */
  readonly designId?: string;
}

export const NO_INDEXES: Request<never> = { select: () => [] };

/** A query that meets damage this often has a store that damages what is written to it. */
const MAX_REBUILDS = 8;
/** The heap is looked at after documents of about this many characters. */
const CHECK_SIZE = 2 ** 17;

/** The documents, wherever they come from and are kept, and their indexes. */
export class Collection {
  readonly maintainer: Maintainer;
  readonly writes = new GroupCommit((writes) => this.commit(writes));
  private readonly listeners = new Set<CommitListener>();
  private readonly closing = new AbortController();
  /** Aborts, with the error that later calls get, when the collection starts to close. */
  readonly closed: AbortSignal = this.closing.signal;
  host: Host | undefined;

  private readonly guard = new HeapGuard('The database', 'Open it with a path, so that only cacheMb of it is held.');
  private unchecked = 0;
  private queries = 0;
  private onIdle: (() => void) | undefined;
  private whenClosed: Promise<void> | undefined;

  private constructor(
    readonly documents: Documents,
    readonly storage: Storage | undefined,
    private readonly settings: Settings,
  ) {
    allowManyListeners(this.closed);
    this.maintainer = new Maintainer(documents, storage, settings, this.closed);
    documents.onCommit = (writes) => {
      for (const listener of this.listeners) listener(writes);
    };
  }

  static async open(settings: Settings): Promise<Collection> {
    const { source, path, store, tuning } = settings;
    const hosts = source && (await follower.load());
    let host: Host | undefined;
    const fetch = source?.fetch && ((ids: readonly string[], seq?: Json) => (host as Host).fetch(ids, seq));
    const options = { ...settings, openTree: inMemory(tuning), fetch };
    const [storing, stored] = path || store ? await persistence.load() : [];
    const { storage, designs = [], ownDesigns } = (await storing?.Storage.open(settings)) ?? {};
    try {
      const onLost = source && ((wipe: () => void) => (host as Host).startOver(wipe));
      const documents = storage && stored && new stored.StoredDocuments(storage, { ...options, onLost });
      const collection = new Collection(documents ?? new Documents(options), storage, settings);
      if (hosts) {
        const commit = (writes: readonly Write[], state: HostState): Promise<void> => collection.commit(writes, state);
        const saveOwnDesigns = (docs: readonly Doc[]): Promise<void> | undefined => storage?.saveOwnDesigns(docs);
        const sink = { documents: collection.documents, commit, saveOwnDesigns };
        collection.host = host = new hosts.Host(source, settings, collection.closed, sink);
      }
      await documents?.open(designs);
      if (ownDesigns) await host?.override(ownDesigns);
      host?.subscribe();
      return collection;
    } catch (error) {
      await storage?.close().catch(settings.onError);
      settings.cache.clear();
      throw error;
    }
  }

  /** Call it once every index that a design document defines has been declared. */
  startSaving(): void {
    const documents = this.documents as StoredDocuments;
    this.storage?.checkpoints.start({
      barrier: () => documents.pins.barrier(),
      beforeRound: () => documents.beforeRound(),
      afterRound: () => documents.afterRound(),
    });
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

  /** Returns a function that stops the listening. */
  onCommit(listener: CommitListener): () => void {
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  }

  /** Reads the host's feed to its end. It gives no promise when there is no host. */
  catchUpWithHost(designId?: string): Promise<void> | undefined {
    const { host } = this;
    return host?.catchUp({ designId }).catch(async (thrown) => {
      if (!(thrown instanceof DamagedIndex)) throw thrown;
      await host.idle();
      await host.catchUp({ designId });
    });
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
    const { host, maintainer, storage } = this;
    throwIfAborted(request.signal);
    if (!host || request.isStale) return maintainer.catchUp(request);
    let hasFailed = false;
    // The host's feed is shared, and is read to its end whatever becomes of these indexes.
    const afterBatch = async (isLast: boolean): Promise<void> => {
      try {
        if (hasFailed) return;
        if (isLast) (await maintainer.catchUp(request)).pin.release();
        else await maintainer.stage(request.select(), request.signal);
      } catch (thrown) {
        hasFailed = (thrown as { error?: string }).error !== 'not_found';
      }
    };
    const floor = storage?.log.floor;
    return host.catchUp({ afterBatch, designId: request.designId }).then(async () => {
      const caught = await maintainer.catchUp(request);
      if (!storage || storage.log.floor === floor) return caught;
      // Damage has had the log wiped meanwhile, so this snapshot may lack what the host gave.
      caught.pin.release();
      throw new DamagedIndex(storage.records.name);
    });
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
    return this.read(NO_INDEXES, ({ pin: { documents } }) => {
      const { capacity, bytes, hits, misses } = this.settings.cache;
      const cache = { capacity_bytes: Math.floor(capacity), bytes, hits, misses };
      const indexes = this.maintainer.describe(documents);
      return {
        doc_count: documents.byId.size,
        update_seq: this.updateSeq,
        indexes,
        cache,
        ...(this.isPartitioned && { props: { partitioned: true } }),
      };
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
      if (this.storage) await this.save(this.storage);
    } finally {
      this.settings.cache.clear();
    }
  }

  private async save(storage: Storage): Promise<void> {
    const { checkpoints, records } = storage;
    const documents = this.documents as StoredDocuments;
    if (this.queries > 0) await new Promise<void>((resolve) => (this.onIdle = resolve));
    await this.maintainer.idle();
    checkpoints.stop();
    // What is left belongs to open streams, which give no more.
    documents.pins.releaseAll();
    try {
      const pin = records.hasFailed ? undefined : await documents.pin();
      if (pin) await this.maintainer.finish(pin.documents).finally(() => pin.release());
    } catch (thrown) {
      this.settings.onError(asQueryError(thrown, 'store_error', 'A checkpoint could not be written'));
    }
    // A round erases what its checkpoint frees, and the next one records that.
    for (let round = 0; round === 0 || (round < 3 && documents.isBehind); round++) await checkpoints.saveNow();
    await storage.close();
  }
}

/** Every live feed and every build listens for the close, and past ten Node would warn of a leak. */
function allowManyListeners(signal: AbortSignal): void {
  try {
    globalThis.process?.getBuiltinModule?.('node:events').setMaxListeners(0, signal);
  } catch {
    // The signal is not Node's own, as under jsdom, and so it never warns.
  }
}
