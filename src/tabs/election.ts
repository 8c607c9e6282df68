/**
 * Which tab holds the store. Every tab waits for one Web Lock, and the browser gives it to the next when its holder
 * closes or crashes. Each also holds a lock of its own, by which the leader learns that it has gone.
 */
import { asQueryError, type QueryError, throwIfAborted } from '../../base/index.js';
import type { Settings } from '../engine/index.js';
import { LeaderGone, type Link, RemoteLink } from './link.js';
import { type News, nameOf, toError, toFailure } from './messages.js';
import { serve } from './serve.js';

/** After a tab has failed to open the store, the others get their turn. */
const RETRY_MS = 1000;

type Callbacks = Required<Pick<Settings, 'onError' | 'onProgress'>>;

/** Opens the store, once this tab may. */
export type Lead = (callbacks: Callbacks) => Promise<Link>;

const whenAborted = (signal: AbortSignal): Promise<unknown> =>
  new Promise((resolve) => (signal.aborted ? resolve(null) : signal.addEventListener('abort', resolve)));

export class Election {
  readonly tab = crypto.randomUUID();
  /** To the leader. There is none between one leader and the next. */
  link: Link | undefined;
  isLeader = false;

  private readonly news: BroadcastChannel;
  private readonly resigned = new AbortController();
  private readonly waiting: { resolve(link: Link): void; reject(error: QueryError): void }[] = [];
  /** By tab, what stops serving it. */
  private readonly followers = new Map<string, () => void>();
  private readonly standing: Promise<void>;
  private leader: string | undefined;
  private hasOwnLock = false;

  constructor(
    private readonly path: string,
    private readonly settings: Settings,
    private readonly lead: Lead,
    private readonly onLink: (link: Link) => void,
  ) {
    this.news = new BroadcastChannel(nameOf(path));
    this.news.onmessage = ({ data }) => this.hear(data);
    this.standing = this.hold(nameOf(path, 'tab', this.tab), () => this.stand());
    this.standing.catch((thrown) => this.end(asQueryError(thrown, 'store_error', 'The database could not be shared')));
  }

  nextLink(): Promise<Link> {
    return new Promise((resolve, reject) => {
      throwIfAborted(this.resigned.signal);
      this.waiting.push({ resolve, reject });
    });
  }

  /** Resolves once another tab can take over. */
  async resign(why: QueryError): Promise<void> {
    this.end(why);
    await this.standing.finally(() => this.news.close());
  }

  private end(why: QueryError): void {
    this.resigned.abort(why);
    this.unlink(why);
    this.fail(why);
  }

  /** Runs `task` under a lock, unless this tab resigns before it gets it. */
  private async hold(name: string, task: () => unknown): Promise<void> {
    const { signal } = this.resigned;
    await navigator.locks.request(name, { signal }, task).catch((thrown) => {
      if (thrown !== signal.reason) throw thrown;
    });
  }

  private async stand(): Promise<void> {
    const { signal } = this.resigned;
    this.hasOwnLock = true;
    this.tell({ kind: 'hello', tab: this.tab });
    while (!signal.aborted) {
      await this.hold(nameOf(this.path, 'leader'), () => this.serveTerm());
      if (!signal.aborted) await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }

  private async serveTerm(): Promise<void> {
    this.unlink(new LeaderGone());
    const link = await this.lead({
      onError: (error) => {
        this.settings.onError(error);
        this.tell({ kind: 'error', error: toFailure(error) });
      },
      onProgress: (progress) => {
        this.settings.onProgress?.(progress);
        this.tell({ kind: 'progress', progress });
      },
    }).catch((thrown) => this.fail(asQueryError(thrown, 'store_error', 'The database could not be opened')));
    if (!link) return;
    if (!this.resigned.signal.aborted) {
      this.isLeader = true;
      this.connect(link);
      this.tell({ kind: 'elected' });
      await whenAborted(this.resigned.signal);
    }
    for (const stop of this.followers.values()) stop();
    await link.call('close', []);
  }

  private hear(news: News): void {
    if (this.resigned.signal.aborted || !this.hasOwnLock) return;
    switch (news.kind) {
      case 'elected':
        this.tell({ kind: 'hello', tab: this.tab });
        break;
      case 'hello':
        if (this.isLeader) this.welcome(news.tab);
        break;
      case 'welcome':
        if (news.tab === this.tab && news.leader !== this.leader && !this.isLeader) this.follow(news.leader);
        break;
      case 'error':
        this.settings.onError(toError(news.error));
        break;
      case 'progress':
        this.settings.onProgress?.(news.progress);
    }
  }

  private welcome(tab: string): void {
    if (this.followers.has(tab)) return;
    const stop = serve(this.link as Link, new BroadcastChannel(nameOf(this.path, this.tab, tab)));
    this.followers.set(tab, stop);
    void this.hold(nameOf(this.path, 'tab', tab), () => {
      this.followers.delete(tab);
      stop();
    });
    this.tell({ kind: 'welcome', tab, leader: this.tab });
  }

  private follow(leader: string): void {
    this.leader = leader;
    this.connect(new RemoteLink(new BroadcastChannel(nameOf(this.path, leader, this.tab)), this.settings.onError));
  }

  private connect(link: Link): void {
    this.unlink(new LeaderGone());
    this.link = link;
    this.onLink(link);
    for (const { resolve } of this.waiting.splice(0)) resolve(link);
  }

  private unlink(why: QueryError): void {
    const { link } = this;
    this.link = undefined;
    if (link instanceof RemoteLink) link.end(why);
  }

  private fail(error: QueryError): undefined {
    for (const { reject } of this.waiting.splice(0)) reject(error);
  }

  private tell(news: News): void {
    if (!this.resigned.signal.aborted) this.news.postMessage(news);
  }
}
