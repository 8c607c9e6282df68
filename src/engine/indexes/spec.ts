/** What a kind of index gives the maintainer. `D` is what it derives from documents, and `S` what a query reads. */
import type { Doc, Excerpter, Json, MaybePromise, Stop } from '../../../base/index.js';
import type { IndexRow, Structure, TreeOpener, TreeOptions } from '../../../btree/index.js';
import type { Collation } from '../../../collation/index.js';

export interface IndexSpec<S = unknown, D = unknown> extends Pick<TreeOptions, 'summarize'> {
  /** A `defined` index belongs to no design document, so its checkpoint outlasts a run that does not declare it. */
  readonly kind: 'mango' | 'view' | 'defined' | 'text';
  /** `group/name`, unique within its kind. */
  readonly name: string;
  /** Everything but the collation that decides the rows. Rows are kept only while it stays the same. */
  readonly definition: Json;
  readonly collation: Collation;
  /** Whether its rows are in order of partition first. */
  readonly isPartitioned?: boolean;
  /** Whether its pages are of no use to a later run. */
  readonly isTransient?: boolean;
  /** Whether it serves one call, and so is left out of `info`. */
  readonly isHidden?: boolean;
  readonly group: UpdateGroup<D>;
  /** By default, an index is rows in order of key, and a batch is a list of rows. */
  readonly structure?: {
    /** After a failure, `last` is the state that the trees have been rolled back to. */
    build(open: TreeOpener, last?: S): Structure<D, S>;
    /** About how much heap a batch will hold in the index. */
    weigh(batch: D): number;
  };
}

export type RowBatch = readonly IndexRow[];

/** Indexes that can take the same documents in one step, as the views of a design document do in the sandbox. */
export interface UpdateGroup<D> {
  /** Whether updating one member is a reason to update the others, unless they are further behind. */
  readonly updatesTogether?: boolean;
  /** Whether an update stops when its index is dropped. The query then starts again, with what took its place. */
  readonly stopsWhenDropped?: boolean;
  /** `specs` are those of some members. `stop` aborts when the update must end. */
  deriver(specs: readonly IndexSpec[], stop: Stop): Deriver<D>;
}

export interface Deriver<D> {
  /** A batch for each index. Design documents are among `docs`. */
  derive(docs: readonly Doc[], seqs: readonly number[]): MaybePromise<readonly D[]>;
  /** Makes what `derive` can take in place of a whole document. */
  readonly excerpt?: Excerpter;
  /** Batches that may be under way at once. */
  readonly pipelineDepth: number;
}
