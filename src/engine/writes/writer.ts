/** `update` and `modify`: what is checked between a call and its commit. */
import {
  checkPartitionedId,
  type Doc,
  Lazy,
  type MaybePromise,
  QueryError,
  throwIfAborted,
} from '../../../base/index.js';
import { hasUniqueIndex, NO_LIMIT } from '../../../mango/index.js';
import type { Write } from '../../store/index.js';
import type { Collection } from '../collection.js';
import type { CallOptions } from '../database.js';
import { admitAll } from '../documents/admit.js';
import { isOfDesign } from '../documents/documents.js';
import type { Finder } from '../mango/finder.js';
import type { MangoIndexes } from '../mango/mango-indexes.js';
import type { Settings } from '../options.js';
import { checkModify, parseExpect } from './arguments.js';
import type { Group } from './group-commit.js';
import type { Guards } from './guards.js';

export class Writer {
  private readonly guards: Lazy<Guards>;

  /** `checkDesign` rejects a design document that must not be written. */
  constructor(
    private readonly collection: Collection,
    private readonly indexes: MangoIndexes,
    private readonly finder: Finder,
    private readonly checkDesign: (design: Doc) => Promise<void>,
    private readonly settings: Settings,
  ) {
    this.guards = new Lazy(
      'conditional writes',
      async () => new (await import('./guards.js')).Guards(collection, indexes, settings),
    );
  }

  /** Writes all of `docs` or none. Batches become visible in the order of the calls. */
  update(docs: unknown, options?: unknown): Promise<void> {
    const { host, writes: queue, closed } = this.collection;
    const writes = admitAll(docs, this.settings.limits);
    if (this.collection.isPartitioned) for (const { id } of writes) checkPartitionedId(id);
    const expected = parseExpect(options, this.settings.limits);
    throwIfAborted(closed);
    const isAlone = writes.some(isOfDesign);
    const designs = isAlone ? writes.filter(isOfDesign).flatMap(({ doc }) => doc ?? []) : [];
    const checkDesigns = async (): Promise<void> => {
      for (const design of designs) await this.checkDesign(design);
    };
    if (host) {
      if (expected.length > 0) throw notOnHost('expect');
      if (designs.some(hasUniqueIndex)) throw notOnHost('A unique index');
      return host.update(writes, checkDesigns);
    }
    const checkAll = async (group: Group): Promise<readonly Write[]> => {
      await checkDesigns();
      if (expected.length > 0) await (await this.guards.get()).checkExpectations(expected, group);
      return this.checkUnique(writes, group, designs.some(hasUniqueIndex));
    };
    return queue.submit({
      // The indexes that a design document defines must not change between the checks of two batches.
      isAlone,
      prepare: (group) => (designs.length + expected.length > 0 ? checkAll(group) : this.checkUnique(writes, group)),
    });
  }

  /** Reads, changes and writes with no other write in between, and gives the number of documents changed. */
  async modify(request: unknown, change: unknown, call?: CallOptions): Promise<number> {
    checkModify(request, change);
    const query = this.finder.parse(request, NO_LIMIT);
    if (this.collection.host) throw notOnHost('modify');
    let writes: Write[] = [];
    const prepare = async (group: Group): Promise<readonly Write[]> => {
      writes = await (await this.guards.get()).modified(query, change, call?.signal);
      return this.checkUnique(writes, group);
    };
    await this.collection.writes.submit({ prepare, isAlone: true });
    return writes.length;
  }

  private checkUnique(writes: readonly Write[], group: Group, addsIndex = false): MaybePromise<readonly Write[]> {
    if (!addsIndex && !this.indexes.hasUnique) return writes;
    return (async () => {
      await (this.guards.value ?? (await this.guards.load())).unique.check(writes, group);
      return writes;
    })();
  }
}

function notOnHost(feature: string): QueryError {
  const reason = `${feature} cannot work with a source, since the host database takes the writes. Enforce it there.`;
  return new QueryError(405, 'method_not_allowed', reason);
}
