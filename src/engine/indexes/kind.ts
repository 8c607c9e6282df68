/** What a kind of index gives the maintainer. `D` is what it derives from documents, and `S` what a query reads. */
import type { Doc, Excerpter, Json, MaybePromise, Stop } from '../../../base/index.js';
import type { Structure, TreeOpener } from '../../../btree/index.js';
import type { Collation } from '../../../collation/index.js';
import type { Index } from './maintained.js';

export interface IndexSpec<D, S> {
  /** A `defined` index belongs to no design document, so its checkpoint outlasts a run that does not declare it. */
  readonly kind: 'mango' | 'view' | 'defined' | 'text';
  /** `group/name`, unique within its kind. */
  readonly name: string;
  /** Everything but the collation that decides the rows. Stored rows are kept only while it stays the same. */
  readonly definition: Json;
  readonly collation: Collation;
  /** Whether its rows are in order of partition first. A `defined` index must tell. */
  readonly isPartitioned?: boolean;
  /** Whether its pages are of no use to a later run. */
  readonly isTransient?: boolean;
  /** Whether it serves one call, and so is left out of `info`. */
  readonly isHidden?: boolean;
  /** After a failure, `last` is the state that the trees have been rolled back to. */
  build(open: TreeOpener, last?: S): Structure<D, S>;
}

/** Indexes that can take the same documents in one step, as the views of a design document do in the sandbox. */
export interface Family<D> {
  /** Those that are worth updating whenever one is, unless they are further behind. */
  readonly members?: readonly Index[];
  /** Whether an update stops when its index is dropped. The query then starts again, with what took its place. */
  readonly stopsWhenDropped?: boolean;
  /** `stop` aborts when the update must end. */
  deriver(indexes: readonly Index[], stop: Stop): Deriver<D>;
}

export interface Deriver<D> {
  /** A batch for each index. Design documents are among `docs`. */
  derive(docs: readonly Doc[], seqs: readonly number[]): MaybePromise<readonly D[]>;
  /** Makes what `derive` can take in place of a whole document. */
  readonly excerpt?: Excerpter;
  /** Batches that may be under way at once. */
  readonly pipelineDepth: number;
}
