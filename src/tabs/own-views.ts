/**
 * Functions cannot be posted to another tab. So a follower answers views made of them from an engine of its own, which
 * has the leader as its host, unless the leader has defined the very same view. That engine keeps the documents in
 * memory, since the leader could give them only as they are now, and an answer would then mix two states.
 */
import type { Json, MaybePromise } from '../../base/index.js';
import type { ChangeBatch, ChangesResponse, Database, Source } from '../engine/index.js';
import { signatureOf } from './leader.js';
import { directLink, type LeaderLink, type Link } from './link.js';
import type { Tab } from './tab.js';

/** Whether `subject` is a temporary view that cannot be posted. */
export function hasFunctions(subject: unknown): boolean {
  const { map, reduce } = Object(subject);
  return !Array.isArray(subject) && (typeof map === 'function' || typeof reduce === 'function');
}

export class OwnViews {
  /** What `defineView` was given in this tab, by name. */
  readonly defined = new Map<string, unknown>();
  private engine: Promise<Database> | undefined;

  constructor(
    private readonly tab: Tab,
    private readonly open: (source: Source) => Promise<Database>,
  ) {}

  /** Defines a view in each engine that this tab has. One that it opens later takes the view from `defined`. */
  async define(name: string, definition: unknown): Promise<void> {
    const { tab } = this;
    const defineIn = (link: Link): Promise<unknown> => link.call('defineView', [name, definition]);
    if (!tab.isLeader || this.engine) {
      await defineIn(await this.link());
      this.defined.set(name, definition);
    }
    await tab.use(async (leader) => {
      // The tab may have come to lead, or ceased to, meanwhile.
      if (tab.isLeader) await defineIn(leader);
      else if (this.defined.get(name) !== definition) await defineIn(await this.link());
      this.defined.set(name, definition);
    });
    if (!tab.isLeader) tab.restartWatches();
  }

  /** Whether `subject` is a view that the leader may not be able to answer. */
  owns(subject: unknown): boolean {
    return !this.tab.isLeader && (typeof subject === 'string' ? this.defined.has(subject) : hasFunctions(subject));
  }

  /** The engine that can answer `subject`, which may be a view, its name, or any other request. */
  linkFor(leader: Link, subject: unknown): MaybePromise<Link> {
    return this.owns(subject) ? this.linkForOwn(leader, subject) : leader;
  }

  async close(): Promise<void> {
    await this.engine?.then(
      (engine) => engine.close(),
      () => {},
    );
  }

  private async linkForOwn(leader: Link, subject: unknown): Promise<Link> {
    if (typeof subject !== 'string') return this.link();
    const signature = signatureOf(this.defined.get(subject));
    const isSame = signature !== undefined && signature === (await leader.call('signatureOfView', [subject]));
    return isSame ? leader : this.link();
  }

  private async link(): Promise<Link> {
    this.tab.throwIfClosed();
    this.engine ??= this.open(sourceOf(this.tab)).then(async (engine) => {
      for (const view of this.defined) await directLink(engine).call('defineView', view);
      return engine;
    });
    return directLink(await this.engine);
  }
}

/** Its seq is the id of the stored database, and a seq of that database. */
function sourceOf(tab: Tab): Source {
  async function read(link: LeaderLink, since: Json | undefined, limit: number): Promise<ChangeBatch> {
    const options = { since, limit, include_docs: true };
    const { results, last_seq, pending } = (await link.call('changes', [options])) as ChangesResponse;
    const docs = results.map(({ id, deleted, doc }) => (deleted || !doc ? { _id: id, _deleted: true } : doc));
    return { docs, seq: [link.database, last_seq], done: pending === 0 };
  }

  return {
    changes: (position, { limit }) =>
      tab.use(async (link) => {
        const [database, since] = (position ?? [link.database]) as Json[];
        const startOver = async (): Promise<ChangeBatch> => ({ ...(await read(link, undefined, limit)), reset: true });
        if (database !== link.database) return startOver();
        return read(link, since, limit).catch((error) =>
          error.error === 'since_expired' ? startOver() : Promise.reject(error),
        );
      }),
    subscribe(onChange) {
      const listener = { next: onChange, error: onChange };
      return tab.watch(async (link) => link.watch('watchWrites', [], listener), onChange);
    },
  };
}
