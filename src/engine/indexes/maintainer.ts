/**
 * Keeps every index of a database current, whatever its kind.
 *
 * 1. An index catches up only when a query needs it, and to exactly that query's snapshot.
 * 2. Each index has a queue of its own. Only idle ones are taken along, so no query waits for another's build.
 * 3. When an update of several indexes fails, each goes on alone, and so a bad one fails only its own queries.
 */
import type { MaybePromise, Task } from '../../../base/index.js';
import { QueryError, run, wait } from '../../../base/index.js';
import type { Storage } from '../../store/index.js';
import type { Documents } from '../documents/documents.js';
import type { Pin } from '../documents/pins.js';
import type { Snapshot } from '../documents/snapshot.js';
import type { Settings } from '../options.js';
import { CatchUp, type CatchUpOptions, Overtaken, throwIfStopped } from './catch-up.js';
import type { Family, IndexSpec } from './kind.js';
import { Contents, Index, inMemory } from './maintained.js';

/** The indexes that a query reads. */
export interface Demand<S> {
  /** It is asked again whenever the query starts over, since design documents may change during any wait. */
  select(): readonly Index<S>[];
  /** May give a pin that is quicker to take than a whole one, and has all that this query reads. */
  pin?(indexes: readonly Index<S>[]): Pin | undefined;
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
    const index: Index<S> = new Index(spec, family, undefined as never, this.documents.seq);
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
    let indexes = demand.pin && demand.select();
    const pin = (indexes && demand.pin?.(indexes)) ?? this.documents.pin();
    if (pin instanceof Promise) return run(this.catchUpTo(pin, demand));
    try {
      indexes ??= demand.select();
    } catch (thrown) {
      pin.release();
      throw thrown;
    }
    // This case exists only for speed.
    if (indexes.every(({ contents }) => contents.isAt(pin.documents.seq))) {
      return { pin, indexes, states: indexes.map(({ contents }) => contents.state) };
    }
    return run(this.catchUpTo(pin, demand, indexes));
  }

  /** `selected` are the indexes for the first pin, if they are known. */
  private *catchUpTo<S>(first: MaybePromise<Pin>, demand: Demand<S>, selected?: readonly Index<S>[]): Task<Caught<S>> {
    for (let pinned = first; ; pinned = this.documents.pin()) {
      const pin = pinned instanceof Promise ? yield* wait(pinned) : pinned;
      try {
        const indexes = (pinned === first && selected) || demand.select();
        // A definition that came during the wait must not answer for documents from before it.
        if (indexes !== selected && indexes.some(({ declaredAt }) => declaredAt > pin.documents.seq))
          throw new Overtaken();
        const states = new Map<Index, unknown>();
        // Every queue is joined at once, so that no later query can take an index past this snapshot first.
        const groups = this.groupsOf(indexes, pin.documents, states);
        const updates = groups.map((group) => this.update(group, indexes, pin.documents, demand, states));
        if (updates.length === 1) yield* updates[0];
        else yield allSettled(updates);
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
    if (behind.length === 1 && !behind[0].family.members) return [behind];
    const all = this.withCompany(behind);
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

  private *update<S>(
    group: readonly Index[],
    wanted: readonly Index[],
    documents: Snapshot,
    demand: Demand<S>,
    states: Map<Index, unknown>,
  ): Task<void> {
    let held = group;
    const failures = group.map(({ failure }) => failure);
    for (const { lock } of group) {
      const turn = lock.acquire();
      if (turn) yield turn;
    }
    try {
      if (group.length > 1) {
        try {
          return yield* this.attempt(group, documents, demand, states);
        } catch (thrown) {
          if (!isFaultOfIndex(thrown)) throw thrown;
        }
        for (const index of group) index.isSuspect = true;
        held = group.filter((index) => wanted.includes(index));
        for (const index of group) if (!held.includes(index)) index.lock.release();
      }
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

  private attempt(
    indexes: readonly Index[],
    documents: Snapshot,
    { signal, isForWrite }: Pick<Demand<unknown>, 'signal' | 'isForWrite'>,
    states: Map<Index, unknown>,
  ): Task<void> {
    const options = this.optionsFor(signal, isForWrite);
    throwIfStopped(options);
    const { contents } = indexes[0];
    if (contents.isAt(documents.seq)) {
      states.set(indexes[0], contents.state);
      return nothing();
    }
    if (indexes.some((index) => index.contents.isPast(documents.seq))) throw new Overtaken();
    return new CatchUp(indexes, documents, options).run(states);
  }

  optionsFor(signal: AbortSignal | undefined, isForWrite = false): CatchUpOptions {
    return { closed: isForWrite ? undefined : this.closed, signal, onProgress: this.settings.onProgress };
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

function* nothing(): Task<void> {}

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

/** Starts the tasks at once. It fails only when all have ended, or some would outlast the pin. */
function allSettled(tasks: readonly Task<void>[]): Promise<void> | undefined {
  const started = tasks.map((task) => {
    try {
      return run(task);
    } catch (thrown) {
      return Promise.reject(thrown);
    }
  });
  if (!started.some((it) => it instanceof Promise)) return undefined;
  return Promise.allSettled(started).then((outcomes) => {
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  });
}
