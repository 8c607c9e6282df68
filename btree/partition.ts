/** A partition is a leading part of the order, so its rows lie together, and can be read as if there were no others. */
import { partitionOf } from '../base/index.js';
import { compareByCodePoint } from '../collation/index.js';
import { Rows, type Span } from './rows.js';

/** One partition of rows that are in `byPartition` order. It may throw a `PageFault`. */
export const rowsIn = <R extends { id: string }>(rows: Rows<R>, partition: string): Rows<R> =>
  partOf(rows, ({ id }) => compareByCodePoint(partitionOf(id), partition));

/** The same for rows in id order, where `a-b:` comes before `a:`. */
export const idsIn = <R extends { id: string }>(byId: Rows<R>, partition: string): Rows<R> =>
  partOf(byId, ({ id }) => (id.startsWith(`${partition}:`) ? 0 : compareByCodePoint(id, `${partition}:`)));

/** `side` is below zero for the rows before the part, and above zero for those after it. */
function partOf<R>(whole: Rows<R>, side: (row: R) => number): Rows<R> {
  return new Part(whole, side, { from: whole.rank((row) => side(row) < 0), to: whole.rank((row) => side(row) <= 0) });
}

class Part<R> extends Rows<R> {
  constructor(
    private readonly whole: Rows<R>,
    private readonly side: (row: R) => number,
    { from, to }: Span,
  ) {
    super(to - from, () => whole.root, from, whole.size - to);
  }

  override rank(isBefore: (row: R) => boolean, isScan?: boolean): number {
    const isBeforeInWhole = (row: R): boolean => {
      const side = this.side(row);
      return side === 0 ? isBefore(row) : side < 0;
    };
    return this.whole.rank(isBeforeInWhole, isScan) - this.before;
  }

  override seek(isBefore: (row: R) => boolean): R | undefined {
    const position = this.rank(isBefore);
    return position < this.size ? this.at(position) : undefined;
  }

  override at(position: number): R {
    return this.whole.at(this.before + position);
  }

  override slice(from: number, to: number, isScan?: boolean): R[] {
    return this.whole.slice(this.before + Math.max(from, 0), this.before + Math.min(to, this.size), isScan);
  }
}
