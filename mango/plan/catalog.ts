import type { Rows, Span } from '../../btree/index.js';
import { EVERYTHING, leavesOf, mentions } from '../clause.js';
import type { DocumentRef, Documents } from '../documents.js';
import { type Field, ID } from '../field.js';
import { ID_LAYOUT, isNamed, type Layout, type Mode, REV } from '../layout.js';
import type { Query } from '../request.js';
import type { CreateIndexRequest } from '../types.js';

export interface Index {
  readonly layout: Layout;
  readonly rows: Rows<DocumentRef>;
}

/** All that a query can read, at one instant. */
export interface Catalog {
  readonly documents: Documents;
  /** Indexes that are up to date with `documents`, by design document and then name. */
  readonly indexes: readonly Index[];
  readonly allDocs: Index;
  /** If set, `indexes` and `allDocs` hold this partition alone. `documents` has them all, so it must not be scanned. */
  readonly partition?: string;
}

export function catalogOf(documents: Documents, indexes: readonly Index[]): Catalog {
  return { documents, indexes, allDocs: { layout: ID_LAYOUT, rows: documents.byId } };
}

const NO_SPAN: Span = { from: 0, to: 0 };

/** Where `allDocs` has the design documents, which no query returns. They belong to no partition. */
export const designsIn = ({ documents, partition }: Catalog): Span =>
  partition === undefined ? documents.designs : NO_SPAN;

/** How many documents a query can return. */
export function sizeOf(catalog: Catalog): number {
  const { from, to } = designsIn(catalog);
  return catalog.allDocs.rows.size - (to - from);
}

/** Sizes at which the way to answer changes. Tests make them tiny, to reach every branch with a few documents. */
export interface Thresholds {
  /** The most entries in one batch: enough to keep the processor busy, and few enough to stay in its cache. */
  readonly batch: number;
  /** Fewer documents than this fit the processor's cache, and are as quick to read in any order. */
  readonly tableScan: number;
  /** The most matches worth holding and sorting, to give id order from a table scan. */
  readonly sortedMatches: number;
}

export const THRESHOLDS: Thresholds = { batch: 1024, tableScan: 4096, sortedMatches: 50_000 };

/** What one run of a query read. */
export interface RunReport {
  /** The indexes of its plan: none for a scan of the documents, and perhaps several for an `$or`. */
  readonly indexes: readonly { readonly ddoc: string; readonly name: string }[];
  /** How many index rows, and how many documents, it examined. */
  readonly keys: number;
  readonly docs: number;
  /** If it read every row, or far more documents than it gave: the index that would have helped. */
  readonly suggestion: CreateIndexRequest | undefined;
}

export type OnRun = (report: RunReport) => void;

/** What a query runs on, and under. */
export interface ModeContext {
  readonly catalog: Catalog;
  readonly mode: Mode;
  readonly signal: AbortSignal | undefined;
  readonly thresholds?: Thresholds;
  /** Hears of each find, count or stream as it ends. */
  readonly onRun?: OnRun;
}

/**
 * An index need not catch up if it needs a field that the query never mentions, or has a filter on other fields alone.
 * An index that the query names always must, since whether it is used can change the answer.
 */
export function mayServe(query: Query): (layout: Layout) => boolean {
  const { selector, sort } = query;
  const isMentioned = ({ field: { name } }: { field: Field }): boolean =>
    mentions(selector, name) || name === ID.name || name === REV || sort.some(({ field }) => field.name === name);
  return (layout) => {
    const { declared, filter } = layout;
    return (
      isNamed(layout, query) ||
      (declared.every((column) => column.isOptional || isMentioned(column)) &&
        (filter === EVERYTHING || leavesOf(filter).some(isMentioned)))
    );
  };
}
