/** The contract between a pipeline and where its documents come from. */
import type { Task } from '../../../base/index.js';
import type { ColumnBatch } from '../../columns/scan.js';
import type { Explanation } from '../../types.js';
import type { Filter } from '../filter.js';
import type { Path } from '../paths.js';
import type { SortField } from '../sort-keys.js';
import type { Row } from '../values.js';

/** Takes a batch of rows. It gives false once it wants no more. */
export type Push = (rows: readonly Row[]) => Task<boolean>;

/** Which documents are wanted. Only `filter` and `isOrdered` bind a source: the rest lets it do less. */
export interface Scan {
  readonly filter: Filter;
  /** The name that a join gave. */
  readonly collection?: string;
  /** Whether documents must come in the source's own order, which in a database is that of their ids. */
  readonly isOrdered?: boolean;
  /** Only documents with one of these keys at `path` are of use. None is null. */
  readonly probe?: { readonly path: Path; readonly keys: readonly unknown[] };
  /** Only these fields are read. */
  readonly paths?: readonly Path[];
  /** Only so many documents are of use: the first in the order of `sortedBy` with their ties, or else in its own. */
  readonly count?: number;
  readonly sortedBy?: SortField;
}

/** Documents by their keys, which a source keeps from one run to the next. It has no null key. */
export interface KeptHash {
  /** Records that a join has searched for `count` keys for want of it. */
  noteSearches(count: number): void;
  /** Gives whether `docsOf` may be called, from now until the run next pauses. */
  prepare(): Task<boolean>;
  /** In the order of their ids. */
  docsOf(key: unknown): readonly Row[];
}

export interface Source {
  /** Whether documents stay in memory, whether or not a pipeline holds them. */
  readonly isResident: boolean;
  /** Whether it is a database: each document has an id of its own, and a scan can be repeated or narrowed. */
  readonly isDatabase: boolean;
  /** Pushes the documents in batches, each of which is bounded by its bytes. */
  scan(scan: Scan, push: Push): Task<void>;
  /** The name of the index by which it can probe `path` without reading other documents, if there is one. */
  indexFor(path: Path, filter: Filter): Task<string | undefined>;
  keptHash?(path: Path, filter: Filter): KeptHash | undefined;
  explain?(scan: Scan, analyze: boolean): Promise<Explanation>;
  /** How many documents pass, unless it would have to be given each to test. */
  count?(filter: Filter): Task<number | undefined>;
  /** Gives `take` a column for each of `scan.paths`, if it has just those columns, and says whether it did. */
  scanColumns?(scan: Scan, take: (batch: ColumnBatch) => Task<void>): Task<boolean>;
}

/** What one call of a pipeline runs on. */
export interface Call {
  readonly source: Source;
  readonly signal?: AbortSignal;
}
