/** One tab's way to whichever tab leads. Calls and watches carry on from one leader to the next. */
import { abortable, asQueryError, badRequest, type QueryError, throwIfAborted } from '../../base/index.js';
import { storeDeleted } from '../store/index.js';
import { Election, type Lead, type Site } from './election.js';
import { LeaderGone, type LeaderLink, signalOf } from './link.js';
import { type News, nameOf } from './messages.js';
import type { Receipt } from './shared-writes.js';

/** Starts a watch on a leader, and gives the function that stops it. */
type StartWatch = (link: LeaderLink) => Promise<() => void>;

interface Watch {
  readonly start: StartWatch;
  readonly onFailure: (error: QueryError) => void;
  /** What `start` gave for the present leader. */
  started?: Promise<unknown>;
}

export class Tab {
  /** How many writes have been called for. */
  writeCount = 0;

  private readonly election: Election;
  private readonly closing = new AbortController();
  private readonly watches = new Set<Watch>();
  private unanswered = 0;
  /** The writes under way, if any: when they will all have ended, and this tab's own link if they all went to that. */
  private writes: { readonly ended: Promise<unknown>; readonly ownLink: LeaderLink | undefined } | undefined;
  private whenClosed: Promise<void> | undefined;

  constructor(
    private readonly site: Site,
    lead: Lead,
  ) {
    this.election = new Election(
      site,
      lead,
      () => this.restartWatches(),
      () => this.hearDestroyed(),
    );
  }

  get closed(): AbortSignal {
    return this.closing.signal;
  }

  get isLeader(): boolean {
    return this.election.isLeader;
  }

  /** Runs `task` again if its leader goes first, and then tells it so. */
  async use<T>(task: (link: LeaderLink, isAgain: boolean) => Promise<T>, signal?: AbortSignal): Promise<T> {
    this.unanswered++;
    try {
      for (let isAgain = false; ; isAgain = true) {
        const link = this.election.link ?? (await abortable(this.election.nextLink(), signal));
        try {
          return await task(link, isAgain);
        } catch (thrown) {
          if (!(thrown instanceof LeaderGone)) throw thrown;
        }
      }
    } finally {
      if (--this.unanswered === 0) this.election.resetPatience();
    }
  }

  /** Calls a method of the leader's. The call is sent again to the next leader, so it must do no harm if made twice. */
  send<T>(method: string, ...args: unknown[]): Promise<T> {
    return this.use((link) => link.call(method, args), signalOf(args)) as Promise<T>;
  }

  /** Runs `task` once the engine has this tab's earlier writes. Later ones do not wait for it to end. */
  afterWrites<T>(task: () => Promise<T>): Promise<T> {
    return this.writes && !this.ownLink ? this.writes.ended.then(task) : task();
  }

  /**
   * Keeps this tab's writes in the order of their calls. The leader's go straight to its engine, which orders them.
   * Any other waits for those before it, and gets a receipt by which a leader can tell that it has been stored.
   */
  write<T>(inTurn: (receipt: Receipt) => Promise<T>, direct?: (link: LeaderLink) => Promise<T>): Promise<T> {
    const receipt = [this.election.tab, ++this.writeCount] as const;
    const [earlier, ownLink] = [this.writes?.ended, direct && this.ownLink];
    const wait = (): Promise<T> => (earlier ? earlier.then(() => inTurn(receipt)) : inTurn(receipt));
    const written =
      ownLink && direct
        ? direct(ownLink).catch((thrown) => (thrown instanceof LeaderGone ? wait() : Promise.reject(thrown)))
        : wait();
    const ended = Promise.allSettled([earlier, written]).then(() => {
      if (this.writes?.ended === ended) this.writes = undefined;
    });
    this.writes = { ended, ownLink };
    return written;
  }

  watch(start: StartWatch, onFailure: Watch['onFailure']): () => void {
    const watch = { start, onFailure };
    this.watches.add(watch);
    this.restart(watch);
    return () => {
      stop(watch);
      this.watches.delete(watch);
    };
  }

  /** For when there is a new leader, or a name has come to mean another view. */
  restartWatches(): void {
    for (const watch of this.watches) this.restart(watch);
  }

  /** Writes that were called for are finished first. */
  close(): Promise<void> {
    const why = badRequest('database_closed', 'The database is closed. Open it again to use it.');
    return this.end(why, this.writes?.ended);
  }

  /** The others are told before this tab resigns, or the next leader would make the deleted database again. */
  async destroy(): Promise<void> {
    const { browser, path } = this.site;
    const telling = Promise.resolve(this.writes?.ended).then(() => {
      const channel = browser.channel(nameOf(path));
      channel.postMessage({ kind: 'destroyed' } satisfies News);
      channel.close();
    });
    await Promise.all([telling, this.close().catch(() => {})]);
    await browser.deleteStore(path);
  }

  throwIfClosed(): void {
    throwIfAborted(this.closed);
  }

  /** The link to this tab's own engine, if it leads and a write sent there now would overtake no other. */
  private get ownLink(): LeaderLink | undefined {
    const { link, isLeader } = this.election;
    return isLeader && (!this.writes || this.writes.ownLink === link) ? link : undefined;
  }

  /** A write that is still unanswered fails, and so does every watch, whose last answer has deleted documents. */
  private hearDestroyed(): void {
    if (this.closed.aborted) return;
    const why = storeDeleted(`The database ${JSON.stringify(this.site.path)}`);
    for (const { onFailure } of this.watches) onFailure(why);
    this.end(why).catch(() => {});
  }

  private end(why: QueryError, writing?: Promise<unknown>): Promise<void> {
    this.closing.abort(why);
    for (const watch of this.watches) stop(watch);
    this.watches.clear();
    this.whenClosed ??= Promise.resolve(writing).then(() => this.election.resign(why));
    return this.whenClosed;
  }

  private restart(watch: Watch): void {
    const { link } = this.election;
    if (!link) return;
    stop(watch);
    watch.started = watch.start(link).catch((thrown) => {
      if (thrown instanceof LeaderGone || this.closed.aborted) return;
      watch.onFailure(asQueryError(thrown, 'watch_error', 'A watched query failed'));
    });
  }
}

function stop({ started }: Watch): void {
  void started?.then((end) => typeof end === 'function' && end());
}
