/**
 * Follows a host database.
 *
 * 1. A catch-up ends only on a batch that was asked for after it began, so it misses no earlier change.
 * 2. A batch and the host's `seq` are one commit, so a feed that fails halfway resumes where it stopped.
 * 3. A design document written with `update` hides the host's document of that id, for as long as it exists.
 * 4. After a reset the documents stay until the end of the feed, and then those that did not come again are deleted.
 */
import {
  asQueryError,
  type Doc,
  isDesignId,
  type Json,
  jsonEquals,
  Pacer,
  QueryError,
  Queue,
  show,
  throwIfAborted,
  weightOf,
} from '../../../base/index.js';
import type { HostState, Write } from '../../store/index.js';
import { applied, type Documents } from '../documents/documents.js';
import type { Settings } from '../options.js';
import type { Source } from './source.js';
import { badSource, type DocsById, type HostBatch, SourceReader } from './source-reader.js';

export interface HostCatchUp {
  /** Runs after each of the host's batches, while its documents are at hand, so that indexes need not fetch them. */
  readonly afterBatch?: (isLast: boolean) => Promise<void>;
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

/** A signalled read that fails is tried again after this long, and then ever less often. */
const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 60_000;

export class Host {
  private readonly reader: SourceReader;
  private readonly waiters = new Set<Waiter>();
  private readonly commits = new Queue();
  private isReading = false;
  /** The batch under way. Whoever reads at its seq need not fetch its documents. */
  private atHand: HostBatch | undefined;
  /** Whether the host is being read from its start, so that no document can be one that came before. */
  private isFirstPass = false;
  private isStartingOver = false;

  constructor(
    private readonly source: Source,
    private readonly settings: Settings,
    private readonly closed: AbortSignal,
    private readonly sink: HostSink,
  ) {
    this.reader = new SourceReader(source, settings, closed);
  }

  catchUp(options: HostCatchUp = {}): Promise<void> {
    return new Promise((resolve, reject) => {
      this.waiters.add({ ...options, resolve, reject, hasPeeked: false });
      if (!this.isReading) void this.read();
    });
  }

  /** Catches up whenever the host signals, until the database closes. */
  subscribe(): void {
    let reported: unknown;
    let delay = FIRST_RETRY_MS;
    let timer: ReturnType<typeof setTimeout> | undefined;
    const follow = async (): Promise<void> => {
      try {
        await this.catchUp();
        delay = FIRST_RETRY_MS;
      } catch (thrown) {
        // Signals that shared one read share its failure too.
        if (thrown === reported || this.closed.aborted) return;
        reported = thrown;
        if (delay === FIRST_RETRY_MS)
          this.settings.onError(asQueryError(thrown, 'source_error', 'Following the source failed'));
        clearTimeout(timer);
        timer = setTimeout(follow, delay);
        timer.unref?.();
        delay = Math.min(2 * delay, LAST_RETRY_MS);
      }
    };
    const unsubscribe = this.reader.subscribe(() => void follow());
    this.closed.addEventListener('abort', () => {
      clearTimeout(timer);
      unsubscribe();
    });
  }

  async fetch(ids: readonly string[], seq?: Json): Promise<DocsById> {
    const atHand = seq === undefined || jsonEquals(seq, this.atHand?.seq) ? this.atHand?.docs : undefined;
    if (!atHand) return this.reader.fetch(ids, seq);
    const docs = await this.reader.fetch(
      ids.filter((id) => !atHand.has(id)),
      seq,
    );
    for (const id of ids) if (atHand.has(id)) docs.set(id, atHand.get(id));
    return docs;
  }

  /** Writes the engine's own design documents. */
  async update(writes: readonly Write[], check?: () => Promise<void>): Promise<void> {
    const other = writes.find(({ id }) => !isDesignId(id));
    if (other) throw belongsToHost(other.id, 'With a source, update takes design documents only.');
    await this.commits.run(async () => {
      await check?.();
      const own = this.ownDesigns();
      const foreign = writes.find(({ id, doc }) => !doc && this.sink.documents.designs.has(id) && !own.has(id));
      if (foreign) throw belongsToHost(foreign.id, 'update cannot delete it.');
      const after = [...applied(writes, own).values()];
      await this.sink.saveOwnDesigns(after);
      await this.override(after);
    });
  }

  /** Makes `own` the engine's design documents, and brings back the host's that others hid. */
  override(own: readonly Doc[]): Promise<void> {
    const before = new Map(this.state.overrides);
    const docs: DocsById = new Map([...before].map(([id, hidden]) => [id, hidden ?? undefined]));
    const overrides = own.map((doc) => {
      const hidden = before.has(doc._id) ? before.get(doc._id) : this.sink.documents.designs.get(doc._id);
      docs.set(doc._id, doc);
      return [doc._id, hidden ?? null] as const;
    });
    return this.commit(docs, { ...this.state, overrides }, true);
  }

  /** Runs `wipe`, which forgets every document, between two commits. The next catch-up reads the host from its start. */
  startOver(wipe: () => void): void {
    if (this.isStartingOver) return;
    this.isStartingOver = true;
    const starting = this.commits.run(() => {
      const own = [...this.ownDesigns().values()];
      this.isStartingOver = false;
      wipe();
      return this.override(own);
    });
    starting.catch(this.settings.onError);
  }

  /** Resolves once the commits asked for so far have ended. */
  idle(): Promise<void> {
    return this.commits.run(() => {});
  }

  private get state(): HostState {
    return this.sink.documents.position.host ?? { overrides: [] };
  }

  private ownDesigns(): Map<string, Doc> {
    const overrides = new Map(this.state.overrides);
    return new Map([...this.sink.documents.designs].filter(([id]) => overrides.has(id)));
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
        this.isFirstPass ||= since === undefined;
        this.atHand = batch;
        // The store may have been started over while the batch was on its way.
        if (!(await this.commits.run(() => jsonEquals(this.state.seq, since) && this.take(batch, isLast)))) continue;
        this.isFirstPass &&= !isLast;
        if (this.source.fetch && batch.docs.size > 0) await this.share(isLast);
        if (isLast) for (const waiter of served) if (this.waiters.delete(waiter)) waiter.resolve();
      } catch (error) {
        for (const waiter of served) if (this.waiters.delete(waiter)) waiter.reject(error);
      } finally {
        this.atHand = undefined;
      }
      if (this.waiters.size > 0 && pacer.isDue) await pacer.pause();
    }
    this.isReading = false;
  }

  private async take({ docs, seq, reset }: Pick<HostBatch, 'docs' | 'seq' | 'reset'>, isLast: boolean): Promise<true> {
    throwIfAborted(this.closed);
    const resetAt = reset ? this.sink.documents.seq : this.state.resetAt;
    const visible: DocsById = new Map(docs);
    const overrides = this.state.overrides.map(([id, hidden]) => {
      const latest = docs.has(id) ? (docs.get(id) ?? null) : reset ? null : hidden;
      if (visible.delete(id) && latest && !reset && !jsonEquals(latest, hidden))
        this.settings.onError(hiddenDesign(id));
      return [id, latest] as const;
    });
    await this.commit(visible, { seq, overrides, resetAt }, resetAt === undefined);
    if (isLast && resetAt !== undefined) await this.deleteUpTo(resetAt);
    return true;
  }

  /** Ends a reset: deletes the host's documents that have not been written since `resetAt`. */
  private async deleteUpTo(resetAt: number): Promise<void> {
    const pin = await this.sink.documents.pin();
    try {
      const own = this.ownDesigns();
      for (const seqs of pin.documents.seqsAfter(0, pin.documents.batchSize)) {
        if (seqs[0] > resetAt) break;
        throwIfAborted(this.closed);
        const entries = (await pin.documents.readIds(seqs.filter((seq) => seq <= resetAt))) as Doc[];
        const gone = entries.filter(({ _id, _deleted }) => !_deleted && !own.has(_id));
        await this.commit(new Map(gone.map(({ _id }) => [_id, undefined])), this.state, false);
      }
    } finally {
      pin.release();
    }
    await this.commit(new Map(), { ...this.state, resetAt: undefined }, false);
  }

  private async commit(docs: DocsById, state: HostState, skipsUnchanged: boolean): Promise<void> {
    let writes: Write[] = [...docs].map(([id, doc]) => ({ id, doc, size: doc && weightOf(doc) }));
    if (skipsUnchanged) writes = await this.withoutUnchanged(writes);
    const { seq, overrides, resetAt } = this.state;
    const hasMoved =
      !jsonEquals(state.seq, seq) || !jsonEquals(state.overrides, overrides) || state.resetAt !== resetAt;
    if (writes.length > 0 || hasMoved) await this.sink.commit(writes, state);
  }

  /** A document that the engine keeps, and that came again unchanged, is not written or mapped again. */
  private async withoutUnchanged(writes: readonly Write[]): Promise<Write[]> {
    const { documents } = this.sink;
    const changed = writes.filter(({ id, doc }) => !isDesignId(id) || !jsonEquals(doc, documents.designs.get(id)));
    if (this.source.fetch || this.isFirstPass || changed.every(({ id }) => isDesignId(id))) return changed;
    const pin = await documents.pin();
    try {
      const held = await pin.documents.get(changed.map(({ id }) => id));
      return changed.filter(({ doc }, i) => !jsonEquals(doc, held[i]));
    } finally {
      pin.release();
    }
  }

  /** Lets each waiter index a batch's documents before they are let go. */
  private async share(isLast: boolean): Promise<void> {
    for (const waiter of [...this.waiters]) {
      if (!isLast) await this.peek(waiter);
      await waiter.afterBatch?.(isLast);
    }
  }

  /** Takes a design document ahead of its turn, so that its views are built in the same pass over the feed. */
  private async peek(waiter: Waiter): Promise<void> {
    const { designId: id, hasPeeked } = waiter;
    if (id === undefined || hasPeeked || this.sink.documents.designs.has(id)) return;
    waiter.hasPeeked = true;
    const doc = (await this.reader.fetch([id])).get(id);
    if (doc) await this.commits.run(() => this.commit(new Map([[id, doc]]), this.state, true));
  }
}

/** A feed that has `stalled` would give the same batch for ever. */
function endsFeed({ done, isEmpty, seq }: HostBatch, stalled: boolean): boolean {
  if (done === false && stalled) throw badSource(`changes is not done, yet its seq stays at ${show(seq)}.`);
  return done ?? (stalled || isEmpty);
}

export function belongsToHost(id: string, rule: string): QueryError {
  const reason = `Document ${show(id)} belongs to the host database. ${rule} Write to the host, and queries will follow.`;
  return new QueryError(405, 'method_not_allowed', reason, { id });
}

function hiddenDesign(id: string): QueryError {
  const reason = `The host has a newer ${show(id)}, but one that was written here hides it. Delete that to use the host's.`;
  return new QueryError(409, 'design_hidden', reason, { id });
}
