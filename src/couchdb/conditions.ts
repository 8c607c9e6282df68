/** `expect` and `modify`, which rest on revisions: the server takes a write only on top of the one that was read. */
import { Budget, type Doc, type QueryError, weightOf } from '../../base/index.js';
import { compileClause, conditionOf, NO_LIMIT } from '../../mango/index.js';
import { checkExpected, inputOf, isLocalId, modifier, type Write } from '../engine/index.js';
import type { Client } from './client.js';
import { notOnServer, refusal } from './documents.js';
import type { Finder } from './find/finder.js';
import { RowCounter } from './max-rows.js';
import type { Settings } from './options.js';
import { pauseAfter } from './retry.js';
import { revisionsOf, type Writer } from './write.js';

/** Times that `modify` reads a document again after losing a race to another writer. */
const ATTEMPTS = 50;

const bare = ({ _conflicts, ...doc }: Doc): Doc => doc as Doc;
const docOf = (write: Write): Doc => bare(inputOf(write));

export class Conditions {
  constructor(
    private readonly client: Client,
    private readonly writer: Writer,
    private readonly finder: Finder,
    private readonly settings: Settings,
  ) {}

  /** Gives a function that writes the one expected document among `writes`, or fails with a conflict. */
  guardOf(expected: readonly Write[], writes: readonly Write[]): () => Promise<void> {
    const [{ id, doc: wanted }] = expected;
    const write = writes.findLast((it) => it.id === id);
    if (expected.length > 1 || !write || isLocalId(id)) {
      const why = 'A server checks each document alone, as it writes it, and never a _local one.';
      throw notOnServer('This expect', `${why} Expect one document of the batch, or use modify.`);
    }
    return async () => {
      const current = (await this.client.lookUp([id], { conflicts: true }))[0]?.doc;
      const actual = current && bare(current);
      // A document that was not read from the server is expected for its content alone.
      checkExpected({ id, doc: wanted && { ...(actual && { _rev: actual._rev }), ...bare(wanted) } }, actual);
      if (!write.doc && !current) return;
      const { _rev, ...doc } = docOf(write);
      const revisions = revisionsOf(doc as Doc, current);
      const outcome = (await this.writer.writeOnce(revisions)).get(id);
      if (typeof outcome !== 'object') return;
      // Someone wrote it after the check.
      if (outcome.error === 'conflict') checkExpected({ id, doc: wanted }, { _id: id, _rev: 'another' });
      throw outcome;
    };
  }

  /** Checks the request of `modify`, and gives a function that runs it. Each document is changed atomically. */
  modifierOf(input: unknown, change: (doc: Doc) => unknown, signal: AbortSignal | undefined): () => Promise<number> {
    const { finder, settings } = this;
    const writeOf = modifier(change, settings.limits);
    const request = finder.parse(input, NO_LIMIT);
    const matches = compileClause(conditionOf(request.query), settings);
    const revise = (doc: Doc): Doc[] => {
      const write = writeOf(bare(doc));
      return write ? revisionsOf(docOf(write), doc) : [];
    };

    return async () => {
      const cure = 'Give it a limit, and repeat it until it changes nothing';
      const rows = new RowCounter(settings.maxRows, 'This modify', cure);
      const budget = new Budget('What this modify writes', `${cure}.`);
      // Every change is worked out before any is written, in case one throws.
      const planned = new Map<string, Doc[]>();
      for await (const doc of finder.stream({ ...request, passed: { ...request.passed, conflicts: true } }, signal)) {
        rows.add(1);
        planned.set(doc._id, revise(doc));
        budget.charge(weightOf(planned.get(doc._id)));
      }
      let changed = 0;
      const failures: QueryError[] = [];
      for (let attempt = 1, revisions = [...planned.values()].flat(); revisions.length > 0; attempt++) {
        const lost: string[] = [];
        for (const [id, outcome] of await this.writer.writeOnce(revisions, signal)) {
          if (typeof outcome === 'string') changed++;
          else if (outcome.error === 'conflict' && attempt < ATTEMPTS) lost.push(id);
          else failures.push(outcome);
        }
        if (lost.length > 0 && attempt > 1) await pauseAfter(0, signal);
        revisions = [];
        for await (const stored of this.client.lookUpEach(lost, { conflicts: true, signal })) {
          if (stored?.doc && matches(stored.doc)) revisions.push(...revise(stored.doc));
        }
      }
      if (failures.length > 0) throw refusal(failures);
      return changed;
    };
  }
}
