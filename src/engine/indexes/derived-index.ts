import { type Budget, Lock, type QueryError } from '../../../base/index.js';
import {
  directoryShareOf,
  type IndexRow,
  RowIndex,
  type Structure,
  type TreeOpener,
  weightOfRow,
} from '../../../btree/index.js';
import type { IndexFile } from '../../store/index.js';
import type { IndexSpec, RowBatch } from './spec.js';
import { IndexTrees } from './trees.js';

/** One index, for as long as its rows stay valid. `S` is what a query reads. */
export class Index<S = unknown> {
  /** Held while the index is updated. */
  readonly lock = new Lock();
  readonly trees: IndexTrees<S>;
  /** Each hears of the rows that an update is about to add or remove. */
  readonly observers = new Set<(rows: readonly IndexRow<unknown>[]) => void>();
  isDropped = false;
  /** Whether it took the place of a damaged index. */
  replacesDamaged = false;
  /** Set when an update that it took part in fails, and until it gets through one alone. */
  isSuspect = false;
  /** Why it last failed to reach a seq, for the updates that were queued behind that one. */
  failure: { readonly seq: number; readonly error: QueryError } | undefined;

  /** The batches so far, in bytes and in documents, and the bytes that are charged for them. */
  private weight = { bytes: 0, documents: 0, charged: 0 };

  constructor(
    /** An edit that leaves the rows alone, such as a new reducer, gives the index a new spec. */
    public spec: IndexSpec<S>,
    readonly file: IndexFile | undefined,
    open: TreeOpener,
    /** What counts against it is the rows or, in a store, the keys that stay in memory. */
    private readonly budget: Budget,
  ) {
    this.trees = new IndexTrees(spec.structure?.build ?? ((opener) => this.rowIndex(opener)), file, open);
  }

  /** An index that damage has emptied is no earlier state of itself, so even a stale query must have it built. */
  get isUsableWhenStale(): boolean {
    return !this.replacesDamaged || this.trees.seq > 0;
  }

  /**
   * Counts a batch that came from `documents` documents, and throws if the index no longer fits in memory. To weigh
   * rows as they leave would be slow, so the index is taken to hold its average for each of the `live` documents.
   */
  charge(batch: unknown, documents: number, live: number): void {
    const { budget, weight } = this;
    if (this.isDropped) return;
    const bytes = weight.bytes + this.weigh(batch);
    const charged = bytes * Math.min(1, live / (weight.documents + documents));
    if (charged > weight.charged) budget.charge(charged - weight.charged);
    else budget.release(weight.charged - charged);
    this.weight = { bytes, documents: weight.documents + documents, charged };
  }

  /** Gives back what was charged, once the rows are gone. */
  release(): void {
    this.budget.release(this.weight.charged);
    this.weight = { bytes: 0, documents: 0, charged: 0 };
  }

  private weigh(batch: unknown): number {
    const { structure } = this.spec;
    if (structure) return this.file ? 0 : structure.weigh(batch);
    let bytes = 0;
    // Each of a stored index's two trees has a directory.
    for (const row of batch as RowBatch) bytes += this.file ? 2 * directoryShareOf(row) : weightOfRow(row);
    return bytes;
  }

  private rowIndex(open: TreeOpener): Structure<unknown, S> {
    const index = new RowIndex(open, this.spec.collation, {
      isPartitioned: this.spec.isPartitioned,
      summarize: (node) => this.spec.summarize?.(node),
      onEdits: (rows) => {
        for (const observe of this.observers) observe(rows);
      },
    });
    return index as Structure<unknown, unknown> as Structure<unknown, S>;
  }
}
