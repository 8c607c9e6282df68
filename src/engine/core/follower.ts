/**
 * Follows a host database. Reading the host's feed to its end is one job of the writer.
 *
 * 1. A query waits for a read that began after its call, so it misses no earlier change.
 * 2. A batch and the host's `seq` are one commit, so a feed that fails halfway resumes where it stopped.
 * 3. After a reset the documents stay until the end of the feed, and then those that did not come again are deleted.
 * 4. Unless the host takes design documents, the engine keeps its own, and each hides the host's of that id.
 * 5. While a job waits for the host to take a design document, that job also reads the feed for the queries that come.
 */
import {
  asQueryError,
  backoff,
  clock,
  type Doc,
  finishPaced,
  isDesignId,
  type Json,
  jsonEquals,
  type MaybePromise,
  onAbort,
  Pacer,
  QueryError,
  show,
  type Task,
  throwIfAborted,
  wait,
} from '../../../base/index.js';
import type { HostState, Write } from '../../store/index.js';
import { inputOf } from '../api/admit.js';
import type { Documents } from '../documents/documents.js';
import { applied } from '../documents/log.js';
import type { Snapshot } from '../documents/snapshot.js';
import { badSource, type HostBatch, type HostWrite, type SourceReader } from './source-reader.js';
import type { Writer } from './writer.js';

/** What a follower needs of its database. */
export interface Followed {
  readonly documents: Documents;
  readonly writer: Writer;
  readonly closed: AbortSignal;
  commit(writes: readonly Write[], state: HostState): Promise<void>;
  saveOwnDesigns(designs: readonly Doc[]): Promise<void> | undefined;
  onError(error: QueryError): void;
}

interface Waiter {
  start(): void;
  reject(error: unknown): void;
}

/** A signalled read that fails is tried again after this long, and then ever less often. */
const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 60_000;
/** Nothing is known of the size of a host's documents until some have come, so the first batches are small. */
const FIRST_BATCH = 32;
const BATCH_GROWTH = 8;

export class Follower {
  /** Whether the last commit left the feed half read, so that the documents may be no state that the host ever had. */
  isMidFeed = false;
  /** Whether damage has emptied the log, so that even a stale query must wait for the host. */
  isWiped = false;
  private waiting: Waiter[] = [];
  /** Wakes `putDesign`, if that is waiting for the host. */
  private wake = (): void => {};
  /** The last batch, if it left the host's seq where it was. Some hosts give their latest changes with every call. */
  private repeated: readonly HostWrite[] = [];

  constructor(
    private readonly reader: SourceReader,
    private readonly db: Followed,
  ) {}

  /** The ids of the host's documents that could not be admitted, and that no answer has. */
  get leftOut(): readonly string[] {
    return this.state.leftOut ?? [];
  }

  /** Reads the feed to its end, and calls `start` before any other commit. Calls that wait together share the read. */
  afterFeed<T>(start: () => MaybePromise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const waiters = this.waiting;
      if (waiters.push({ start: () => resolve(start()), reject }) > 1) return;
      this.db.writer.run(() => this.serve(waiters)).catch((error) => rejectAll(waiters, error));
      this.wake();
    });
  }

  /** Reads the feed whenever the host signals, until the database closes. */
  subscribe(): void {
    const { closed, onError } = this.db;
    let failures = 0;
    let lastFailure: unknown;
    let cancelRetry: (() => void) | undefined;
    const follow = (): void => {
      if (closed.aborted) return;
      lastFailure = undefined;
      this.afterFeed(() => (failures = 0)).catch((thrown) => {
        // Signals that shared one read share its failure too.
        if (thrown === lastFailure || closed.aborted) return;
        lastFailure = thrown;
        if (failures === 0) onError(asQueryError(thrown, 'source_error', 'Following the source failed'));
        cancelRetry?.();
        cancelRetry = clock.setTimer(follow, backoff(++failures, FIRST_RETRY_MS, LAST_RETRY_MS), true);
      });
    };
    const unsubscribe = this.reader.subscribe(follow);
    onAbort(closed, () => {
      cancelRetry?.();
      unsubscribe();
    });
  }

  // The methods below run in the writer's turn.

  async readFeed(): Promise<void> {
    const { documents } = this.db;
    const isFirstPass = this.state.seq === undefined;
    const pacer = new Pacer();
    for (let wasReset = false, isLast = false; !isLast; ) {
      if (pacer.isDue) await pacer.pause();
      const since = this.state.seq;
      const batch = await this.reader.changes(
        since,
        Math.min(documents.batchSize, FIRST_BATCH + BATCH_GROWTH * documents.seq),
      );
      const isSameSeq = jsonEquals(batch.seq, since);
      isLast = endsFeed(batch, isSameSeq && (wasReset || !batch.reset));
      const isStalled = isSameSeq && !batch.reset;
      const repeated = isStalled ? [...batch.writes.values()] : [];
      // To commit a repeat would wake the watchers, whose queries would read it again, and so on for ever.
      const isOld = isStalled && (batch.isEmpty || jsonEquals(repeated as never, this.repeated as never));
      if (isOld && !this.isMidFeed && this.state.resetAt === undefined) break;
      wasReset = batch.reset;
      await this.take(batch, isLast, isFirstPass);
      this.repeated = repeated;
    }
    this.isWiped = false;
  }

  /** Writes design documents: to the host if it takes them, and otherwise as the engine's own. */
  async writeDesigns(writes: readonly Write[]): Promise<void> {
    const own = this.ownDesigns();
    if (!this.reader.source.putDesign) {
      const foreign = writes.find(({ id, doc }) => !doc && this.db.documents.designs.has(id) && !own.has(id));
      if (foreign) throw belongsToHost(foreign.id, 'update cannot delete it.');
      return this.saveOwn([...applied(writes, own).values()]);
    }
    for (const write of writes) await this.putDesign(inputOf(write));
    await this.readFeed();
    // The engine may have kept some of them itself, before the host took design documents.
    const kept = [...own.values()].filter(({ _id }) => !writes.some(({ id }) => id === _id));
    if (kept.length < own.size) await this.saveOwn(kept);
  }

  /** Makes `own` the engine's design documents, and brings back the host's that others hid. */
  override(own: readonly Doc[]): Promise<void> {
    const { designs } = this.db.documents;
    const before = new Map(this.state.overrides);
    const docs = new Map([...before].map(([id, hidden]) => [id, hidden ?? undefined]));
    const overrides = own.map((doc) => {
      docs.set(doc._id, doc);
      return [doc._id, (before.has(doc._id) ? before.get(doc._id) : designs.get(doc._id)) ?? null] as const;
    });
    const writes = [...docs].flatMap(([id, doc]) => (jsonEquals(doc, designs.get(id)) ? [] : { id, doc }));
    return this.commit(writes, { ...this.state, overrides });
  }

  ownDesigns(): Map<string, Doc> {
    const overrides = new Map(this.state.overrides);
    return new Map([...this.db.documents.designs].filter(([id]) => overrides.has(id)));
  }

  private get state(): HostState {
    return this.db.documents.position.host ?? { overrides: [] };
  }

  /** Reads the feed for some queries and starts them, unless that has been done already. */
  private async serve(waiters: Waiter[]): Promise<void> {
    if (this.waiting === waiters) this.waiting = [];
    if (waiters.length === 0) return;
    await this.readFeed();
    for (const waiter of waiters.splice(0)) attempt(waiter);
  }

  /** The host may be slow, or may itself wait for a query, so queries are served until it has answered. */
  private async putDesign(design: Doc): Promise<void> {
    let isAnswered = false;
    const putting = this.reader.putDesign(design);
    void Promise.allSettled([putting]).then(() => {
      isAnswered = true;
      this.wake();
    });
    while (!isAnswered) {
      const waiters = this.waiting;
      if (waiters.length > 0) await this.serve(waiters).catch((error) => rejectAll(waiters, error));
      else await new Promise<void>((resolve) => (this.wake = resolve));
    }
    return putting;
  }

  private async saveOwn(own: readonly Doc[]): Promise<void> {
    await this.db.saveOwnDesigns(own);
    await this.override(own);
  }

  private async take({ writes: given, seq, reset }: HostBatch, isLast: boolean, isFirstPass: boolean): Promise<void> {
    const { documents, closed, onError } = this.db;
    throwIfAborted(closed);
    const resetAt = reset ? documents.seq : this.state.resetAt;
    const overrides = this.state.overrides.map(([id, hidden]) => {
      const latest = given.has(id) ? (given.get(id)?.doc ?? null) : reset ? null : hidden;
      if (latest && !reset && !jsonEquals(latest, hidden)) onError(hiddenDesign(id));
      return [id, latest] as const;
    });
    const leftOut = reset ? [] : this.leftOut.filter((id) => !given.has(id));
    for (const { id, isLeftOut } of given.values()) if (isLeftOut) leftOut.push(id);
    let writes: Write[] = [...given.values()].filter(
      ({ id }) => !isDesignId(id) || !overrides.some(([own]) => own === id),
    );
    if (resetAt === undefined) writes = await this.withoutUnchanged(writes, isFirstPass);

    this.isMidFeed = !isLast || resetAt !== undefined;
    await this.commit(writes, { seq, overrides, resetAt, ...(leftOut.length > 0 && { leftOut }) });
    if (!isLast || resetAt === undefined) return;
    await finishPaced(documents.withSnapshot((snapshot) => this.deleteUpTo(resetAt, snapshot)));
    this.isMidFeed = false;
    await this.commit([], { ...this.state, resetAt: undefined });
  }

  /** Ends a reset: deletes the host's documents that have not been written since `resetAt`. */
  private *deleteUpTo(resetAt: number, snapshot: Snapshot): Task<void> {
    const own = this.ownDesigns();
    for (const seqs of snapshot.batchesAfter(0)) {
      if (seqs[0] > resetAt) break;
      throwIfAborted(this.db.closed);
      const entries = (yield* wait(snapshot.reader.log.readIds(seqs.filter((seq) => seq <= resetAt)))) as Doc[];
      const gone = entries.flatMap(({ _id: id, _deleted }) => (_deleted || own.has(id) ? [] : { id, doc: undefined }));
      yield this.commit(gone, this.state);
    }
  }

  private async commit(writes: readonly Write[], state: HostState): Promise<void> {
    const partsOf = ({ seq, overrides, resetAt, leftOut }: HostState): Json =>
      [seq, overrides, resetAt, leftOut] as Json;
    if (writes.length > 0 || !jsonEquals(partsOf(state), partsOf(this.state))) await this.db.commit(writes, state);
  }

  /** A document that the engine keeps, and that came again unchanged, is not written or mapped again. */
  private withoutUnchanged(writes: readonly Write[], isFirstPass: boolean): MaybePromise<Write[]> {
    const { documents } = this.db;
    const changed = writes.filter(({ id, doc }) => !isDesignId(id) || !jsonEquals(doc, documents.designs.get(id)));
    if (this.reader.source.fetch || isFirstPass || changed.length === 0) return changed;
    return finishPaced(
      documents.withSnapshot(function* (snapshot): Task<Write[]> {
        const kept: Write[] = [];
        const ids = changed.map(({ id }) => id);
        yield* snapshot.visit(ids, (held, i) => {
          if (changed[i].tombstone || !jsonEquals(changed[i].doc, held)) kept.push(changed[i]);
        });
        return kept;
      }),
    );
  }
}

/** A query that fails at its start must fail alone. */
function attempt({ start, reject }: Waiter): void {
  try {
    start();
  } catch (error) {
    reject(error);
  }
}

function rejectAll(waiters: Waiter[], error: unknown): void {
  for (const { reject } of waiters.splice(0)) reject(error);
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
