/**
 * Functions cannot be posted to another tab. So a follower answers views made of them from an engine of its own, which
 * keeps their rows in memory and has the leader as its host, unless the leader has defined the very same view.
 */
import type { Json, MaybePromise } from '../../base/index.js';
import type { ChangeBatch, ChangesResponse, Database, Source } from '../engine/index.js';
import { signatureOf } from './leader.js';
import { directLink, type Link } from './link.js';
import type { Tab } from './tab.js';

export class OwnViews {
  /** What `defineView` was given in this tab, by name. */
  readonly defined = new Map<string, unknown>();
  private engine: Promise<Database> | undefined;

  constructor(
    private readonly tab: Tab,
    private readonly open: (source: Source) => Promise<Database>,
  ) {}

  async define(leader: Link, name: string, definition: unknown): Promise<void> {
    const link = this.tab.isLeader ? leader : await this.link();
    await link.call('defineView', [name, definition]);
    this.defined.set(name, definition);
    // This tab may have come to lead meanwhile.
    if (link !== leader && this.tab.isLeader) await this.tab.use((link) => link.call('defineView', [name, definition]));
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

  /** Whether `subject` is a view that the leader may not be able to answer. */
  private owns(subject: unknown): boolean {
    if (this.tab.isLeader) return false;
    const { map, reduce } = Object(subject);
    if (typeof subject === 'string') return this.defined.has(subject);
    return !Array.isArray(subject) && (typeof map === 'function' || typeof reduce === 'function');
  }

  private async link(): Promise<Link> {
    this.tab.throwIfClosed();
    this.engine ??= this.open(sourceOf(this.tab));
    return directLink(await this.engine);
  }
}

function sourceOf(tab: Tab): Source {
  const call = <T>(method: string, options: object): Promise<T> =>
    tab.use((link) => link.call(method, [options])) as Promise<T>;

  async function changes(since: Json | undefined, limit: number): Promise<ChangeBatch> {
    const { results, last_seq } = await call<ChangesResponse>('changes', { since, limit, include_docs: true });
    const docs = results.map(({ id, deleted, doc }) => (deleted || !doc ? { _id: id, _deleted: true } : doc));
    return { docs, seq: last_seq, done: results.length < limit };
  }

  return {
    changes: (since, { limit }) =>
      changes(since, limit).catch(async (thrown) => {
        if (Object(thrown).error !== 'since_expired') throw thrown;
        return { ...(await changes(undefined, limit)), reset: true };
      }),
    async fetch(keys) {
      const { rows } = await call<{ rows: { doc?: object }[] }>('allDocs', { keys, include_docs: true });
      return rows.map(({ doc }) => doc);
    },
    subscribe: (onChange) =>
      tab.watch(async (link) => {
        // Writes between one leader and the next are not signalled.
        queueMicrotask(onChange);
        return link.watch('watchWrites', [], onChange);
      }),
  };
}
