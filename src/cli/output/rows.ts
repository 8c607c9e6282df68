/** Rows on their way to be printed, in batches that are bounded by their count and their bytes. */
import { BATCH_BYTES, batchesOf, weightOf } from '../../../base/index.js';

export interface Layout {
  /** The columns, as paths, when the user has named them. */
  readonly columns?: readonly string[];
  /** Whether the rows are groups, whose numbers deserve bars. */
  readonly bars?: boolean;
  /** The columns that name a group, and so get no bars. */
  readonly keys?: readonly string[];
  /** What a table counts its rows as. */
  readonly noun?: string;
}

export type RowBatches = AsyncIterable<readonly object[]> | Iterable<readonly object[]>;

const BATCH_ROWS = 1000;

export const slices = <T>(rows: readonly T[]): Iterable<T[]> => batchesOf(rows, weightOf, BATCH_ROWS);

export async function* inBatches<T>(rows: AsyncIterable<T>): AsyncGenerator<T[]> {
  let batch: T[] = [];
  let bytes = 0;
  for await (const row of rows) {
    bytes += weightOf(row);
    if (batch.push(row) < BATCH_ROWS && bytes < BATCH_BYTES) continue;
    yield batch;
    batch = [];
    bytes = 0;
  }
  yield batch;
}
