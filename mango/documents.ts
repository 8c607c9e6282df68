/** What a query needs of the documents. The engine supplies it. */
import type { Cache, Doc, Excerpter, MaybePromise } from '../base/index.js';
import type { Row, Rows, Span } from '../btree/index.js';

/** A row of the id order, or of a Mango index. It points at one version of a document, and holds none. */
export type DocumentRef = Row<unknown> & { readonly seq: number };

/** The documents at one instant. */
export interface Documents {
  readonly seq: number;
  /** Every document in id order, design documents among them. Only its `size` can be read with no page fault. */
  readonly byId: Rows<DocumentRef>;
  /** Where `byId` has the design documents. */
  readonly designs: Span;
  /** Whether a host keeps the documents. Then one that is read may be newer than its row, or gone. */
  readonly isHosted: boolean;
  /** The share of the documents that are not in memory, from 0 to 1. */
  readonly coldShare: number;
  /** The most documents to read at once. It is small where they are large, and need not be in memory. */
  readonly batchSize: number;
  /** The database's cache, for anything that is derived from documents and kept between queries. */
  readonly cache: Cache;
  /** The frozen document of each row, in a new array. A scan says so, and then flushes nothing from the cache. */
  read(rows: readonly DocumentRef[], isScan?: boolean): MaybePromise<(Doc | undefined)[]>;
  /** The document at each of some seqs that segments have as live. It counts as a scan. */
  readEntries(seqs: readonly number[]): MaybePromise<(Doc | undefined)[]>;
  /** Every document but the design documents, in the order of writing, which is the fastest to read. */
  segments(): readonly Segment[];
}

/**
 * A run of consecutive writes. A position in it stands for one version of one document for good: later snapshots
 * only add positions at its end, and clear bits of `live`. So what is derived from it never goes stale.
 */
export interface Segment {
  /** The same in every snapshot. */
  readonly number: number;
  /** The seq of position 0. */
  readonly start: number;
  /** How many positions it has, live or not. */
  readonly length: number;
  /** Position `i` holds a current document if `live[i >> 5] >>> (i & 31) & 1`. */
  readonly live: readonly number[];
  /** How many positions are live. It is never zero. */
  readonly count: number;
  /**
   * The documents by position, in a new array, with `undefined` where one is not live. Given `positions`, it reads
   * only those, and gives a member for each. `excerpt` stands in for parsing one that is not in memory.
   */
  read(positions?: readonly number[], excerpt?: Excerpter): MaybePromise<(Doc | undefined)[]>;
}
