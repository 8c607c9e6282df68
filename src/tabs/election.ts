/**
 * Which tab leads. Every tab waits for one Web Lock, and the browser gives it to the next when its holder lets go,
 * closes or crashes. A frozen tab does none of those, so a follower whose calls meet silence steals the lock, and the
 * store then fences the old leader out. Each tab also holds a lock of its own, by which others learn that it has gone.
 */
import { asQueryError, clock, type QueryError } from '../../base/index.js';
import type { Settings } from '../engine/index.js';
import type { Browser, Channel } from './browser.js';
import { LeaderGone, type LeaderLink, RemoteLink } from './link.js';
import { type News, nameOf, toError, toFailure } from './messages.js';
import { type Served, serve } from './serve.js';

/** After a tab has failed to open the store, the others get their turn. */
const RETRY_MS = 1000;
const HELLO_MS = 1000;
/** How many hellos in a row may go unanswered. A count, unlike a time, allows for this tab's own pauses. */
const PATIENCE = 3;

/** One tab's time as the leader. */
export interface Term extends Required<Pick<Settings, 'onError' | 'onProgress'>>, Pick<Settings, 'onQuery'> {
  readonly ended: AbortSignal;
  end(): void;
  /** Calls `forget` when a tab has closed, if that is within the term. */
  whenGone(tab: string, forget: () => void): void;
}

export interface Leader extends LeaderLink {
  close(): Promise<void>;
}

/** Opens the store, once this tab may. */
export type Lead = (term: Term) => Promise<Leader>;

export interface Site {
  readonly path: string;
  readonly browser: Browser;
  readonly settings: Settings;
}

const whenAborted = (signal: AbortSignal): Promise<unknown> =>
  new Promise((resolve) => (signal.aborted ? resolve(null) : signal.addEventListener('abort', resolve)));

export class Election {
  readonly tab: string;
  /** To the leader. There is none between one leader and the next. */
  link: LeaderLink | undefined;

  private readonly news: Channel;
  private readonly standing: Promise<void>;
  /** Why this tab has left the election, once it has. */
  private ending: QueryError | undefined;
  /** Ends this tab's wait for the lock, or its term. */
  private candidacy = new AbortController();
  private readonly waiting: { resolve(link: LeaderLink): void; reject(error: QueryError): void }[] = [];
  /** Set while this tab has the lock. */
  private answerHello: ((hello: Extract<News, { kind: 'hello' }>) => void) | undefined;
  /** Names this tab's present or next link to another. It is set once the tab has its own lock. */
  private linkId: string | undefined;
  private silences = 0;
  private patience = PATIENCE;
  private cancelHello: (() => void) | undefined;

  constructor(
    private readonly site: Site,
    private readonly lead: Lead,
    private readonly onLink: (link: LeaderLink) => void,
    private readonly onDestroyed: () => void,
  ) {
    this.tab = site.browser.newId();
    this.news = site.browser.channel(nameOf(site.path));
    this.news.onmessage = ({ data }) => this.hear(data);
    this.standing = this.hold(['tab', this.tab], {}, () => this.stand());
    this.standing.catch((thrown) => this.end(asQueryError(thrown, 'store_error', 'The database could not be shared')));
  }

  get isLeader(): boolean {
    return this.link !== undefined && !(this.link instanceof RemoteLink);
  }

  nextLink(): Promise<LeaderLink> {
    return new Promise((resolve, reject) => {
      if (this.ending) throw this.ending;
      this.waiting.push({ resolve, reject });
    });
  }

  /**
   * For when all of this tab's calls have been answered. Until then each theft of the lock doubles its patience, or a
   * call that blocks any leader for long would pass from tab to tab for ever.
   */
  resetPatience(): void {
    this.patience = PATIENCE;
  }

  /** Resolves once another tab can take over. */
  async resign(why: QueryError): Promise<void> {
    this.end(why);
    await this.standing.finally(() => {
      this.linkId = undefined;
      this.news.close();
    });
  }

  private end(why: QueryError): void {
    this.ending ??= why;
    this.candidacy.abort();
    this.cancelHello?.();
    this.unlink(why);
    this.fail(why);
  }

  /** Resolves when `task` has run under a lock, or the wait for the lock is given up, or the lock is stolen. */
  private async hold(name: string[], options: LockOptions, task: () => unknown): Promise<void> {
    const { browser, path } = this.site;
    await browser.requestLock(nameOf(path, ...name), options, task).catch((thrown) => {
      if (thrown?.name !== 'AbortError') throw thrown;
    });
  }

  private async stand(): Promise<void> {
    this.seekLeader();
    this.keepAsking();
    while (!this.ending) {
      const candidacy = new AbortController();
      this.candidacy = candidacy;
      const steal = this.isOutOfPatience;
      if (steal) [this.silences, this.patience] = [0, this.patience * 2];
      let serving: Promise<boolean> | undefined;
      await this.hold(['leader'], steal ? { steal } : { signal: candidacy.signal }, () => {
        serving = this.serveTerm(candidacy);
        return serving;
      });
      candidacy.abort();
      if (!serving) continue;
      this.answerHello = undefined;
      this.seekLeader();
      if (!(await serving)) await this.pause();
    }
  }

  /** Gives `false` if the store could not be opened. */
  private async serveTerm(candidacy: AbortController): Promise<boolean> {
    if (candidacy.signal.aborted) return true;
    const sayBusy = (): void => this.tell({ kind: 'busy' });
    this.answerHello = sayBusy;
    this.silences = 0;
    this.unlink(new LeaderGone());
    sayBusy();
    const term = this.termOf(candidacy);
    const leader = await this.lead(term).catch((thrown) => {
      if (!term.ended.aborted) this.fail(asQueryError(thrown, 'store_error', 'The database could not be opened'));
    });
    if (!leader) return term.ended.aborted;
    if (!term.ended.aborted) this.takeOffice(term, leader, sayBusy);
    await whenAborted(term.ended);
    await leader.close();
    return true;
  }

  private termOf(candidacy: AbortController): Term {
    const { onError, onProgress, onQuery } = this.site.settings;
    return {
      ended: candidacy.signal,
      end: () => candidacy.abort(),
      whenGone: (tab, forget) => void this.hold(['tab', tab], { signal: candidacy.signal }, forget),
      onError: (error) => {
        onError(error);
        this.tell({ kind: 'error', error: toFailure(error) });
      },
      onProgress: (progress) => {
        onProgress?.(progress);
        this.tell({ kind: 'progress', progress });
      },
      onQuery:
        onQuery &&
        (({ error, ...report }) => {
          onQuery({ ...report, error });
          this.tell({ kind: 'query', report, error: error && toFailure(error) });
        }),
    };
  }

  /** Serves this tab and every follower that says hello, until the term ends. */
  private takeOffice({ ended, whenGone }: Term, leader: Leader, sayBusy: () => void): void {
    const { browser, path } = this.site;
    const term = browser.newId();
    const followers = new Map<string, Served & { link: string }>();
    const drop = (tab: string): void => {
      followers.get(tab)?.stop();
      followers.delete(tab);
    };
    this.answerHello = ({ tab, link, isLinked }) => {
      if (!followers.has(tab)) whenGone(tab, () => drop(tab));
      if (followers.get(tab)?.link !== link) {
        drop(tab);
        followers.set(tab, { link, ...serve(leader, browser.channel(nameOf(path, term, link))) });
      } else if (isLinked) followers.get(tab)?.probe();
      this.tell({ kind: 'welcome', link, term, database: leader.database });
    };
    ended.addEventListener('abort', () => {
      this.answerHello = sayBusy;
      this.link = undefined;
      for (const tab of followers.keys()) drop(tab);
      this.tell({ kind: 'resigned', term });
    });
    this.tell({ kind: 'elected', term });
    this.connect(leader);
  }

  private async pause(): Promise<void> {
    if (this.ending) return;
    const candidacy = new AbortController();
    this.candidacy = candidacy;
    const cancel = clock.setTimer(() => candidacy.abort(), RETRY_MS);
    await whenAborted(candidacy.signal);
    cancel();
  }

  private hear(news: News): void {
    if (news.kind === 'hello' && !this.site.browser.isFrozen()) this.answerHello?.(news);
    if (this.ending || !this.linkId) return;
    const term = this.link instanceof RemoteLink ? this.link.term : undefined;
    switch (news.kind) {
      case 'busy':
        this.silences = 0;
        break;
      case 'elected':
        this.silences = 0;
        this.seekLeader();
        break;
      case 'resigned':
        if (news.term === term) this.seekLeader();
        break;
      case 'welcome':
        if (news.link !== this.linkId || this.answerHello) break;
        if (!term) this.follow(news);
        if (!term || term === news.term) this.silences = 0;
        // Another term is either a newer one, or that of a tab which has woken and not yet learnt that it was replaced.
        else if (this.silences > 1) this.seekLeader();
        break;
      case 'destroyed':
        this.onDestroyed();
        break;
      case 'error':
        this.site.settings.onError(toError(news.error));
        break;
      case 'query':
        this.site.settings.onQuery?.({ ...news.report, error: news.error && toError(news.error) });
        break;
      case 'progress':
        this.site.settings.onProgress?.(news.progress);
    }
  }

  /** Drops the link to another tab, and asks for a new one. */
  private seekLeader(): void {
    if (this.answerHello || this.ending) return;
    this.unlink(new LeaderGone());
    this.linkId = this.site.browser.newId();
    this.sayHello();
  }

  private sayHello(): void {
    const { link, linkId, tab } = this;
    if (link instanceof RemoteLink) link.probe();
    if (linkId) this.tell({ kind: 'hello', tab, link: linkId, isLinked: link !== undefined });
  }

  /** A follower's hellos show whether its leader is awake, and make up for any news that it has missed. */
  private keepAsking(): void {
    if (this.ending) return;
    const ask = (): void => {
      this.keepAsking();
      if (this.answerHello) return;
      this.silences++;
      if (this.isOutOfPatience) this.candidacy.abort();
      else this.sayHello();
    };
    this.cancelHello = clock.setTimer(ask, HELLO_MS, true);
  }

  /** A silent leader is left alone until this tab needs it. */
  private get isOutOfPatience(): boolean {
    return this.silences > this.patience && (!(this.link instanceof RemoteLink) || this.link.isAwaitingReply);
  }

  private follow({ term, link, database }: Extract<News, { kind: 'welcome' }>): void {
    const channel = this.site.browser.channel(nameOf(this.site.path, term, link));
    this.connect(new RemoteLink(term, database, channel, () => this.seekLeader()));
  }

  private connect(link: LeaderLink): void {
    this.link = link;
    this.onLink(link);
    for (const { resolve } of this.waiting.splice(0)) resolve(link);
  }

  private unlink(why: QueryError): void {
    const { link } = this;
    this.link = undefined;
    if (link instanceof RemoteLink) link.end(why);
  }

  private fail(error: QueryError): void {
    for (const { reject } of this.waiting.splice(0)) reject(error);
  }

  private tell(news: News): void {
    if (this.linkId) this.news.postMessage(news);
  }
}
