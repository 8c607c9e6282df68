/**
 * Keeps every index of a database current, whatever its kind.
 *
 * 1. An index catches up only when a query needs it, and to exactly that query's snapshot.
 * 2. Each index has a queue of its own. Only idle ones are taken along, so no query waits for another's build.
 * 3. When an update of several indexes fails, each goes on alone, and so a bad one fails only its own queries.
 */
import type { MaybePromise, Task } from '../../../base/index.js';
import { QueryError, run, throwIfAborted, wait } from '../../../base/index.js';
import type { Storage } from '../../store/index.js';
import type { Documents } from '../documents/documents.js';
import type { Pin } from '../documents/pins.js';
import type { Snapshot } from '../documents/snapshot.js';
import type { Settings } from '../options.js';
import { CatchUp, type CatchUpOptions, isStoppedByDrop } from './catch-up.js';
import type { Family, IndexSpec } from './kind.js';
import { Contents, Index, inMemory } from './maintained.js';

/** The indexes that a query reads. */
export interface Demand<S> {
  /** It is asked again whenever the query starts over, since design documents may change during any wait. */
  select(): readonly Index<S>[];
  /** Whether the query can do without an index that some document makes fail. */
  isOptional?(index: Index<S>): boolean;
  readonly signal?: AbortSignal;
  /** Closing finishes the writes that were asked for, and so what they must read first. */
  readonly isForWrite?: boolean;
}

/** A pinned snapshot, and some indexes as they are at it. The state of one that was done without is `undefined`. */
export interface Caught<S> {
  readonly pin: Pin;
  readonly indexes: readonly Index<S>[];
  readonly states: readonly (S | undefined)[];
}

/** Tells a query to start over, on a later snapshot. */
class Overtaken {}

export class Maintainer {
  readonly indexes = new Set<Index>();

  constructor(
    private readonly documents: Documents,
    private readonly storage: Storage | undefined,
    private readonly settings: Settings,
    private readonly closed: AbortSignal,
  ) {}

  /** Declare every index as soon as its definition is known, or its checkpoint is taken for abandoned. */
  declare<D, S>(spec: IndexSpec<D, S>, family: Family<D>): Index<S> {
    const index: Index<S> = new Index(spec, family, undefined as never);
    index.contents = this.contentsFor(index);
    this.indexes.add(index);
    return index;
  }

  /** Frees an index whose definition is gone, and its checkpoint. Queries that have it may finish. */
  drop(index: Index): void {
    this.indexes.delete(index);
    index.isDropped = true;
    if (!this.closed.aborted || index.spec.isTransient) index.contents.file?.drop();
  }

  /** Pins the documents as they are now, and brings the indexes up to them. The caller releases the pin. */
  catchUp<S>(demand: Demand<S>): MaybePromise<Caught<S>> {
    const pin = this.documents.pin();
    if (pin instanceof Promise) return run(this.catchUpTo(pin, demand));
    let indexes: readonly Index<S>[];
    try {
      indexes = demand.select();
    } catch (thrown) {
      pin.release();
      throw thrown;
    }
    // This case exists only for speed.
    if (indexes.every(({ contents }) => contents.isAt(pin.documents.seq))) {
      return { pin, indexes, states: indexes.map(({ contents }) => contents.state) };
    }
    return run(this.catchUpTo(pin, demand));
  }

  private *catchUpTo<S>(first: MaybePromise<Pin>, demand: Demand<S>): Task<Caught<S>> {
    for (let pinned = first; ; pinned = this.documents.pin()) {
      const pin = yield* wait(pinned);
      try {
        const indexes = demand.select();
        const states = new Map<Index, unknown>();
        // Every queue is joined at once, so that no later query can take an index past this snapshot first.
        const updates = this.groupsOf(indexes, pin.documents, states).map((group) =>
          this.update(group, indexes, pin.documents, demand, states),
        );
        if (updates.some((update) => update instanceof Promise)) yield allSettled(updates);
        return { pin, indexes, states: indexes.map((index) => states.get(index) as S | undefined) };
      } catch (thrown) {
        pin.release();
        if (!(thrown instanceof Overtaken)) throw thrown;
      }
    }
  }

  /** Which of the indexes that are behind go together: idle ones that are about as far behind. */
  private groupsOf(indexes: readonly Index[], { seq, batchSize }: Snapshot, current: Map<Index, unknown>): Index[][] {
    const behind: Index[] = [];
    for (const index of indexes) {
      if (index.contents.isAt(seq)) current.set(index, index.contents.state);
      else behind.push(index);
    }
    const all = this.withCompany(behind);
    if (all.length === 1) return [all];
    const groups = new Map<unknown, Index[]>();
    for (const index of all) {
      const { lock, contents, isSuspect } = index;
      const isWanted = behind.includes(index);
      if (!isWanted && (lock.isHeld || contents.isAt(seq) || contents.isPast(seq))) continue;
      // Within a factor of two, the one that is less behind waits little longer than it would alone.
      const distance = Math.ceil(Math.log2(Math.max(1, (seq - contents.added) / batchSize)));
      const key = lock.isHeld || isSuspect ? index : distance;
      if (isWanted || groups.has(key)) groups.set(key, [...(groups.get(key) ?? []), index]);
    }
    return [...groups.values()];
  }

  withCompany(indexes: readonly Index[]): Index[] {
    const all = new Set(indexes);
    for (const { family, contents, isSuspect } of indexes) {
      if (isSuspect || !family.members) continue;
      for (const other of family.members)
        if (!other.isSuspect && other.contents.added >= contents.added) all.add(other);
    }
    return [...all];
  }

  /** It never throws at once, or the updates begun before it would outlast the pin. */
  private update<S>(
    group: readonly Index[],
    wanted: readonly Index[],
    documents: Snapshot,
    demand: Demand<S>,
    states: Map<Index, unknown>,
  ): MaybePromise<void> {
    try {
      return run(this.updating(group, wanted, documents, demand, states));
    } catch (thrown) {
      return Promise.reject(thrown);
    }
  }

  private *updating<S>(
    group: readonly Index[],
    wanted: readonly Index[],
    documents: Snapshot,
    demand: Demand<S>,
    states: Map<Index, unknown>,
  ): Task<void> {
    const held = new Set(group);
    const failures = group.map(({ failure }) => failure);
    for (const { lock } of group) {
      const turn = lock.acquire();
      if (turn) yield turn;
    }
    try {
      try {
        if (group.length > 1) return yield* this.attempt(group, documents, demand, states);
      } catch (thrown) {
        if (!isFaultOfIndex(thrown)) throw thrown;
        for (const index of group) index.isSuspect = true;
      }
      for (const index of group) if (!wanted.includes(index) && held.delete(index)) index.lock.release();
      for (const index of held) {
        const { failure } = index;
        const isOptional = demand.isOptional?.(index as Index<S>) === true;
        try {
          const isKnown = failure?.seq === documents.seq && (isOptional || failure !== failures[group.indexOf(index)]);
          if (isKnown) throw failure.error;
          yield* this.attempt([index], documents, demand, states);
          index.isSuspect = false;
        } catch (error) {
          if (!isFaultOfIndex(error)) throw error;
          index.isSuspect = true;
          if (error !== failure?.error) index.failure = { seq: documents.seq, error };
          if (!isOptional) throw error;
          if (error.reason !== failure?.error.reason) this.settings.onError(leftOut(index, error));
        }
      }
    } finally {
      for (const { lock } of held) lock.release();
    }
  }

  private *attempt(
    indexes: readonly Index[],
    documents: Snapshot,
    { signal, isForWrite }: Pick<Demand<unknown>, 'signal' | 'isForWrite'>,
    states: Map<Index, unknown>,
  ): Task<void> {
    const options = this.optionsFor(signal, isForWrite);
    for (const each of options.signals) throwIfAborted(each);
    const { contents } = indexes[0];
    if (contents.isAt(documents.seq)) return void states.set(indexes[0], contents.state);
    if (indexes.some((index) => index.contents.isPast(documents.seq))) throw new Overtaken();
    try {
      const results = yield* new CatchUp(indexes, documents, options).run();
      for (let i = 0; i < indexes.length; i++) states.set(indexes[i], results[i]);
    } catch (thrown) {
      for (const each of options.signals) throwIfAborted(each);
      throw indexes.some(isStoppedByDrop) ? new Overtaken() : thrown;
    }
  }

  optionsFor(signal: AbortSignal | undefined, isForWrite = false): CatchUpOptions {
    return { signals: [isForWrite ? undefined : this.closed, signal], onProgress: this.settings.onProgress };
  }

  private contentsFor<S>(index: Index<S>): Contents<S> {
    const { kind, name, collation, definition, isPartitioned, isTransient, isHidden, build } = index.spec;
    const { storage } = this;
    if (isTransient && !isHidden) storage?.checkpoints.forget({ kind, name });
    const file = isTransient
      ? storage?.openTransient()
      : storage?.openIndex(kind, name, collation, definition, isPartitioned);
    if (file) {
      file.whenDamaged = (cause) => {
        storage?.checkpoints.reportRebuild(name, 'its checkpoint is damaged', cause);
        index.contents = this.contentsFor(index);
        index.wasDamaged = true;
      };
    }
    return new Contents(build, file, file?.openTree ?? inMemory(this.settings.tuning));
  }
}

/** Whether an index's own definition is to blame, rather than the store, the host or the caller. */
function isFaultOfIndex(thrown: unknown): thrown is QueryError {
  if (!(thrown instanceof QueryError)) return false;
  return (
    thrown.error.startsWith('sandbox_') ||
    ['limit_exceeded', 'compilation_error', 'out_of_memory'].includes(thrown.error)
  );
}

function leftOut({ spec: { name } }: Index, { status, error, reason, id }: QueryError): QueryError {
  return new QueryError(status, error, `Queries go on without the index "${name}". ${reason}`, { index: name, id });
}

/** Like `Promise.all`, but it fails only once all have ended. */
async function allSettled(tasks: readonly MaybePromise<void>[]): Promise<void> {
  for (const outcome of await Promise.allSettled(tasks)) if (outcome.status === 'rejected') throw outcome.reason;
}
