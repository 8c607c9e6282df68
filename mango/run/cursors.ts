/** Sources of index rows. A cursor's `next` gives at most `count` rows, and an empty array only at the end. */
import { countLeading, type Rows, type Span } from '../../btree/index.js';
import type { Compare } from '../../collation/index.js';
import type { MangoRow } from '../layout.js';
import type { Place } from '../order.js';

export interface Cursor {
  next(count: number): readonly MangoRow[];
  /** Moves past at most `count` rows without reading them, and says how many that was. */
  skip?(count: number): number;
}

/** Reads spans of an index one after another, or all in reverse. `onRead` may replace the rows that it is shown. */
export class SpanCursor implements Cursor {
  /** What is left to read, the next span last. */
  private readonly spans: { from: number; to: number }[];

  constructor(
    private readonly rows: Rows<MangoRow>,
    spans: readonly Span[],
    private readonly descending: boolean,
    private readonly onRead: (rows: MangoRow[]) => MangoRow[],
  ) {
    this.spans = spans.map(({ from, to }) => ({ from, to }));
    if (!descending) this.spans.reverse();
  }

  next(count: number): MangoRow[] {
    const span = this.advance(count);
    if (!span) return [];
    const rows = this.rows.slice(span.from, span.to);
    return this.onRead(this.descending ? rows.reverse() : rows);
  }

  skip(count: number): number {
    let skipped = 0;
    while (skipped < count) {
      const span = this.advance(count - skipped);
      if (!span) break;
      skipped += span.to - span.from;
    }
    return skipped;
  }

  private advance(count: number): Span | undefined {
    const span = this.spans.at(-1);
    if (!span || span.to - span.from <= count) return this.spans.pop();
    if (this.descending) {
      span.to -= count;
      return { from: span.to, to: span.to + count };
    }
    span.from += count;
    return { from: span.from - count, to: span.from };
  }
}

/** Reads cursors one after another. With `distinct`, it gives each document once. */
export function concatenate(cursors: readonly Cursor[], distinct: boolean): Cursor {
  if (cursors.length === 1 && !distinct) return cursors[0];
  const seen = new Set<string>();
  const isNew = ({ id }: MangoRow): boolean => seen.size < seen.add(id).size;
  let current = 0;
  return {
    next(count) {
      while (current < cursors.length) {
        const rows = cursors[current].next(count);
        if (rows.length === 0) current++;
        const fresh = distinct ? rows.filter(isNew) : rows;
        if (fresh.length > 0) return fresh;
      }
      return [];
    },
  };
}

interface Head {
  readonly cursor: Cursor;
  rows: readonly MangoRow[];
  position: number;
  place: Place;
}

const MAX_READ_AHEAD = 64;

/** Merges cursors that are each in order, and gives each document once. */
export function merge(cursors: readonly Cursor[], placeOf: (row: MangoRow) => Place, compare: Compare<Place>): Cursor {
  /** The next to give is last. */
  const heads: Head[] = cursors
    .map((cursor) => ({ cursor, rows: cursor.next(1) }))
    .filter(({ rows }) => rows.length > 0)
    .map(({ cursor, rows }) => ({ cursor, rows, position: 0, place: placeOf(rows[0]) }))
    .sort((a, b) => compare(b.place, a.place));
  let lastId: string | undefined;

  function advance(head: Head): void {
    if (++head.position === head.rows.length) {
      head.rows = head.cursor.next(Math.min(2 * head.rows.length, MAX_READ_AHEAD));
      head.position = 0;
      if (head.rows.length === 0) return;
    }
    head.place = placeOf(head.rows[head.position]);
    const position = countLeading(heads, (other) => compare(other.place, head.place) > 0);
    heads.splice(position, 0, head);
  }

  return {
    next(count) {
      const rows: MangoRow[] = [];
      while (rows.length < count) {
        const head = heads.pop();
        if (!head) break;
        const row = head.rows[head.position];
        if (row.id !== lastId) rows.push(row);
        lastId = row.id;
        advance(head);
      }
      return rows;
    },
  };
}

export function listCursor(rows: readonly MangoRow[]): Cursor {
  let position = 0;
  return {
    next(count) {
      const batch = rows.slice(position, position + count);
      position += batch.length;
      return batch;
    },
  };
}

/** What is left of `spans` past the rows that are `behind`, which are the first to be read in each. */
export function resumed(
  rows: Rows<MangoRow>,
  spans: readonly Span[],
  descending: boolean,
  behind: (row: MangoRow) => boolean,
): Span[] {
  const rest = spans.map(({ from, to }) => {
    let [low, high] = [from, to];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (behind(rows.at(middle)) !== descending) low = middle + 1;
      else high = middle;
    }
    return descending ? { from, to: low } : { from: low, to };
  });
  return rest.filter(({ from, to }) => from < to);
}
