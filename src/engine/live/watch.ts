/**
 * Live queries. A watcher runs its query again after each batch of writes that may affect it, and tells its listener
 * only if the rows differ. `update` waits for that, so a listener hears of each awaited batch, and writes cannot
 * outrun it.
 */
import { asQueryError, badRequest, type Doc, isDesignId, type Json, jsonEquals, show } from '../../../base/index.js';
import type { Change } from '../../../btree/index.js';
import type { FindResponse, Query } from '../../../mango/index.js';
import { compileClause, projectionOf } from '../../../mango/index.js';
import type { ViewResponse } from '../../../mapreduce/index.js';
import type { Collection } from '../collection.js';
import type { Finder } from '../mango/finder.js';
import type { Settings } from '../options.js';

export interface LiveQuery<A> {
  run(): Promise<A>;
  /** The part of an answer whose change is news. */
  contentOf(answer: A): Json;
  /** Whether this write could change the last answer. `doc` is `undefined` for a deletion. */
  isAffectedBy(id: string, doc: Doc | undefined): boolean;
}

export function liveFind(query: Query, finder: Finder, settings: Settings): LiveQuery<FindResponse<Doc>> {
  const matches = compileClause(query.selector, settings);
  const project = query.fields && projectionOf(query.fields);
  /** The ids of the last answer, and of the matches skipped before it. */
  let window = new Set<string>();
  return {
    async run() {
      // Whole documents, from the first match on, since the answer alone may not show which ones it rests on.
      const { docs, ...rest } = await finder.find({
        ...query,
        fields: undefined,
        skip: 0,
        limit: query.skip + query.limit,
      });
      window = new Set(docs.map(({ _id }) => _id));
      const page = docs.slice(query.skip);
      const paging = page.length === 0 && rest.bookmark ? { bookmark: query.bookmark } : {};
      return { docs: project ? (page.map(project) as Doc[]) : page, ...rest, ...paging };
    },
    // A projection is not frozen, and the listener may edit its own.
    contentOf: ({ docs }) => (project ? docs.map(project) : [...docs]),
    // A new index can change the order of an unsorted answer.
    isAffectedBy: (id, doc) => (doc !== undefined && matches(doc)) || window.has(id) || isDesignId(id),
  };
}

/** Only mapping a document shows whether it affects a view, and the view must map it in any case. */
export function liveView(run: () => Promise<ViewResponse<Doc>>): LiveQuery<ViewResponse<Doc>> {
  return { run, contentOf: ({ rows }) => rows.map((row) => ({ ...row })), isAffectedBy: () => true };
}

class Watcher<A> {
  /** Its last run, until that ends. */
  running: Promise<void> | undefined;
  /** A query that fails may take long to, so writes do not wait for it. */
  isFailing = false;
  isStopped = false;
  private isQueued = false;
  private content: Json | undefined;

  constructor(
    private readonly live: LiveQuery<A>,
    private readonly listener: (answer: A) => unknown,
    private readonly onError: Settings['onError'],
  ) {}

  hear(changes: readonly Change[], docs: readonly (Doc | undefined)[]): void {
    // The answer under way may rest on other documents than the last one did.
    if (this.running || this.isFailing || this.isAffected(changes, docs)) this.refresh();
  }

  private isAffected(changes: readonly Change[], docs: readonly (Doc | undefined)[]): boolean {
    try {
      for (let i = 0; i < changes.length; i++) if (this.live.isAffectedBy(changes[i].id, docs[i])) return true;
      return false;
    } catch {
      // The query will meet the same limit, and report it.
      return true;
    }
  }

  refresh(): void {
    if (this.isQueued) return;
    this.isQueued = true;
    // Even a first run waits its turn, so that it starts outside the commit, and after `watch` has returned.
    this.running = Promise.resolve(this.running).then(() => this.run());
  }

  private async run(): Promise<void> {
    this.isQueued = false;
    try {
      if (!this.isStopped) this.deliver(await this.live.run());
      this.isFailing = false;
    } catch (thrown) {
      this.isFailing = true;
      if (!this.isStopped) this.onError(asQueryError(thrown, 'watch_error', 'A watched query failed'));
    }
    if (!this.isQueued) this.running = undefined;
  }

  private deliver(answer: A): void {
    const content = this.live.contentOf(answer);
    if (this.isStopped || jsonEquals(content, this.content)) return;
    this.content = content;
    const tell = async (): Promise<unknown> => this.listener(answer);
    tell().catch((thrown) => this.onError(asQueryError(thrown, 'listener_error', 'A watch listener threw')));
  }
}

export class Watches {
  private watchers: readonly Pick<Watcher<unknown>, keyof Watcher<unknown>>[] = [];

  constructor(
    private readonly collection: Collection,
    private readonly settings: Settings,
  ) {
    collection.onCommit((changes) => this.watchers.length > 0 && changes.length > 0 && this.announce(changes));
    collection.closed.addEventListener('abort', () => {
      for (const watcher of this.watchers) watcher.isStopped = true;
      this.watchers = [];
    });
  }

  add<A>(live: LiveQuery<A>, listener: unknown): () => void {
    if (typeof listener !== 'function') {
      throw badRequest('bad_request', `watch takes a function as its last argument, got ${show(listener)}.`);
    }
    const watcher = new Watcher(live, listener as (answer: A) => unknown, this.settings.onError);
    this.watchers = [...this.watchers, watcher];
    watcher.refresh();
    return () => {
      watcher.isStopped = true;
      this.watchers = this.watchers.filter((other) => other !== watcher);
    };
  }

  refreshAll(): void {
    for (const watcher of this.watchers) watcher.refresh();
  }

  /** Resolves when the listeners have heard of every write so far. It is `undefined` if they already have. */
  settled(): Promise<unknown> | undefined {
    const busy = this.watchers.filter(({ running, isFailing }) => running && !isFailing);
    return busy.length > 0 ? Promise.all(busy.map(({ running }) => running)) : undefined;
  }

  private announce(changes: readonly Change[]): void {
    const documents = this.collection.feed.snapshot();
    const tell = (docs: readonly (Doc | undefined)[]): void => {
      for (const watcher of this.watchers) watcher.hear(changes, docs);
    };
    const fetch = async (): Promise<readonly (Doc | undefined)[]> => documents.fetch(changes.map(({ id }) => id));
    if (documents.hosted) fetch().then(tell, () => this.refreshAll());
    else tell(changes.map(({ value }) => value));
  }
}
