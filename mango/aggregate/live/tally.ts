import type { Task } from '../../../base/index.js';
import type { Scan } from '../sources/source.js';
import type { Row } from '../values.js';

/**
 * The output of some stages, kept current as their input changes. That input comes from documents, or from the groups of
 * an earlier tally, and an `Id` stands for one of those.
 */
export interface Tally<Id> {
  /** Replaces the input rows that came from `id`. It gives whether the output may have changed. */
  set(id: Id, rows: readonly Row[]): boolean;
  /** Does the work that `set` and invalidations have put off. */
  settle?(): Task<void>;
  /** The output, once it is settled. A row that has not changed is the same object as before. */
  rows(): Task<Row[]>;
  /** Whether it has let go of rows that it now needs, and so must be loaded anew. */
  isExhausted?(): boolean;
  /** Set if it needs to be loaded with only some documents. */
  readonly window?: Pick<Scan, 'count' | 'sortedBy' | 'isOrdered'>;
}
