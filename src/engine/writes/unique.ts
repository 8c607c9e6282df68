/** Refuses a batch after which two documents would have one key in a unique index. */
import {
  type Doc,
  finishPaced,
  isDesignId,
  type Json,
  QueryError,
  show,
  type Task,
  wait,
} from '../../../base/index.js';
import { type IndexRow, type Order, type Rows, retry, Tree } from '../../../btree/index.js';
import { uniqueKeyOf, uniquePathChecker } from '../../../mango/index.js';
import type { Write } from '../../store/index.js';
import type { Collection } from '../collection.js';
import { isLocalId } from '../documents/admit.js';
import { lastOfEach } from '../documents/documents.js';
import { type Entry, isUnique, keepsRows, type MangoIndexes } from '../mango/mango-indexes.js';
import { Group } from './group-commit.js';

/** A key that a batch brings, and the write that brings it. */
type NewKey = IndexRow<Write>;

const STEP = 1000;

export class UniqueRule {
  /** The keys that each group's earlier batches brought, for each index. Some may have been written over since. */
  private readonly brought = new WeakMap<Group, Map<Entry['index'], Tree<Write>>>();

  constructor(
    private readonly collection: Collection,
    private readonly indexes: MangoIndexes,
  ) {}

  /** A batch with a design document must be alone in its group. */
  async check(batch: readonly Write[], group: Group): Promise<void> {
    const writes = await finishPaced(lastOfEach(batch));
    const { kept, added, release } = this.uniqueAfter(writes.filter(({ id }) => isDesignId(id)));
    const entries = [...kept, ...added];
    const own = new Group();
    own.batches.push(writes);
    const latestOf = (id: string): Write | undefined => own.writeOf(id) ?? group.writeOf(id);
    const brought = this.brought.get(group) ?? new Map<Entry['index'], Tree<Write>>();
    this.brought.set(group, brought);

    const checkAll = function* (this: UniqueRule, states: readonly (Rows<IndexRow> | undefined)[]): Task<void> {
      const keys: (readonly NewKey[])[] = [];
      for (const [i, entry] of entries.entries()) {
        const rows = states[i] as Rows<IndexRow>;
        if (added.includes(entry)) yield* checkRows(entry, rows, latestOf);
        keys.push(yield* this.keysOf(entry, writes));
        yield* checkKeys(entry, keys[i], rows, brought.get(entry.index)?.snapshot(), latestOf);
      }
      for (const [i, { index }] of entries.entries()) {
        const tree = brought.get(index) ?? new Tree<Write>(orderOf(entries[i]));
        brought.set(index, tree);
        yield* tree.merge(keys[i]);
      }
    };
    try {
      const request = { select: () => entries.map(({ index }) => index), isForWrite: true };
      await this.collection.read(request, ({ states }) => finishPaced(checkAll.call(this, states)));
    } finally {
      release();
    }
  }

  /**
   * The unique indexes that there would be after some writes of design documents: those that are unique already, and
   * the others. Any that do not exist yet are made for the occasion, until `release`.
   */
  private uniqueAfter(designs: readonly Write[]): { kept: Entry[]; added: Entry[]; release(): void } {
    const { indexes } = this;
    const kept = indexes.entries.filter(
      (entry) => isUnique(entry) && !designs.some(({ id }) => id === entry.definition.ddoc),
    );
    const [added, made]: Entry[][] = [[], []];
    for (const it of designs.flatMap(({ doc }) => (doc ? indexes.layoutsIn(doc) : [])).filter(isUnique)) {
      const old = indexes.find(it.definition.ddoc, it.definition.name);
      const same = old && keepsRows(old, it) ? old : undefined;
      const entry = same ?? indexes.entryFor(it, indexes.declare(it.definition, true));
      if (!same) made.push(entry);
      (same?.definition.isUnique ? kept : added).push(entry);
    }
    const release = (): void => {
      for (const { index } of made) this.collection.maintainer.drop(index);
    };
    return { kept, added, release };
  }

  /** The keys of a batch, in order. It throws if two are the same. */
  private *keysOf(entry: Entry, writes: readonly Write[]): Task<readonly NewKey[]> {
    const tree = new Tree<Write>(orderOf(entry));
    const keys: NewKey[] = [];
    const checkPaths = uniquePathChecker(entry.layout, this.indexes.settings);
    for (const [i, write] of writes.entries()) {
      if (!write.doc || isLocalId(write.id)) continue;
      checkPaths(write.doc as Doc);
      for (const row of this.indexes.rowsOf(entry, [write.doc as Doc], [0])) {
        if (uniqueKeyOf(row.key, entry.layout) !== undefined) tree.put({ ...row, value: write });
      }
      if (i % STEP === STEP - 1) yield;
    }
    // biome-ignore lint/correctness/useYield: the tree is used only to sort.
    yield* tree.flush(function* (sorted) {
      for (const key of sorted as readonly NewKey[]) {
        const last = keys.at(-1);
        if (last && entry.index.spec.collation.compare(last.key, key.key) === 0) throw repeated(entry, last, key);
        keys.push(key);
      }
    });
    return keys;
  }
}

function orderOf({ index }: Entry): Order {
  const { compare } = index.spec.collation;
  return { compare: (a, b) => compare(a.key, b.key) };
}

/** A row counts only if no write has replaced its document. */
function* checkKeys(
  entry: Entry,
  keys: readonly NewKey[],
  rows: Rows<IndexRow>,
  earlier: Rows<NewKey> | undefined,
  latestOf: (id: string) => Write | undefined,
): Task<void> {
  const { compare } = entry.index.spec.collation;
  for (const [i, added] of keys.entries()) {
    const isBefore = ({ key }: { key: Json }): boolean => compare(key, added.key) < 0;
    const rival = earlier?.seek(isBefore);
    if (rival && compare(rival.key, added.key) === 0 && latestOf(rival.id) === rival.value)
      throw repeated(entry, rival, added);
    for (let at = yield* wait(retry(() => rows.rank(isBefore))); at < rows.size; at++) {
      const row = yield* wait(retry(() => rows.at(at)));
      if (compare(row.key, added.key) !== 0) break;
      if (!latestOf(row.id)) throw repeated(entry, row, added);
    }
    if (i % 64 === 63) yield;
  }
}

/** For an index that was not unique until now. */
function* checkRows(entry: Entry, rows: Rows<IndexRow>, latestOf: (id: string) => Write | undefined): Task<void> {
  let last: IndexRow | undefined;
  for (let from = 0; from < rows.size; from += STEP) {
    for (const row of yield* rows.read(from, from + STEP)) {
      if (latestOf(row.id) || uniqueKeyOf(row.key, entry.layout) === undefined) continue;
      if (last && entry.index.spec.collation.compare(last.key, row.key) === 0) throw repeated(entry, last, row);
      last = row;
    }
    yield;
  }
}

function repeated(
  { definition, layout, index }: Entry,
  holder: IndexRow<unknown>,
  { key, id }: IndexRow<unknown>,
): QueryError {
  const subject = `The unique index ${show(definition.name)} on ${definition.fields.map(([name]) => name).join(', ')}`;
  const fault = `would have the key ${show(uniqueKeyOf(key, layout))} for both ${show(holder.id)} and ${show(id)}`;
  const reason = `${subject} ${fault}. Nothing was written. Change or delete one of them.`;
  return new QueryError(409, 'conflict', reason, { id, index: index.spec.name });
}
