/** What is checked between a call that writes and its commit. Each check runs in the writer's turn. */
import type { Doc, MaybePromise, Task } from '../../../base/index.js';
import {
  Budget,
  checkPartitionedId,
  finishPaced,
  isDesignId,
  QueryError,
  throwIfAborted,
  wait,
  weightOf,
} from '../../../base/index.js';
import { answerInBatches, hasUniqueIndex, NO_LIMIT, parseQuery } from '../../../mango/index.js';
import type { Sandbox } from '../../../mapreduce/index.js';
import { checkDesign, Validators } from '../../design/index.js';
import type { Write } from '../../store/index.js';
import { inputOf, isLocalId } from '../api/admit.js';
import { checkExpected, modifier } from '../api/conditions.js';
import type { Core } from '../core/core.js';
import { belongsToHost } from '../core/follower.js';
import { PendingCommit } from '../core/writer.js';
import { isOfDesign, lastOfEach } from '../documents/documents.js';
import type { Snapshot } from '../documents/snapshot.js';
import type { Finder } from '../mango/finder.js';
import type { MangoIndexes } from '../mango/indexes.js';
import { UniqueRules } from './unique.js';

export class Writes {
  private readonly unique: UniqueRules;
  private readonly validators: Validators;

  constructor(
    private readonly core: Core,
    private readonly indexes: MangoIndexes,
    private readonly finder: Finder,
    private readonly sandbox: Sandbox,
  ) {
    const { designs, listeners } = core.documents;
    this.unique = new UniqueRules(core, indexes);
    this.validators = new Validators(sandbox);
    for (const [id, design] of designs) this.validators.set(id, design);
    listeners.add((writes) => {
      for (const { id, doc } of writes) if (isDesignId(id)) this.validators.set(id, doc);
    });
  }

  /** Writes all of a batch or none of it. */
  update(writes: readonly Write[], expected: readonly Write[]): Promise<void> {
    const { writer, follower, isPartitioned } = this.core;
    if (isPartitioned) for (const { id } of writes) checkPartitionedId(id);
    if (follower) checkFitForHost(writes, expected);
    // The rules that a design document sets must not change between the checks of two batches of one commit.
    if (follower || writes.some(isOfDesign)) return writer.run(() => this.commit(writes, expected));
    return writer.write(writes, (pending) => this.check(writes, expected, pending));
  }

  /** Reads, changes and writes with no other write in between, and gives the number of documents changed. */
  modify(request: unknown, change: (doc: Doc) => unknown, signal: AbortSignal | undefined): Promise<number> {
    const { core } = this;
    const query = { ...parseQuery(request, core.settings, NO_LIMIT), isStale: false };
    if (core.follower) throw notOnHost('modify');
    const writeOf = modifier(change, core.settings.limits);
    async function writesFor(matches: AsyncIterable<readonly Doc[]>): Promise<Write[]> {
      const budget = new Budget('The batch of modify', 'Give it a limit, and repeat it until it changes nothing.');
      const writes: Write[] = [];
      for await (const docs of matches) {
        for (const doc of docs) {
          const write = writeOf(doc);
          if (write) budget.charge(weightOf(writes[writes.push(write) - 1]));
        }
      }
      return writes;
    }
    const plan = () => this.finder.plan(query, signal, { fromIndexes: (it) => writesFor(answerInBatches(query, it)) });
    return core.writer.run(async () => {
      const writes = await core.readInTurn(plan, signal);
      throwIfAborted(signal);
      await this.commit(writes);
      return writes.length;
    });
  }

  /** Checks a batch, and gives it a commit of its own. Only `deleteIndex` `mayLift` a unique rule. */
  async commit(writes: readonly Write[], expected: readonly Write[] = [], mayLift = false): Promise<void> {
    const { core } = this;
    const designs = (await finishPaced(lastOfEach(writes.filter(isOfDesign)))).flatMap(({ doc }) => doc ?? []);
    for (const design of designs) {
      await checkDesign(design, this.sandbox, core.settings, core.isPartitioned);
      if (!mayLift && !core.follower) this.unique.checkKept(design);
    }
    const addsUnique = designs.some(hasUniqueIndex);
    if (core.follower && addsUnique) throw notOnHost('A unique index');
    if (core.follower) return core.follower.writeDesigns(writes);
    await this.check(writes, expected, new PendingCommit(), addsUnique);
    await core.commit(writes);
  }

  private check(
    writes: readonly Write[],
    expected: readonly Write[],
    pending: PendingCommit,
    addsUnique = false,
  ): MaybePromise<void> {
    const readsDocuments = expected.length > 0 || !this.validators.isEmpty;
    const hasUnique = addsUnique || this.indexes.unique.length > 0;
    if (!readsDocuments && !hasUnique) return undefined;
    const answer = (snapshot: Snapshot): Promise<void> =>
      finishPaced(this.checkDocuments(writes, expected, pending, snapshot));
    return (async () => {
      if (readsDocuments) await this.core.readInTurn(() => ({ indexes: [], answer }));
      // Last, since it counts the batch's keys as taken.
      if (hasUnique) await this.unique.check(writes, pending);
    })();
  }

  private *checkDocuments(
    batch: readonly Write[],
    expected: readonly Write[],
    pending: PendingCommit,
    snapshot: Snapshot,
  ): Task<void> {
    const { batchSize } = snapshot;
    for (let from = 0; from < expected.length; from += batchSize) {
      const some = expected.slice(from, from + batchSize);
      for (const [i, doc] of (yield* this.heldFor(some, pending, snapshot)).entries()) checkExpected(some[i], doc);
    }
    const writes = this.validators.isEmpty ? [] : yield* lastOfEach(batch);
    for (let from = 0; from < writes.length; from += batchSize) {
      const some = writes.slice(from, from + batchSize);
      const held = yield* this.heldFor(some, pending, snapshot);
      yield this.validators.check(some.map((write, i) => ({ newDoc: inputOf(write), oldDoc: held[i] ?? null })));
    }
  }

  /** The document that each write's id has, once the batches before it in the commit are counted. */
  private *heldFor(writes: readonly Write[], pending: PendingCommit, snapshot: Snapshot): Task<(Doc | undefined)[]> {
    const held = yield* wait(snapshot.get(writes.map(({ id }) => id)));
    for (const [i, { id }] of writes.entries()) {
      const earlier = pending.writeOf(id);
      if (earlier) held[i] = earlier.doc;
      else if (isLocalId(id)) held[i] = yield* wait(this.core.documents.log.local(id));
    }
    return held;
  }
}

function checkFitForHost(writes: readonly Write[], expected: readonly Write[]): void {
  if (expected.length > 0) throw notOnHost('expect');
  const other = writes.find((write) => !isOfDesign(write));
  if (other) throw belongsToHost(other.id, 'With a source, update takes design documents only.');
}

function notOnHost(feature: string): QueryError {
  const reason = `${feature} cannot work with a source, since the host database takes the writes. Enforce it there.`;
  return new QueryError(405, 'method_not_allowed', reason);
}
