/** The engine that holds the store, with the few methods more that followers need. */
import { type Doc, Queue } from '../../base/index.js';
import type { CallOptions, Database, UpdateOptions } from '../engine/index.js';
import { directLink, type Link, type Listener } from './link.js';

/** Lists the latest writes of followers. It is written in the same batch as each of them. */
const RECEIPTS = '_local/mangrove-tabs';
/** Followers write one at a time, so only the last can be in doubt. The rest allow for tabs that died as they wrote. */
const KEPT_RECEIPTS = 8;

/** Tells two definitions of a view to be the same. Only a version can vouch for what functions close over. */
export function signatureOf(definition: unknown): string | undefined {
  const { version, map, reduce, options } = Object(definition);
  return version === undefined || version === null
    ? undefined
    : JSON.stringify([version, `${map}`, `${reduce}`, options]);
}

export async function leaderOf(engine: Database): Promise<Link> {
  const signatures = new Map<string, string | undefined>();
  const listeners = new Set<Listener>();
  const followersWrites = new Queue();
  let receipts: string[] = await engine.get(RECEIPTS).then(
    ({ writes }) => writes,
    (error) => (error.status === 404 ? [] : Promise.reject(error)),
  );
  // This loads the feed's code, so that a later `since: 'now'` is read before any write that follows it.
  await engine.changes({ limit: 0 });

  async function signal<T>(write: Promise<T>): Promise<T> {
    const result = await write;
    for (const listener of listeners) listener(null);
    return result;
  }

  return directLink({
    ...engine,
    update: (...args: Parameters<Database['update']>) => signal(engine.update(...args)),
    modify: (...args: Parameters<Database['modify']>) => signal(engine.modify(...args)),

    /** Does nothing if an earlier leader stored this write, and went before it could say so. */
    updateOnce: (id: string, docs: Doc[], options: UpdateOptions) =>
      followersWrites.run(async () => {
        if (receipts.includes(id)) return;
        const writes = [...receipts, id].slice(-KEPT_RECEIPTS);
        await signal(engine.update([...docs, { _id: RECEIPTS, writes }], options));
        receipts = writes;
      }),

    /** The documents that `modify` would be given. */
    async matching(request: Parameters<Database['modify']>[0], call?: CallOptions): Promise<object[]> {
      const docs: object[] = [];
      await engine.modify(request, (doc) => void docs.push(doc), call);
      return docs;
    },

    watchWrites(listener: Listener): () => void {
      listeners.add(listener);
      return () => void listeners.delete(listener);
    },

    async defineView(...[name, definition]: Parameters<Database['defineView']>): Promise<void> {
      await engine.defineView(name, definition);
      signatures.set(name, signatureOf(definition));
    },
    signatureOfView: async (name: string) => signatures.get(name),
  });
}
