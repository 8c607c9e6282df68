import type { Json, Work } from '../base/index.js';
import type { Collation, Compare } from '../collation/index.js';
import { compareByCodePoint, inSteps, sortedPositions } from '../collation/index.js';
import { type Change, setAt } from './feed.js';
import type { Row, Rows } from './rows.js';
import { Tree } from './tree.js';

export interface IndexRow<V> extends Row<V> {
  /** Its place among its document's rows, which keeps repeats of one key apart, and in order. */
  readonly nth: number;
}

/** One document's rows, in order of `nth`. A lone row needs no array, and most rows are alone. */
export type DocRows<V> = IndexRow<V> | readonly IndexRow<V>[] | undefined;

export interface IndexSpec {
  /** A Mango index's values are the documents themselves, unless hosted. A defined view has no design document. */
  readonly kind: 'mango' | 'view' | 'defined';
  /** `group/name`, unique within its kind. */
  readonly name: string;
  /** Everything that decides the rows. Stored rows are kept only while it stays the same. */
  readonly definition: Json;
  readonly collation: Collation;
}

/** Where indexes are kept between runs. */
export interface Shelf {
  /** A new, empty index. Declare every index as soon as its definition is known, used or not. */
  declare<V>(spec: IndexSpec): RowIndex<V>;
  /** Fills `index` from its checkpoint, once. Call it before each use: it gives a promise only while loading. */
  load(index: RowIndex<unknown>): Promise<void> | undefined;
  /** Frees an index whose definition is gone, and its checkpoint. */
  drop(index: RowIndex<unknown>): void;
}

/** Sorting afresh beats editing the tree once this share of the documents has changed. */
const REBUILD_SHARE = 1 / 4;
const STEP = 1024;

/** Rows derived from documents, ordered by key and then id. */
export class RowIndex<V> {
  /** Every change up to this one is in `rows`. */
  seq = 0;
  rows: Rows<IndexRow<V>>;
  private readonly tree: Tree<IndexRow<V>>;
  private bySlot: DocRows<V>[] = [];

  /** `onApplied` is given for an index that is checkpointed, and hears of each new `rows`. */
  constructor(
    readonly spec: IndexSpec,
    readonly onApplied?: () => void,
  ) {
    this.tree = new Tree(rowOrder(spec.collation.compare));
    this.rows = this.tree.snapshot();
  }

  /**
   * Gives each changed document its new rows, and moves on to `seq`. Readers see none of it until it ends.
   * The work must be run to its end, and only one at a time.
   */
  *apply(changes: readonly Change[], rows: readonly DocRows<V>[], seq: number, byId: Rows<Change>): Work<void> {
    const rebuilds = changes.length > byId.size * REBUILD_SHARE;
    for (let from = 0; from < changes.length; from += STEP) {
      if (from > 0) yield;
      const end = Math.min(from + STEP, changes.length);
      for (let i = from; i < end; i++) {
        if (rebuilds) setAt(this.bySlot, changes[i].slot, rows[i]);
        else this.replace(changes[i].slot, rows[i]);
      }
    }
    if (rebuilds) yield* this.rebuild(byId);
    this.publish(seq);
  }

  /** Removes the rows of deleted documents ahead of their turn, so that their tombstones can go. */
  forget(tombstones: readonly Change[]): void {
    const held = tombstones.filter(({ slot }) => this.bySlot[slot]);
    for (const { slot } of held) this.replace(slot, undefined);
    if (held.length > 0) this.publish(this.seq);
  }

  /** Takes up a checkpoint. Rows of documents that have no slot, because they are gone, are dropped. */
  restore(
    leaves: readonly (readonly IndexRow<V>[])[],
    seq: number,
    slotOf: (id: string, row: IndexRow<V>) => number | undefined,
  ): void {
    this.tree.loadLeaves(leaves);
    this.bySlot = [];
    for (const leaf of leaves) {
      for (const row of leaf) {
        const slot = slotOf(row.id, row);
        if (slot === undefined) this.tree.remove(row);
        else setAt(this.bySlot, slot, withRow(this.bySlot[slot], row));
      }
    }
    this.seq = seq;
    this.rows = this.tree.snapshot();
  }

  private publish(seq: number): void {
    const rows = this.tree.snapshot();
    if (rows === this.rows && seq === this.seq) return;
    this.seq = seq;
    this.rows = rows;
    this.onApplied?.();
  }

  private replace(slot: number, rows: DocRows<V>): void {
    for (const row of listOf(this.bySlot[slot])) this.tree.remove(row);
    for (const row of listOf(rows)) this.tree.put(row);
    setAt(this.bySlot, slot, rows);
  }

  /** Reads rows by slot, as they lie in memory, but sorts them stably from id order, and so never compares ids. */
  private *rebuild(byId: Rows<Change>): Work<void> {
    const { bySlot } = this;
    const rows: IndexRow<V>[] = [];
    const keys: Json[] = [];
    const starts = new Uint32Array(bySlot.length + 1);
    yield* inSteps(bySlot.length, (from, to) => {
      for (let slot = from; slot < to; slot++) {
        const own = bySlot[slot];
        if (!isList(own) && own) keys[rows.push(own) - 1] = own.key;
        else for (const row of listOf(own)) keys[rows.push(row) - 1] = row.key;
        starts[slot + 1] = rows.length;
      }
    });
    const positions = new Uint32Array(rows.length);
    let count = 0;
    yield* inSteps(byId.size, (from, to) => {
      count = addPositions(byId.slice(from, to), starts, positions, count);
    });
    const order = yield* sortedPositions(keys, this.spec.collation.compare, positions.subarray(0, count));
    const sorted = new Array<IndexRow<V>>(count);
    yield* inSteps(count, (from, to) => {
      for (let i = from; i < to; i++) sorted[i] = rows[order[i]];
    });
    yield;
    this.tree.load(sorted);
  }
}

/** Adds the positions of these documents' rows after the first `count` of `into`, and returns the new count. */
function addPositions(documents: readonly Change[], starts: Uint32Array, into: Uint32Array, count: number): number {
  const slots = documents.map((change) => change.slot);
  for (let i = 0; i < slots.length; i++) {
    const slot = slots[i];
    if (slot + 1 < starts.length) for (let at = starts[slot]; at < starts[slot + 1]; at++) into[count++] = at;
  }
  return count;
}

function rowOrder<V>(compareKeys: Compare<Json>): Compare<IndexRow<V>> {
  return (a, b) => (a === b ? 0 : compareKeys(a.key, b.key) || compareByCodePoint(a.id, b.id) || a.nth - b.nth);
}

const isList = Array.isArray as <V>(rows: DocRows<V>) => rows is readonly IndexRow<V>[];

export function listOf<V>(rows: DocRows<V>): readonly IndexRow<V>[] {
  if (isList(rows)) return rows;
  return rows ? [rows] : [];
}

/** Adds a restored row at its own place among its document's rows. */
function withRow<V>(rows: DocRows<V>, row: IndexRow<V>): DocRows<V> {
  if (!rows && row.nth === 0) return row;
  const list = listOf(rows) as IndexRow<V>[];
  list[row.nth] = row;
  return list;
}
