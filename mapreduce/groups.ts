import { countLeading, isArray, type Json } from '../base/index.js';
import type { Row, Span } from '../btree/index.js';
import type { Compare } from '../collation/index.js';
import type { Query } from './options.js';
import { ascending, boundsOf, type Ordered, spanOf, walkOnePage } from './ranges.js';

/** Rows that are reduced together, counted from the lowest key. */
export interface Group extends Span {
  readonly key: Json;
}

/** Small groups are told apart within this many rows read ahead. A larger one costs a search of the tree. */
const WINDOW = 64;
/** Past this many groups in one range, the query is a scan. */
const SCAN_GROUPS = 64;

/**
 * Gives the next group of a query, in the order of its answer. A range with no rows gives an empty one.
 * A call that throws a `PageFault` has not moved on.
 */
export function groupCursor<R extends Row<unknown>>(table: Ordered<R>, query: Query): () => Group | undefined {
  const { rows, compareKeys } = table;
  const { descending, groupLevel } = query;
  // With a reduction, CouchDB keeps the order of `keys` even when descending.
  const ranges = boundsOf(query).reverse();
  /** What is left of the range under way, and the rows that have been read ahead in it. */
  let [at, to] = [0, 0];
  let window: R[] = [];
  let windowFrom = 0;
  let taken = 0;
  let isScan = false;

  function endOfGroup(key: Json): number {
    const order = (row: R): number => compareCut(row.key, key, groupLevel, compareKeys);
    const isReached = (row: R): boolean => (descending ? order(row) >= 0 : order(row) <= 0);
    const next: R | undefined = window[at - windowFrom + 1];
    if (next && !isReached(next)) return at + 1;
    if (!isReached(window[window.length - 1])) return windowFrom + countLeading(window, isReached);
    return Math.min(
      to,
      descending ? rows.size - rows.rank((row) => !isReached(row), isScan) : rows.rank(isReached, isScan),
    );
  }

  function take(key: Json, end: number): Group {
    const span = ascending({ from: at, to: end }, rows.size, descending);
    at = end;
    isScan = ++taken > SCAN_GROUPS;
    return { key, from: span.from, to: span.to, isScan };
  }

  return () => {
    if (at === to) {
      const [startKey, endKey] = ranges.at(-1) ?? [];
      if (ranges.length === 0) return undefined;
      ({ from: at, to } = spanOf(table, query, startKey, endKey));
      ranges.pop();
      [window, windowFrom, taken, isScan] = [[], at, 0, false];
      // A group that was asked for by its key shows that key, though its rows may spell it otherwise.
      if (query.keys || groupLevel === 0 || at === to) return take(query.keys ? (startKey as Json) : null, to);
    }
    if (at >= windowFrom + window.length) {
      window = walkOnePage(rows, { from: at, to: Math.min(at + WINDOW, to), isScan }, descending);
      windowFrom = at;
    }
    const key = cut(window[at - windowFrom].key, groupLevel);
    return take(key, endOfGroup(key));
  };
}

const cut = (key: Json, level: number): Json => (isArray(key) && key.length > level ? key.slice(0, level) : key);

/** Compares `cut(key, level)` with a group's key, without making it. */
function compareCut(key: Json, group: Json, level: number, compare: Compare<Json>): number {
  if (!isArray(key) || key.length <= level || !isArray(group)) return compare(key, group);
  for (let i = 0; i < group.length; i++) {
    const order = key[i] === group[i] ? 0 : compare(key[i], group[i]);
    if (order !== 0) return order;
  }
  return level - group.length;
}
