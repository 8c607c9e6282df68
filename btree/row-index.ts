import { type Task, wait } from '../base/index.js';
import type { Collation } from '../collation/index.js';
import { removalOf } from './edits.js';
import { BY_SEQ, byKey, byPartition } from './order.js';
import { retry } from './page-fault.js';
import type { IndexRow, Rows, Span } from './rows.js';
import type { Tree, TreeOpener, TreeOptions } from './tree.js';

/** Tells, by their ids, which documents may keep their rows although those are out of date. */
export type Sparing = (ids: readonly string[]) => Task<readonly unknown[]>;

/**
 * The trees of one index, and how documents enter and leave them. `D` is what is derived from a batch of documents,
 * and `S` is what a query reads. Only `flush` must bring the trees up to date, and it comes before each `remove`.
 * A structure whose task fails is thrown away, and its trees are rolled back.
 */
export interface Structure<D, S> {
  /** Takes in a batch of documents, whose seqs are above all that it has. */
  add(derived: D): Task<void>;
  /** Takes out the documents whose seqs lie in `ranges`, which are in order, and are not current. */
  remove(ranges: readonly Span[], isCurrent: (seq: number) => boolean, areSpared?: Sparing): Task<void>;
  /** `documents` is a hint: a row for each current document, in id order and all in memory. */
  flush(documents?: Rows<IndexRow>): Task<void>;
  snapshot(): S;
}

export interface RowIndexOptions extends Pick<TreeOptions, 'summarize'> {
  /** Keeps each partition's rows together. They are then read through `rowsIn`. */
  readonly isPartitioned?: boolean;
  /** Hears of the rows that are about to be added or removed. */
  onEdits?(rows: readonly IndexRow<unknown>[]): void;
}

const STEP = 1000;
/** Removals share a merge until there are this many. Far more could push the pages that they need out of the cache. */
const MIN_REMOVALS = 64;

/** Rows in order of key and then id. A batch is a list of rows in order of `seq` and `nth`. */
export class RowIndex implements Structure<readonly IndexRow[], Rows<IndexRow>> {
  private readonly rows: Tree;
  /** The same rows by seq, to find those of a superseded document. The document itself may have been erased. */
  private readonly bySeq: Tree;
  private documents: Rows<IndexRow> | undefined;

  constructor(
    open: TreeOpener,
    collation: Collation,
    private readonly options: RowIndexOptions = {},
  ) {
    const order = byKey(collation, () => this.documents);
    this.rows = open('rows', {
      order: options.isPartitioned ? byPartition(order) : order,
      summarize: options.summarize,
    });
    this.bySeq = open('bySeq', { order: BY_SEQ, dropsValues: true, isSeldomRead: true });
  }

  *add(rows: readonly IndexRow[]): Task<void> {
    for (let i = 0; i < rows.length; i++) this.rows.put(rows[i]);
    this.options.onEdits?.(rows);
    yield* this.bySeq.merge(rows);
    yield* this.rows.makeRoom();
  }

  *remove(ranges: readonly Span[], isCurrent: (seq: number) => boolean, areSpared?: Sparing): Task<void> {
    let gone: IndexRow[] = [];
    // Each read takes a new snapshot. An old one would bring pages that were just replaced back into the cache.
    for (let i = 0; i < ranges.length; i++) {
      let { from, to } = yield* wait(retry(() => this.positionsOf(ranges[i])));
      while (from < to) {
        const rows = yield* wait(retry(() => this.bySeq.snapshot().slice(from, Math.min(from + STEP, to))));
        for (const row of rows) if (!isCurrent(row.seq)) gone.push(row);
        from += rows.length;
        if (gone.length >= MIN_REMOVALS) {
          const count = yield* this.takeOut(gone, areSpared);
          [from, to, gone] = [from - count, to - count, []];
        }
        if (from < to) yield;
      }
      if (i % 16 === 15) yield;
    }
    if (gone.length > 0) yield* this.takeOut(gone, areSpared);
  }

  *flush(documents?: Rows<IndexRow>): Task<void> {
    this.documents = documents;
    yield* this.rows.flush();
    this.documents = undefined;
  }

  snapshot(): Rows<IndexRow> {
    return this.rows.snapshot();
  }

  /** Takes out those of `rows` that are not spared, and gives their number. */
  private *takeOut(rows: readonly IndexRow[], areSpared: Sparing | undefined): Task<number> {
    const spared = areSpared && (yield* areSpared(rows.map((row) => row.id)));
    const removals = (spared ? rows.filter((_, i) => !spared[i]) : rows).map(removalOf);
    for (const removal of removals) this.rows.put(removal);
    this.options.onEdits?.(removals);
    yield* this.bySeq.merge(removals);
    yield* this.rows.makeRoom();
    return removals.length;
  }

  private positionsOf({ from, to }: Span): Span {
    const rows = this.bySeq.snapshot();
    return { from: rows.rank((row) => row.seq < from), to: rows.rank((row) => row.seq < to) };
  }
}
