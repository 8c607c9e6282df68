/**
 * Follows a host database.
 *
 * 1. A catch-up ends only on a batch that was asked for after it began, so it misses no earlier change.
 * 2. A batch and the host's `seq` are one commit, so a feed that fails halfway resumes where it stopped.
 * 3. A design document written with `update` hides the host's document of that id, for as long as it exists.
 */
import {
  type Doc,
  isDesignId,
  jsonEquals,
  Pacer,
  QueryError,
  Queue,
  show,
  throwIfAborted,
} from '../../../base/index.js';
import type { HostState, Write } from '../../store/index.js';
import { type Documents, setOrDelete } from '../documents/documents.js';
import { badSource, type DocsById, type HostBatch, type SourceReader } from './source-reader.js';

export interface HostCatchUp {
  /** Runs after each of the host's batches, while its documents are at hand, so that indexes need not fetch them. */
  readonly afterBatch?: () => Promise<unknown>;
  /** A design document that the caller is about to use, and that may lie at the far end of the host's feed. */
  readonly designId?: string;
}

interface Waiter extends HostCatchUp {
  readonly resolve: () => void;
  readonly reject: (error: unknown) => void;
  hasPeeked: boolean;
}

/** Where a host's changes go. */
export interface HostSink {
  readonly documents: Documents;
  commit(writes: readonly Write[], state: HostState): Promise<void>;
  saveOwnDesigns(designs: readonly Doc[]): Promise<void> | undefined;
}

export class Host {
  private readonly waiters = new Set<Waiter>();
  private readonly commits = new Queue();
  private isReading = false;
  /** The documents of the batch under way, which need no fetching. */
  private atHand: DocsById | undefined;

  constructor(
    private readonly reader: SourceReader,
    private readonly sink: HostSink,
  ) {}

  catchUp(options: HostCatchUp = {}): Promise<void> {
    return new Promise((resolve, reject) => {
      this.waiters.add({ ...options, resolve, reject, hasPeeked: false });
      if (!this.isReading) void this.read();
    });
  }

  async fetch(ids: readonly string[]): Promise<DocsById> {
    const { atHand } = this;
    if (!atHand) return this.reader.fetch(ids);
    const docs = await this.reader.fetch(ids.filter((id) => !atHand.has(id)));
    for (const id of ids) if (atHand.has(id)) docs.set(id, atHand.get(id));
    return docs;
  }

  /** Writes the engine's own design documents. */
  async update(writes: readonly Write[], check?: () => Promise<void>): Promise<void> {
    const other = writes.find(({ id }) => !isDesignId(id));
    if (other) throw belongsToHost(other.id, 'With a source, update takes design documents only.');
    await this.commits.run(async () => {
      await check?.();
      const { designs } = this.sink.documents;
      const covered = new Map(this.state.covered);
      const own = new Map([...designs].filter(([id]) => covered.has(id)));
      for (const { id, doc } of writes) {
        if (!doc && designs.has(id) && !covered.has(id)) throw belongsToHost(id, 'update cannot delete it.');
        setOrDelete(own, id, doc);
      }
      await this.sink.saveOwnDesigns([...own.values()]);
      await this.cover([...own.values()]);
    });
  }

  /** Makes `own` the engine's design documents, and uncovers the host's that others hid. */
  cover(own: readonly Doc[]): Promise<void> {
    const before = new Map(this.state.covered);
    const docs: DocsById = new Map([...before].map(([id, hidden]) => [id, hidden ?? undefined]));
    const covered = own.map((doc) => {
      const hidden = before.has(doc._id) ? before.get(doc._id) : this.sink.documents.designs.get(doc._id);
      docs.set(doc._id, doc);
      return [doc._id, hidden ?? null] as const;
    });
    return this.commit(docs, { seq: this.state.seq, covered });
  }

  /** Resolves once the commits asked for so far have ended. */
  idle(): Promise<void> {
    return this.commits.run(() => {});
  }

  private get state(): HostState {
    return this.sink.documents.position.host ?? { covered: [] };
  }

  private async read(): Promise<void> {
    this.isReading = true;
    // Calls made in one turn share the first batch, and a host that signals from inside a write gets to finish it.
    await undefined;
    const pacer = new Pacer();
    for (let wasReset = false; this.waiters.size > 0; ) {
      const served = [...this.waiters];
      try {
        const since = this.state.seq;
        const batch = await this.reader.changes(since);
        const isLast = endsFeed(batch, jsonEquals(batch.seq, since) && (wasReset || !batch.reset));
        wasReset = batch.reset && !isLast;
        this.atHand = batch.docs;
        await this.commits.run(() => this.take(batch));
        if (this.sink.documents.snapshot().hosted && batch.docs.size > 0) await this.share(isLast);
        if (isLast) for (const waiter of served) if (this.waiters.delete(waiter)) waiter.resolve();
      } catch (error) {
        for (const waiter of served) this.fail(waiter, error);
      }
      this.atHand = undefined;
      if (this.waiters.size > 0 && pacer.isDue) await pacer.pause();
    }
    this.isReading = false;
  }

  private take({ docs, seq, reset }: Pick<HostBatch, 'docs' | 'seq' | 'reset'>): Promise<void> {
    throwIfAborted(this.reader.closed);
    const gone = reset ? this.sink.documents.snapshot().byId.slice(0, Number.POSITIVE_INFINITY) : [];
    const all: DocsById = new Map(gone.map(({ id }) => [id, undefined]));
    for (const [id, doc] of docs) all.set(id, doc);
    const covered = this.state.covered.map(([id, hidden]) => {
      const latest = all.has(id) ? (all.get(id) ?? null) : hidden;
      all.delete(id);
      return [id, latest] as const;
    });
    return this.commit(all, { seq, covered });
  }

  /** A document that the engine keeps, and that came again unchanged, is not written or mapped again. */
  private async commit(docs: DocsById, state: HostState): Promise<void> {
    const writes: Write[] = [];
    for (const [id, doc] of docs) {
      if (!doc || !jsonEquals(doc, this.sink.documents.live(id)?.value)) writes.push({ id, doc });
    }
    const { seq, covered } = this.state;
    if (writes.length > 0 || !jsonEquals(state.seq, seq) || !jsonEquals(state.covered, covered)) {
      await this.sink.commit(writes, state);
    }
  }

  /** Lets each waiter index a batch's documents before they are let go. One that fails does so alone. */
  private async share(isLast: boolean): Promise<void> {
    for (const waiter of [...this.waiters]) {
      try {
        if (!isLast) await this.peek(waiter);
        await waiter.afterBatch?.();
      } catch (error) {
        this.fail(waiter, error);
      }
    }
  }

  /** Takes a design document ahead of its turn, so that its views are built in the same pass over the feed. */
  private async peek(waiter: Waiter): Promise<void> {
    const { designId: id, hasPeeked } = waiter;
    if (id === undefined || hasPeeked || this.sink.documents.designs.has(id)) return;
    waiter.hasPeeked = true;
    const doc = (await this.reader.fetch([id])).get(id);
    if (!doc) return;
    await this.commits.run(() => this.take({ docs: new Map([[id, doc]]), seq: this.state.seq ?? null, reset: false }));
  }

  private fail(waiter: Waiter, error: unknown): void {
    if (this.waiters.delete(waiter)) waiter.reject(error);
  }
}

/** A feed that has `stalled` would give the same batch for ever. */
function endsFeed({ done, isEmpty, seq }: HostBatch, stalled: boolean): boolean {
  if (done === false && stalled) throw badSource(`changes is not done, yet its seq stays at ${show(seq)}.`);
  return done ?? (stalled || isEmpty);
}

function belongsToHost(id: string, rule: string): QueryError {
  const reason = `Document ${show(id)} belongs to the host database. ${rule} Write to the host, and queries will follow.`;
  return new QueryError(405, 'method_not_allowed', reason, { id });
}
