/** One tab's way to whichever tab leads. Calls and watches carry on from one leader to the next. */
import { abortable, asQueryError, type QueryError, throwIfAborted } from '../../base/index.js';
import type { Settings } from '../engine/index.js';
import { Election, type Lead } from './election.js';
import { LeaderGone, type Link } from './link.js';
import { nameOf } from './messages.js';

/** Starts a watch on a leader, and gives the function that stops it. */
type StartWatch = (link: Link) => Promise<() => void>;

export class Tab {
  private readonly election: Election;
  private readonly closing = new AbortController();
  private readonly writes = new Set<Promise<unknown>>();
  private readonly watches = new Map<StartWatch, Promise<unknown>>();
  private writeCount = 0;

  constructor(
    private readonly path: string,
    private readonly settings: Settings,
    lead: Lead,
  ) {
    this.election = new Election(path, settings, lead, (link) => {
      for (const start of this.watches.keys()) this.startWatch(start, link);
    });
  }

  get closed(): AbortSignal {
    return this.closing.signal;
  }

  get isLeader(): boolean {
    return this.election.isLeader;
  }

  /** Runs `task` again if its leader goes first, and then tells it so. */
  async use<T>(task: (link: Link, isAgain: boolean) => Promise<T>, signal?: AbortSignal): Promise<T> {
    for (let isAgain = false; ; isAgain = true) {
      const link = this.election.link ?? (await abortable(this.election.nextLink(), signal));
      try {
        return await task(link, isAgain);
      } catch (thrown) {
        if (!(thrown instanceof LeaderGone)) throw thrown;
      }
    }
  }

  /**
   * The leader's writes share a lock, and its engine orders them. A follower's write holds that lock alone, so nothing
   * is written between its reading and its writing, and gets an id by which a leader can tell that it has seen it.
   */
  write<T>(asLeader: () => Promise<T>, asFollower: (id: string) => Promise<T>): Promise<T> {
    const { isLeader } = this;
    const id = `${this.election.tab}/${++this.writeCount}`;
    const task = (): Promise<T> => (isLeader ? asLeader() : asFollower(id));
    const mode = isLeader ? 'shared' : 'exclusive';
    const written = navigator.locks.request(nameOf(this.path, 'writes'), { mode }, task) as Promise<T>;
    const forget = (): void => void this.writes.delete(written);
    this.writes.add(written);
    written.then(forget, forget);
    return written;
  }

  watch(start: StartWatch): () => void {
    const { link } = this.election;
    this.watches.set(start, Promise.resolve());
    if (link) this.startWatch(start, link);
    return () => {
      this.stopWatch(start);
      this.watches.delete(start);
    };
  }

  /** For when a name has come to mean another view. */
  restartWatches(): void {
    const { link } = this.election;
    if (link) for (const start of this.watches.keys()) this.startWatch(start, link);
  }

  /** Writes that were called for are finished first. */
  async close(why: QueryError): Promise<void> {
    this.closing.abort(why);
    for (const start of this.watches.keys()) this.stopWatch(start);
    this.watches.clear();
    await Promise.allSettled(this.writes);
    await this.election.resign(why);
  }

  throwIfClosed(): void {
    throwIfAborted(this.closed);
  }

  private startWatch(start: StartWatch, link: Link): void {
    this.stopWatch(start);
    const report = (thrown: unknown): void => {
      if (thrown instanceof LeaderGone || this.closed.aborted) return;
      this.settings.onError(asQueryError(thrown, 'watch_error', 'A watched query failed'));
    };
    this.watches.set(start, start(link).catch(report));
  }

  private stopWatch(start: StartWatch): void {
    void this.watches.get(start)?.then((stop) => typeof stop === 'function' && stop());
  }
}
