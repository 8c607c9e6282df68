/**
 * Keeps every index of a database current, whatever its kind.
 *
 * 1. An index catches up only when a query needs it, and to exactly that query's snapshot.
 * 2. A query asks for its indexes' locks in the step in which it gets its snapshot. Snapshots are given in order, so
 *    no later query can take an index past an earlier one.
 * 3. Only idle indexes are updated together, so no query waits for the build of an index that it does not read.
 * 4. When an update of several indexes fails, each goes on alone, and so a bad one fails only its own queries.
 */
import type { Budget, MaybePromise, Task } from '../../../base/index.js';
import { finishPaced, QueryError, run } from '../../../base/index.js';
import type { IndexFile } from '../../store/index.js';
import type { Settings } from '../api/options.js';
import type { Documents } from '../documents/documents.js';
import type { Pin } from '../documents/pins.js';
import type { Snapshot } from '../documents/snapshot.js';
import { CatchUp, type CatchUpOptions, throwIfStopped } from './catch-up.js';
import { Index } from './derived-index.js';
import type { IndexSpec } from './spec.js';
import { inMemory } from './trees.js';

/** The indexes that a query reads. */
export interface IndexRequest<S> {
  readonly indexes: readonly Index<S>[];
  /** Whether the query can do without an index that some document makes fail. Its state is then `undefined`. */
  isOptional?(index: Index<S>): boolean;
}

/** Where indexes keep their pages: in files of a store, or in memory. */
export interface IndexHome {
  fileFor?(spec: IndexSpec): IndexFile;
  /** Hears that an index has been built from nothing. */
  onBuilt?(): void;
  /** Bounds what the indexes hold that the cache cannot evict. */
  readonly budget: Budget;
}

/** One query's catch-up. `states` gets each index as it is at `snapshot`. */
interface Update {
  readonly request: IndexRequest<unknown>;
  readonly snapshot: Snapshot;
  readonly options: CatchUpOptions;
  readonly states: unknown[];
  /** Whether it has several passes. */
  isSplit?: boolean;
}

export class Maintainer {
  readonly indexes = new Set<Index>();

  constructor(
    private readonly documents: Documents,
    private readonly home: IndexHome,
    private readonly settings: Settings,
  ) {}

  /** Declare every index as soon as its definition is known, or its checkpoint is taken for abandoned. */
  declare<S>(spec: IndexSpec<S>): Index<S> {
    const file = this.home.fileFor?.(spec);
    const index = new Index(spec, file, file?.openTree ?? inMemory(this.settings.tuning), this.home.budget);
    this.indexes.add(index);
    return index;
  }

  /** Frees an index, and its checkpoint. Queries that have it may finish. */
  drop(index: Index): void {
    this.indexes.delete(index);
    index.isDropped = true;
    index.release();
    index.file?.drop();
  }

  /** Gives `pin` its snapshot, and the state of each index at that snapshot. */
  catchUp<S>(pin: Pin, request: IndexRequest<S>, options: CatchUpOptions): MaybePromise<(S | undefined)[]> {
    const { indexes } = request;
    // This case exists only for speed.
    if (pin.snapshot && indexes.every(({ trees }) => trees.seq === pin.position.seq)) {
      return indexes.map(({ trees }) => trees.state);
    }
    return run(this.catchingUp(pin, request, options)) as MaybePromise<(S | undefined)[]>;
  }

  private *catchingUp(pin: Pin, request: IndexRequest<unknown>, options: CatchUpOptions): Task<unknown[]> {
    const snapshot = yield* this.documents.snapshotOf(pin);
    const update: Update = { request, snapshot, options, states: new Array(request.indexes.length).fill(undefined) };
    const behind = request.indexes.filter((index) => !takeIfCurrent(index, update));
    const tasks = this.passesFor(behind, snapshot).map((pass) => this.pass(pass, update));
    update.isSplit = tasks.length > 1;
    if (update.isSplit) yield allSettled(tasks);
    else if (tasks.length === 1) yield* tasks[0];
    return update.states;
  }

  /** Which of the indexes that are behind share a pass over the documents: idle ones that are about as far behind. */
  private passesFor(behind: Index[], { seq, batchSize }: Snapshot): Index[][] {
    if (behind.length === 1 && !behind[0].spec.group.updatesTogether) return [behind];
    const passes = new Map<unknown, Index[]>();
    for (const index of [...behind, ...this.siblingsOf(behind, seq)]) {
      // Within a factor of two, the one that is less behind waits little longer than it would alone.
      const distance = Math.ceil(Math.log2(Math.max(1, (seq - index.trees.added) / batchSize)));
      const key = index.lock.isHeld || index.isSuspect ? index : distance;
      if (behind.includes(index) || passes.has(key)) passes.set(key, [...(passes.get(key) ?? []), index]);
    }
    return [...passes.values()];
  }

  /** The idle indexes that nobody asked for, but that are worth updating along with those that are `behind`. */
  private siblingsOf(behind: readonly Index[], seq: number): Index[] {
    const leaders = behind.filter(({ spec, isSuspect }) => spec.group.updatesTogether && !isSuspect);
    if (leaders.length === 0) return [];
    return [...this.indexes].filter(
      (other) =>
        !(behind.includes(other) || other.lock.isHeld || other.isSuspect || other.trees.seq === seq) &&
        leaders.some(({ spec, trees }) => spec.group === other.spec.group && other.trees.added >= trees.added),
    );
  }

  /** Makes the task that updates the indexes of one pass, under their locks. */
  private pass(indexes: readonly Index[], update: Update): Task<void> {
    if (indexes.length === 1) return holdingAll(indexes, this.alone(indexes[0], indexes[0].failure, update));
    const asked = indexes.filter((index) => update.request.indexes.includes(index));
    return holdingAll(asked, this.together(indexes, asked, update));
  }

  /** The locks of indexes that were not `asked` for end with the shared attempt, since what follows may be an endless loop. */
  private *together(indexes: readonly Index[], asked: readonly Index[], update: Update): Task<void> {
    const siblings = indexes.filter((index) => !asked.includes(index));
    try {
      return yield* holdingAll(siblings, this.attempt(indexes, update));
    } catch (thrown) {
      if (!isFaultOfIndex(thrown)) throw thrown;
    }
    for (const index of indexes) index.isSuspect = true;
    for (const index of asked) yield* this.alone(index, index.failure, update);
  }

  /** `earlier` is how the index had last failed before this update queued for it. */
  private *alone(index: Index, earlier: Index['failure'], update: Update): Task<void> {
    const { failure } = index;
    const { seq } = update.snapshot;
    const isOptional = update.request.isOptional?.(index) === true;
    try {
      // A failure may take long to come, so the updates that waited for it share it.
      if (failure?.seq === seq && (isOptional || failure !== earlier)) throw failure.error;
      yield* this.attempt([index], update);
      index.isSuspect = false;
    } catch (error) {
      if (!isFaultOfIndex(error)) throw error;
      index.isSuspect = true;
      if (error !== failure?.error) index.failure = { seq, error };
      if (!isOptional) throw error;
      if (error.reason !== failure?.error.reason) this.settings.onError(leftOut(index, error));
    }
  }

  private *attempt(indexes: readonly Index[], update: Update): Task<void> {
    // `onProgress` may start a later query, so no work is done until the other passes have asked for their locks.
    if (update.isSplit) yield Promise.resolve();
    throwIfStopped(update.options);
    const behind = indexes.filter((index) => !takeIfCurrent(index, update));
    if (behind.length === 0) return;
    const isBuild = behind.some(({ trees, spec }) => trees.seq === 0 && !spec.isTransient);
    yield* new CatchUp(behind, update.snapshot, update.options).run();
    for (const index of behind) takeIfCurrent(index, update);
    if (isBuild) this.home.onBuilt?.();
  }
}

/** Whether an index is at the update's snapshot. If so, and the query asked for it, its state goes to the query. */
function takeIfCurrent(index: Index, { request, snapshot, states }: Update): boolean {
  if (index.trees.seq !== snapshot.seq) return false;
  const position = request.indexes.indexOf(index);
  if (position >= 0) states[position] = index.trees.state;
  return true;
}

/** Several locks are taken together only while all are free, so their order does not matter. */
const holdingAll = (indexes: readonly Index[], task: Task<void>): Task<void> =>
  indexes.reduce((inner, { lock }) => lock.hold(inner), task);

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

/** Starts the tasks at once. It fails only when all have ended, or some would outlast the query's pin. */
async function allSettled(tasks: readonly Task<void>[]): Promise<void> {
  for (const outcome of await Promise.allSettled(tasks.map((task) => finishPaced(task)))) {
    if (outcome.status === 'rejected') throw outcome.reason;
  }
}
