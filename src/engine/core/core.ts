/**
 * What every method of a database stands on: the documents, their indexes, the one writer, and the one way to read.
 * docs/architecture.md says what may overlap with what, and in which order locks are taken.
 */
import type { Doc, MaybePromise, QueryError } from '../../../base/index.js';
import { abortable, andThen, onAbort, run, throwIfAborted } from '../../../base/index.js';
import type { HostState, Write } from '../../store/index.js';
import type { Settings } from '../api/options.js';
import { streamOf } from '../api/streams.js';
import { type Documents, isOfDesign } from '../documents/documents.js';
import type { Snapshot } from '../documents/snapshot.js';
import { Catalog } from '../indexes/catalog.js';
import { IndexDropped } from '../indexes/catch-up.js';
import { type IndexRequest, Maintainer } from '../indexes/maintainer.js';
import { Follower } from './follower.js';
import type { Home } from './home.js';
import type { SourceReader } from './source-reader.js';
import { Writer } from './writer.js';

/** One query: the indexes that it reads, and how it answers once they have reached its snapshot. */
export interface Reading<R, S = unknown> extends IndexRequest<S> {
  answer(snapshot: Snapshot, states: readonly (S | undefined)[]): MaybePromise<R>;
  /** Runs when the query has ended, however it did. */
  end?(): void;
}

/** Makes a query from the catalog, in the very step that pins its documents. It is called again if the query restarts. */
export type Plan<R, S = unknown> = () => Reading<R, S>;

export interface ReadOptions {
  readonly signal?: AbortSignal;
  /** Whether to answer without first catching up with the host. */
  readonly isStale?: boolean;
}

/** A call that meets damage this often has a store that damages what is written to it. */
const MAX_REPAIRS = 8;

export class Core {
  readonly documents: Documents;
  readonly maintainer: Maintainer;
  readonly catalog: Catalog;
  readonly writer: Writer;
  readonly follower: Follower | undefined;
  /** Loads the code that some design documents need. It runs before they commit. */
  loadCodeFor: (designs: readonly Doc[]) => Promise<void> = async () => {};

  private reads = 0;
  private onLastRead: (() => void) | undefined;

  constructor(
    readonly home: Home,
    source: SourceReader | undefined,
    readonly settings: Settings,
    /** Aborts, with the error that later calls get, when the database starts to close. */
    readonly closed: AbortSignal,
  ) {
    const { documents } = home;
    this.documents = documents;
    this.maintainer = new Maintainer(documents, home, settings);
    this.catalog = new Catalog(documents, this.maintainer);
    this.writer = new Writer(
      (writes) => this.commit(writes),
      (step) => this.retrying(step, true),
    );
    this.follower =
      source &&
      new Follower(source, {
        ...{ documents, closed, writer: this.writer, onError: settings.onError },
        commit: (writes, state) => this.commit(writes, state),
        saveOwnDesigns: (designs) => home.saveOwnDesigns?.(designs),
      });
  }

  get isPartitioned(): boolean {
    const { source, partitioned = false } = this.settings;
    if (!source) return this.home.isPartitioned ?? partitioned;
    const seq = this.documents.position.host?.seq;
    return (seq === undefined ? undefined : source.isPartitioned?.(seq)) ?? partitioned;
  }

  /** Answers a query from one snapshot, which has every write that was acknowledged before this call. */
  read<R, S>(options: ReadOptions, plan: Plan<R, S>): Promise<R> {
    const { follower, closed } = this;
    const { signal, isStale } = options;
    const start = (): Promise<R> => this.answer(plan, signal, closed);
    const attempt = (): Promise<R> => {
      throwIfAborted(closed);
      throwIfAborted(signal);
      return follower && (!isStale || follower.isWiped) ? follower.afterFeed(start) : start();
    };
    return abortable(this.retrying(attempt, false), signal);
  }

  /** Like `read`, for a job of the writer. Closing finishes such jobs, and the writer retries them whole. */
  readInTurn<R, S>(plan: Plan<R, S>, signal?: AbortSignal): Promise<R> {
    return this.answer(plan, signal, undefined);
  }

  /** Like `read`, for an answer that comes in batches. It keeps the snapshot of this call until it ends. */
  stream<T, S>(options: ReadOptions, plan: Plan<AsyncIterable<readonly T[]>, S>): AsyncIterableIterator<T> {
    return streamOf(this.batches(options, plan), [this.closed, options.signal]);
  }

  /** Stores and shows some writes. Only a job of the writer may call it. */
  async commit(writes: readonly Write[], host?: HostState): Promise<void> {
    if (writes.some(isOfDesign)) await this.loadCodeFor(writes.flatMap((it) => (isOfDesign(it) && it.doc) || []));
    const committing = run(this.home.commit(writes, host));
    if (committing) await committing;
  }

  /** Has the damage that a task in the background met repaired, or else reports the failure. */
  report(thrown: unknown, asWarning: (thrown: unknown) => QueryError): void {
    this.recover(thrown, 0, false).catch((error) => {
      if (error !== this.closed.reason) this.settings.onError(asWarning(error));
    });
  }

  /** Finishes the writes and queries under way, and lets go of the store. Call it once `closed` has aborted. */
  async close(): Promise<void> {
    await this.writer.idle;
    const readsEnded = (): Promise<void> | undefined =>
      this.reads > 0 ? new Promise((resolve) => (this.onLastRead = resolve)) : undefined;
    try {
      if (this.home.close) await andThen(readsEnded(), () => this.home.close?.(this.maintainer));
    } finally {
      this.settings.cache.clear();
    }
  }

  private async answer<R, S>(plan: Plan<R, S>, signal?: AbortSignal, closed?: AbortSignal): Promise<R> {
    const reading = plan();
    const pin = this.documents.pin();
    this.reads++;
    try {
      const caughtUp = this.maintainer.catchUp(pin, reading, { closed, signal, onProgress: this.settings.onProgress });
      const states = caughtUp instanceof Promise ? await caughtUp : caughtUp;
      const answer = reading.answer(pin.snapshot as Snapshot, states);
      return answer instanceof Promise ? await answer : answer;
    } finally {
      this.documents.pins.release(pin);
      reading.end?.();
      if (--this.reads === 0) this.onLastRead?.();
    }
  }

  /** The first batch is empty, and comes once the snapshot is held. */
  private async *batches<T, S>(
    options: ReadOptions,
    plan: Plan<AsyncIterable<readonly T[]>, S>,
  ): AsyncGenerator<readonly T[]> {
    for (let failures = 0, hasGiven = false; ; failures++) {
      const { answer, release } = await this.hold(options, plan);
      try {
        yield [];
        for await (const batch of answer) {
          hasGiven ||= batch.length > 0;
          yield batch;
        }
        return;
      } catch (thrown) {
        release();
        // Closing frees what the snapshot held, even in the middle of a read, which then only looks like damage.
        throwIfAborted(this.closed);
        await this.recover(thrown, failures, false);
        if (hasGiven) throw thrown;
      } finally {
        release();
      }
    }
  }

  /** A `read` that keeps its snapshot until `release`, or until the database closes. */
  private hold<R, S>(options: ReadOptions, plan: Plan<R, S>): Promise<{ answer: R; release(): void }> {
    return new Promise((resolve, reject) => {
      const handOver = (answer: R): Promise<void> =>
        new Promise((end) => {
          for (const signal of [this.closed, options.signal]) throwIfAborted(signal);
          const release = (): void => end(ignoreClose());
          const ignoreClose = onAbort(this.closed, release);
          resolve({ answer, release });
        });
      this.read(options, () => {
        const reading = plan();
        return { ...reading, answer: (snapshot, states) => andThen(reading.answer(snapshot, states), handOver) };
      }).catch(reject);
    });
  }

  private async retrying<T>(attempt: () => MaybePromise<T>, isInTurn: boolean): Promise<T> {
    for (let failures = 0; ; failures++) {
      try {
        return await attempt();
      } catch (thrown) {
        await this.recover(thrown, failures, isInTurn);
      }
    }
  }

  /** Resolves if a call that failed with `thrown` is worth making again. This is the one place that handles damage. */
  private async recover(thrown: unknown, failures: number, isInTurn: boolean): Promise<void> {
    if (thrown instanceof IndexDropped) return;
    const repair = failures < MAX_REPAIRS ? await this.home.repairFor?.(thrown, this) : undefined;
    if (!repair) throw thrown;
    if (isInTurn) return repair();
    throwIfAborted(this.closed);
    return this.writer.run(repair);
  }
}
