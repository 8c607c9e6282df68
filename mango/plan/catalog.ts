import { DESIGN_PREFIX } from '../../base/index.js';
import type { DocumentSnapshot, Rows, Span } from '../../btree/index.js';
import { compareByCodePoint } from '../../collation/index.js';
import { ID_LAYOUT, type Layout, type MangoRow } from '../layout.js';

export interface Index {
  readonly layout: Layout;
  readonly rows: Rows<MangoRow>;
}

/** All that a query can read, at one instant. */
export interface Catalog {
  readonly documents: DocumentSnapshot;
  /** Indexes that are up to date with `documents`, by design document and then name. */
  readonly indexes: readonly Index[];
  readonly allDocs: Index;
  /** Where `allDocs` holds design documents, which no query returns. */
  readonly designs: Span;
  /** How many other documents there are. */
  readonly size: number;
}

/** The first string past every one that starts with `_design/`. */
const AFTER_DESIGNS = '_design0';

export function catalogOf(documents: DocumentSnapshot, indexes: readonly Index[]): Catalog {
  const { byId } = documents;
  const [from, to] = [DESIGN_PREFIX, AFTER_DESIGNS].map((id) => byId.rank((row) => compareByCodePoint(row.id, id) < 0));
  const allDocs = { layout: ID_LAYOUT, rows: byId };
  return { documents, indexes, allDocs, designs: { from, to }, size: byId.size - (to - from) };
}
