import { BATCH_BYTES, type Task, wait } from '../base/index.js';
import { type Row, type Rows, retry, type Span } from '../btree/index.js';
import { walkOnePage } from './ranges.js';
import { weightOfRow } from './values.js';

/** Reads the rows of some spans in order, in batches that are bounded by their bytes as well as by their count. */
export class RowReader<R extends Row<unknown>> {
  private spanNumber = 0;
  /** How many rows of the current span have been read. */
  private offset = 0;

  /** No span may be empty. */
  constructor(
    private readonly rows: Rows<R>,
    private readonly spans: readonly Span[],
    private readonly descending: boolean,
    private readonly isScan: boolean,
  ) {}

  get isDone(): boolean {
    return this.spanNumber === this.spans.length;
  }

  /** The next rows. `isInMemory` says that the tree holds them anyway, so their bytes need no bound. */
  *next(maxRows: number, isInMemory = false): Task<R[]> {
    const batch: R[] = [];
    for (let bytes = 0; !this.isDone && batch.length < maxRows && bytes < BATCH_BYTES; ) {
      const span = this.spans[this.spanNumber];
      const from = span.from + this.offset;
      const wanted = { from, to: Math.min(span.to, from + maxRows - batch.length), isScan: this.isScan };
      const reading = retry(() => walkOnePage(this.rows, wanted, this.descending));
      const part = reading instanceof Promise ? yield* wait(reading) : reading;
      for (let i = 0; i < part.length; i++) {
        batch.push(part[i]);
        if (!isInMemory) bytes += weightOfRow(part[i]);
      }
      this.offset += part.length;
      if (from + part.length < span.to) continue;
      this.spanNumber++;
      this.offset = 0;
    }
    return batch;
  }
}
