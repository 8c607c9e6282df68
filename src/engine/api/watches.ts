/**
 * Live queries. A watcher runs its query once, applies each write to the answer where it can, runs the query again
 * where it cannot, and tells its listener only if the rows differ. `update` waits for that, so a listener hears of
 * each awaited batch, and writes cannot outrun it.
 */
import {
  asQueryError,
  backoff,
  clock,
  guarded,
  isDesignId,
  jsonEquals,
  Pacer,
  type QueryError,
} from '../../../base/index.js';
import type { Maintained, OnRun, Result } from '../../../mango/index.js';
import type { Write } from '../../store/index.js';
import type { Observer } from './database.js';

/** Runs a query. The signal aborts when the watch stops. */
export type LiveQuery<A> = (signal: AbortSignal, onRun?: OnRun) => Promise<Maintained<A>>;

/** The rows are kept as text, since the listener may edit its answer. */
export const resultOf = <A>(answer: A, rows: unknown): Result<A> => ({
  content: JSON.stringify(rows),
  answer: () => answer,
});

/** An answer that cannot follow writes, so that any write runs its query again. Only a change of `rows` is news. */
export function unmaintained<A>(answer: A, rows: unknown): Maintained<A> {
  const result = resultOf(answer, rows);
  return { apply: () => 'outdated', read: () => result };
}

/** A query of which nothing is known but its answer. */
export function repeated<A>(run: (signal: AbortSignal) => Promise<A>, rowsOf: (answer: A) => unknown): LiveQuery<A> {
  return (signal) => run(signal).then((answer) => unmaintained(answer, rowsOf(answer)));
}

/** A larger batch is applied outside its commit, so many at a time. */
const SMALL_BATCH = 256;
/** The characters of documents that may wait for a busy watcher. Past this, it drops them and runs its query again. */
const MAX_BACKLOG_SIZE = 2 ** 23;
const MIN_WRITE_SIZE = 80;
const FIRST_RETRY_MS = 100;
const LAST_RETRY_MS = 10_000;

class Watcher {
  /** Its last turn, until that ends. */
  turn: Promise<void> | undefined;
  /** Turns that have failed in a row. A query that fails may take long to, so writes do not wait for it. */
  failures = 0;
  private isQueued = false;
  /** There is none while the query has to run. */
  private maintained: Maintained<unknown> | undefined;
  private mustRun = true;
  private mayDiffer = false;
  private backlog: Write[] = [];
  private backlogSize = 0;
  private content: unknown;
  private cancelRetry: (() => void) | undefined;
  /** The failure that a retry is for, which has been reported already. */
  private retried: string | undefined;
  private readonly stopping = new AbortController();

  constructor(
    private readonly query: LiveQuery<unknown>,
    private readonly observer: Observer<unknown>,
    private readonly onError: (error: QueryError) => void,
  ) {}

  hear(writes: readonly Write[]): void {
    if (!this.turn && writes.length <= SMALL_BATCH) {
      this.apply(writes);
      if (!this.mustRun && !this.mayDiffer) return;
    } else if (!this.mustRun) {
      for (const write of writes) this.backlogSize += Math.max(write.size ?? 0, MIN_WRITE_SIZE);
      if (this.backlogSize > MAX_BACKLOG_SIZE) this.mustRun = true;
      else for (const write of writes) this.backlog.push(write);
    }
    this.schedule();
  }

  refresh(): void {
    this.mustRun = true;
    this.schedule();
  }

  stop(): void {
    this.cancelRetry?.();
    this.stopping.abort();
  }

  private apply(writes: readonly Write[]): void {
    try {
      for (let i = 0; i < writes.length && !this.mustRun; i++) {
        const { id, doc } = writes[i];
        // A design document can change a view, or the order of an unsorted answer.
        const effect = isDesignId(id) ? 'outdated' : this.maintained?.apply(id, doc);
        if (effect === 'applied') this.mayDiffer = true;
        else if (effect !== 'none') this.mustRun = true;
      }
    } catch {
      // The query will meet the same trouble, and report it.
      this.mustRun = true;
    }
  }

  private schedule(): void {
    if (this.isQueued) return;
    this.isQueued = true;
    // Even a first turn waits, so that it starts outside the commit, and after `watch` has returned.
    this.turn = Promise.resolve(this.turn).then(() => this.takeTurn());
  }

  private async takeTurn(): Promise<void> {
    const { signal } = this.stopping;
    this.isQueued = false;
    try {
      do {
        if (this.backlog.length > 0) await this.applyBacklog();
        if (this.mustRun && !signal.aborted) await this.run(signal);
        if (!this.mayDiffer || signal.aborted) break;
        const reading = (this.maintained as Maintained<unknown>).read();
        const { content, answer, isProvisional } = reading instanceof Promise ? await reading : reading;
        // A provisional result may show only some of the writes that came while it was read, so those are applied first.
        this.mayDiffer = isProvisional === true && (this.backlog.length > 0 || this.mustRun);
        if (this.mayDiffer || signal.aborted || jsonEquals(content as never, this.content as never)) continue;
        this.content = content;
        this.tell(() => this.observer.next(answer()));
      } while (this.mayDiffer);
      this.failures = 0;
    } catch (thrown) {
      if (!signal.aborted) this.fail(asQueryError(thrown, 'watch_error', 'A watched query failed'));
    } finally {
      if (!this.isQueued) this.turn = undefined;
    }
  }

  /** Applies the writes that arrive meanwhile too, since the answer is right only once it has had them all. */
  private async applyBacklog(): Promise<void> {
    const pacer = new Pacer(this.stopping.signal);
    for (let from = 0; from < this.backlog.length && !this.mustRun; from += SMALL_BATCH) {
      if (pacer.isDue) await pacer.pause();
      this.apply(this.backlog.slice(from, from + SMALL_BATCH));
    }
    [this.backlog, this.backlogSize] = [[], 0];
  }

  private async run(signal: AbortSignal): Promise<void> {
    this.cancelRetry?.();
    this.mustRun = false;
    [this.backlog, this.backlogSize] = [[], 0];
    this.maintained = undefined;
    this.maintained = await this.query(signal);
    this.mayDiffer = true;
    this.retried = undefined;
  }

  /** Calls the observer, whose own failure must not stop the watch. */
  private tell(call: () => unknown): void {
    guarded<void>(call, (thrown) => this.onError(asQueryError(thrown, 'listener_error', 'A watch listener threw')))();
  }

  /** A host or a server may recover with no write to show it, so their failures are tried again by the clock. */
  private fail(error: QueryError): void {
    const wait = backoff(++this.failures, FIRST_RETRY_MS, LAST_RETRY_MS);
    const isNews = error.reason !== this.retried;
    this.mustRun = true;
    this.retried = undefined;
    if (error.status >= 500 && error.error !== 'out_of_memory') {
      const retry = (): void => {
        this.retried = error.reason;
        this.schedule();
      };
      this.cancelRetry = clock.setTimer(retry, wait, true);
    }
    const { error: hear } = this.observer;
    // An observer that has heard of a failure must hear of the recovery too, even if the answer is as it was.
    if (hear) this.content = undefined;
    if (isNews) this.tell(() => (hear ?? this.onError)(error));
  }
}

export class Watches {
  private watchers: readonly Watcher[] = [];
  private unsubscribe: (() => void) | undefined;

  /** `subscribe` starts reporting writes to this object, and gives a function that stops. It runs only while needed. */
  constructor(
    private readonly subscribe: (watches: Watches) => () => void,
    private readonly onError: (error: QueryError) => void,
  ) {}

  add(query: LiveQuery<unknown>, observer: Observer<unknown>): () => void {
    const watcher = new Watcher(query, observer, this.onError);
    this.watchers = [...this.watchers, watcher];
    this.unsubscribe ??= this.subscribe(this);
    watcher.refresh();
    return () => this.remove(watcher);
  }

  hear(writes: readonly Write[]): void {
    for (const watcher of this.watchers) watcher.hear(writes);
  }

  /** For a change that no write describes. */
  refreshAll(): void {
    for (const watcher of this.watchers) watcher.refresh();
  }

  /** Resolves when the listeners have heard of every write so far. It is `undefined` if they already have. */
  settled(): Promise<unknown> | undefined {
    const busy = this.watchers.filter(({ turn, failures }) => turn && failures === 0);
    return busy.length > 1 ? Promise.all(busy.map(({ turn }) => turn)) : busy[0]?.turn;
  }

  stop(): void {
    for (const watcher of this.watchers) this.remove(watcher);
  }

  private remove(watcher: Watcher): void {
    watcher.stop();
    this.watchers = this.watchers.filter((other) => other !== watcher);
    if (this.watchers.length > 0) return;
    this.unsubscribe?.();
    this.unsubscribe = undefined;
  }
}
