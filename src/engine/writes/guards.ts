/** The writes that must read first: `modify`, and those under `expect` or a unique index. Each runs in its turn. */
import { type Doc, HeapGuard } from '../../../base/index.js';
import { answerInBatches, mayServe, type Query } from '../../../mango/index.js';
import type { Write } from '../../store/index.js';
import { type Collection, NO_INDEXES } from '../collection.js';
import { isLocalId } from '../documents/admit.js';
import type { MangoIndexes } from '../mango/mango-indexes.js';
import type { Settings } from '../options.js';
import { checkExpected, modifier } from './conditions.js';
import type { Group } from './group-commit.js';
import { UniqueRule } from './unique.js';

export class Guards {
  readonly unique: UniqueRule;

  constructor(
    private readonly collection: Collection,
    private readonly indexes: MangoIndexes,
    private readonly settings: Settings,
  ) {
    this.unique = new UniqueRule(collection, indexes);
  }

  /** The writes that `change` makes of the matches. */
  modified(query: Query, change: (doc: Doc) => unknown, signal: AbortSignal | undefined): Promise<Write[]> {
    const writeOf = modifier(change, this.settings.limits);
    const read = this.indexes.request(query, mayServe(query), signal);
    return this.collection.read({ ...read, isForWrite: true }, async (caught) => {
      const context = { catalog: await read.catalogOf(caught), mode: this.settings, signal };
      const guard = new HeapGuard('The batch of modify', 'Give it a limit, and repeat it until it changes nothing.');
      const writes: Write[] = [];
      for await (const docs of answerInBatches(query, context)) {
        for (const doc of docs) {
          const write = writeOf(doc);
          if (write) writes.push(write);
        }
        guard.check();
      }
      return writes;
    });
  }

  checkExpectations(expected: readonly Write[], group: Group): Promise<void> {
    return this.collection.read({ ...NO_INDEXES, isForWrite: true }, async ({ pin }) => {
      const held = await pin.documents.get(expected.map(({ id }) => id));
      for (const [i, write] of expected.entries()) {
        const pending = group.writeOf(write.id);
        const stored = isLocalId(write.id) && !pending ? await this.collection.documents.local(write.id) : held[i];
        checkExpected(write, pending ? pending.doc : stored);
      }
    });
  }
}
