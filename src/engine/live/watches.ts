/**
 * Live queries. A watcher runs its query once, applies each write to the answer where it can, runs the query again
 * where it cannot, and tells its listener only if the rows differ. `update` waits for that, so a listener hears of
 * each awaited batch, and writes cannot outrun it.
 */
import { asQueryError, type Doc, isDesignId, Pacer, type QueryError } from '../../../base/index.js';
import type { Maintained } from '../../../mango/index.js';
import { checkedListener, type LiveQuery } from './query.js';

interface Write {
  readonly id: string;
  /** A deletion has none. */
  readonly doc: Doc | undefined;
}

/** A larger batch is applied outside its commit, so many at a time. */
const SMALL_BATCH = 256;
/** Writes that may wait for a busy watcher. Past this, it drops them and runs its query again. */
const MAX_BACKLOG = 100_000;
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
  private content: unknown;
  private retry: ReturnType<typeof setTimeout> | undefined;
  /** The failure that a retry is for, which has been reported already. */
  private retried: string | undefined;
  private readonly stopping = new AbortController();

  constructor(
    private readonly query: LiveQuery<unknown>,
    private readonly listener: (answer: unknown) => unknown,
    private readonly onError: (error: QueryError) => void,
  ) {}

  hear(writes: readonly Write[]): void {
    if (!this.turn && writes.length <= SMALL_BATCH) {
      this.apply(writes);
      if (!this.mustRun && !this.mayDiffer) return;
    } else if (this.backlog.length + writes.length > MAX_BACKLOG) this.mustRun = true;
    else if (!this.mustRun) for (const write of writes) this.backlog.push(write);
    this.schedule();
  }

  refresh(): void {
    this.mustRun = true;
    this.schedule();
  }

  stop(): void {
    clearTimeout(this.retry);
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
      if (this.backlog.length > 0) await this.applyBacklog();
      if (this.mustRun && !signal.aborted) await this.run(signal);
      if (this.mayDiffer && !signal.aborted) {
        this.mayDiffer = false;
        const result = (this.maintained as Maintained<unknown>).read();
        const { content, answer } = result instanceof Promise ? await result : result;
        if (!signal.aborted && !isSame(content, this.content)) this.tell(content, answer());
      }
      this.failures = 0;
    } catch (thrown) {
      if (!signal.aborted) this.fail(asQueryError(thrown, 'watch_error', 'A watched query failed'));
    } finally {
      if (!this.isQueued) this.turn = undefined;
    }
  }

  /** It goes on to the end, with what arrives meanwhile, since the first writes may be older than the run. */
  private async applyBacklog(): Promise<void> {
    const pacer = new Pacer(this.stopping.signal);
    for (let from = 0; from < this.backlog.length && !this.mustRun; from += SMALL_BATCH) {
      if (pacer.isDue) await pacer.pause();
      this.apply(this.backlog.slice(from, from + SMALL_BATCH));
    }
    this.backlog = [];
  }

  private async run(signal: AbortSignal): Promise<void> {
    clearTimeout(this.retry);
    this.mustRun = false;
    this.backlog = [];
    this.maintained = undefined;
    this.maintained = await this.query(signal);
    this.mayDiffer = true;
    this.retried = undefined;
  }

  private tell(content: unknown, answer: unknown): void {
    const report = (thrown: unknown): void =>
      this.onError(asQueryError(thrown, 'listener_error', 'A watch listener threw'));
    this.content = content;
    try {
      const outcome = this.listener(answer);
      if (typeof outcome === 'object') Promise.resolve(outcome).catch(report);
    } catch (thrown) {
      report(thrown);
    }
  }

  /** A host or a server may recover with no write to show it, so their failures are tried again by the clock. */
  private fail(error: QueryError): void {
    const wait = Math.min(FIRST_RETRY_MS * 2 ** this.failures++, LAST_RETRY_MS);
    const isNews = error.reason !== this.retried;
    this.mustRun = true;
    this.retried = undefined;
    if (error.status >= 500 && error.error !== 'out_of_memory') {
      this.retry = setTimeout(() => {
        this.retried = error.reason;
        this.schedule();
      }, wait);
      this.retry.unref?.();
    }
    if (isNews) this.onError(error);
  }
}

/** Like `jsonEquals`, for the rows of a pipeline too, which may hold a `Date` or `NaN`. */
function isSame(a: unknown, b: unknown): boolean {
  if (a === b || Object.is(a, b)) return true;
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return false;
  if (Array.isArray(a)) return Array.isArray(b) && a.length === b.length && a.every((it, i) => isSame(it, b[i]));
  if (a instanceof Date || b instanceof Date) return a.valueOf() === b.valueOf();
  return !Array.isArray(b) && isSame(Object.keys(a), Object.keys(b)) && isSame(Object.values(a), Object.values(b));
}

export class Watches {
  private watchers: readonly Watcher[] = [];
  private unsubscribe: (() => void) | undefined;

  /** `subscribe` starts reporting writes to this object, and gives a function that stops. It runs only while needed. */
  constructor(
    private readonly subscribe: (watches: Watches) => () => void,
    private readonly onError: (error: QueryError) => void,
  ) {}

  add(query: LiveQuery<unknown>, listener: unknown): () => void {
    const watcher = new Watcher(query, checkedListener(listener), this.onError);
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
