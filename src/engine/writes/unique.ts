/** Refuses a batch after which two documents would have one key in a unique index. */
import { type Doc, finishPaced, type Json, QueryError, show, type Task, wait } from '../../../base/index.js';
import { type IndexRow, type Order, type Rows, retry, Tree } from '../../../btree/index.js';
import { uniqueKeyOf, uniquePathChecker } from '../../../mango/index.js';
import type { Write } from '../../store/index.js';
import { isLocalId } from '../api/admit.js';
import type { Core, Reading } from '../core/core.js';
import { PendingCommit } from '../core/writer.js';
import { isOfDesign, lastOfEach } from '../documents/documents.js';
import type { Snapshot } from '../documents/snapshot.js';
import { hasSameRows } from '../indexes/catalog.js';
import { isUnique, type MangoIndex, type MangoIndexes, type MangoSpec } from '../mango/indexes.js';

/** A key that a batch brings, and the write that brings it. */
type NewKey = IndexRow<Write>;

/** The last write of an id among those that are about to be committed. */
type LatestOf = (id: string) => Write | undefined;

/** A unique index as it would be after a batch. One that `isNew` has not been enforced so far. */
interface Rule extends MangoIndex {
  readonly isNew: boolean;
}

const STEP = 1000;

export class UniqueRules {
  /** By the name of an index, the keys that earlier batches of a commit bring. Some may have been written over since. */
  private readonly brought = new WeakMap<PendingCommit, Map<string, Tree<Write>>>();

  constructor(
    private readonly core: Core,
    private readonly indexes: MangoIndexes,
  ) {}

  /** A batch with a design document must have a commit to itself. */
  async check(batch: readonly Write[], pending: PendingCommit): Promise<void> {
    const writes = await finishPaced(lastOfEach(batch));
    await this.core.readInTurn((): Reading<void, Rows<IndexRow>> => {
      const { rules, end } = this.rulesAfter(writes.filter(isOfDesign));
      return {
        indexes: rules.map(({ index }) => index),
        answer: (snapshot, states) =>
          finishPaced(this.enforce(rules, states as Rows<IndexRow>[], snapshot, writes, pending)),
        end,
      };
    });
  }

  /** Refuses a design document that would silently end a rule which the one that it replaces has. */
  checkKept(design: Doc): void {
    const held = this.indexes.unique.filter(({ spec }) => spec.written.ddoc === design._id);
    const next = held.length > 0 ? this.indexes.specsIn(design).filter(isUnique) : [];
    const lifted = held.find(({ spec }) => !next.some(({ name }) => name === spec.name))?.spec;
    if (!lifted) return;
    const cause = `This version of ${show(design._id)} would lift the unique index ${show(lifted.written.name)}`;
    const reason = `${cause}. Nothing was written. Keep that index in it, or first remove it with deleteIndex.`;
    throw new QueryError(409, 'conflict', reason, { id: design._id, index: lifted.name });
  }

  /** The rules that there would be after some writes of design documents. Indexes that they lack last until `end`. */
  private rulesAfter(designs: readonly Write[]): { rules: Rule[]; end(): void } {
    const { indexes, core } = this;
    const untouched = indexes.unique.filter(({ spec }) => !designs.some(({ id }) => id === spec.written.ddoc));
    const rules = untouched.map((it): Rule => ({ ...it, isNew: false }));
    const made: Rule['index'][] = [];
    for (const spec of designs.flatMap(({ doc }) => (doc ? indexes.specsIn(doc) : [])).filter(isUnique)) {
      const old = indexes.find(spec.written.ddoc, spec.written.name);
      const same = old && hasSameRows(old.spec, spec) ? old : undefined;
      const index = same?.index ?? core.maintainer.declare({ ...spec, isTransient: true, isHidden: true });
      if (!same) made.push(index);
      rules.push({ spec, index, isNew: !same || !isUnique(same.spec) });
    }
    const end = (): void => {
      for (const index of made) core.maintainer.drop(index);
    };
    return { rules, end };
  }

  private *enforce(
    rules: readonly Rule[],
    states: readonly Rows<IndexRow>[],
    snapshot: Snapshot,
    writes: readonly Write[],
    pending: PendingCommit,
  ): Task<void> {
    const own = new PendingCommit();
    own.batches.push(writes);
    const latestOf: LatestOf = (id) => own.writeOf(id) ?? pending.writeOf(id);
    const brought = this.brought.get(pending) ?? new Map<string, Tree<Write>>();
    this.brought.set(pending, brought);
    const keys: (readonly NewKey[])[] = [];
    for (const [i, { spec, isNew }] of rules.entries()) {
      const checkPaths = uniquePathChecker(spec.layout, this.core.settings);
      if (isNew) yield* checkRows(spec, states[i], snapshot, latestOf);
      if (isNew && hasNestedField(spec)) yield* checkDocuments(snapshot, checkPaths, latestOf);
      keys.push(yield* keysOf(spec, writes, checkPaths));
      yield* checkKeys(spec, keys[i], states[i], brought.get(spec.name)?.snapshot(), latestOf);
    }
    for (const [i, { spec }] of rules.entries()) {
      const tree = brought.get(spec.name) ?? new Tree<Write>(orderOf(spec));
      brought.set(spec.name, tree);
      yield* tree.merge(keys[i]);
    }
  }
}

const orderOf = ({ collation: { compare } }: MangoSpec): Order => ({ compare: (a, b) => compare(a.key, b.key) });

/** A document that lacks one of the fields may have a row, but has no key that must be unique. */
const hasKey = ({ layout }: MangoSpec, { key }: { key: Json }): boolean => uniqueKeyOf(key, layout) !== undefined;

const hasNestedField = ({ written }: MangoSpec): boolean => written.fields.some(([name]) => name.includes('.'));

/** The keys of a batch, in order. It throws if two are the same. */
function* keysOf(spec: MangoSpec, writes: readonly Write[], checkPaths: (doc: Doc) => void): Task<readonly NewKey[]> {
  const tree = new Tree<Write>(orderOf(spec));
  const keys: NewKey[] = [];
  for (const [i, write] of writes.entries()) {
    if (!write.doc || isLocalId(write.id)) continue;
    checkPaths(write.doc);
    for (const row of spec.rowsOf([write.doc], [0])) if (hasKey(spec, row)) tree.put({ ...row, value: write });
    if (i % STEP === STEP - 1) yield;
  }
  // biome-ignore lint/correctness/useYield: the tree is used only to sort.
  yield* tree.flush(function* (sorted) {
    for (const key of sorted as readonly NewKey[]) {
      const last = keys.at(-1);
      if (last && spec.collation.compare(last.key, key.key) === 0) throw repeated(spec, last, key);
      keys.push(key);
    }
  });
  return keys;
}

/** Tests new keys against the index, and against `earlier` batches. A row counts only if no write replaces its document. */
function* checkKeys(
  spec: MangoSpec,
  keys: readonly NewKey[],
  rows: Rows<IndexRow>,
  earlier: Rows<NewKey> | undefined,
  latestOf: LatestOf,
): Task<void> {
  const { compare } = spec.collation;
  for (const [i, added] of keys.entries()) {
    const isBefore = ({ key }: { key: Json }): boolean => compare(key, added.key) < 0;
    const rival = earlier?.seek(isBefore);
    const isTaken = rival && compare(rival.key, added.key) === 0 && latestOf(rival.id) === rival.value;
    if (isTaken) throw repeated(spec, rival, added);
    for (let at = yield* wait(retry(() => rows.rank(isBefore))); at < rows.size; at++) {
      const row = yield* wait(retry(() => rows.at(at)));
      if (compare(row.key, added.key) !== 0) break;
      if (!latestOf(row.id)) throw repeated(spec, row, added);
    }
    if (i % 64 === 63) yield;
  }
}

/** Tests the rows of an index that was not unique until now. */
function* checkRows(spec: MangoSpec, rows: Rows<IndexRow>, snapshot: Snapshot, latestOf: LatestOf): Task<void> {
  let last: IndexRow | undefined;
  const step = snapshot.batchSize;
  for (let from = 0; from < rows.size; from += step) {
    for (const row of yield* rows.read(from, from + step)) {
      if (latestOf(row.id) || !hasKey(spec, row)) continue;
      if (last && spec.collation.compare(last.key, row.key) === 0) throw repeated(spec, last, row);
      last = row;
    }
    yield;
  }
}

function* checkDocuments(snapshot: Snapshot, check: (doc: Doc) => void, latestOf: LatestOf): Task<void> {
  for (const seqs of snapshot.batchesAfter(0)) {
    for (const doc of yield* wait(snapshot.readEntries(seqs)))
      if (doc && !doc._deleted && !latestOf(doc._id)) check(doc);
    yield;
  }
}

function repeated(
  { written, name, layout }: MangoSpec,
  holder: IndexRow<unknown>,
  { key, id }: IndexRow<unknown>,
): QueryError {
  const subject = `The unique index ${show(written.name)} on ${written.fields.map(([field]) => field).join(', ')}`;
  const fault = `would have the key ${show(uniqueKeyOf(key, layout))} for both ${show(holder.id)} and ${show(id)}`;
  return new QueryError(409, 'conflict', `${subject} ${fault}. Nothing was written. Change or delete one of them.`, {
    id,
    index: name,
  });
}
