import { deepFreeze, type Json, jsonEquals } from '../../../base/index.js';
import { ValueMap } from '../value-map.js';
import type { Row } from '../values.js';

/** Freezes the rows of each answer, and gives for a row that has not changed the very object that it gave before. */
export class SameRows {
  /** The rows of the last answer as they were made, and as they were given. */
  private made: readonly Row[] = [];
  private given: readonly Row[] = [];

  of(rows: readonly Row[]): readonly Row[] {
    const { made, given } = this;
    // Most writes change a few rows in one place, so the two ends are compared first.
    const shortest = Math.min(rows.length, made.length);
    let [start, end] = [0, 0];
    while (start < shortest && rows[start] === made[start]) start++;
    while (start + end < shortest && rows[rows.length - 1 - end] === made[made.length - 1 - end]) end++;
    const middle = rows.slice(start, rows.length - end);

    const byIdentity = new Map<Row, Row>();
    const byValue = new ValueMap<Row>(true);
    const staying = new Set(middle);
    for (let i = start; i < made.length - end; i++) {
      if (staying.has(made[i])) byIdentity.set(made[i], given[i]);
      else if (!byValue.get(given[i])) byValue.add(given[i], given[i]);
    }
    const equalTo = (row: Row): Row | undefined => {
      const old = made.length > 0 ? byValue.get(row) : undefined;
      return jsonEquals(old as Json, row as Json) ? old : undefined;
    };
    const shown = middle.map((row) => byIdentity.get(row) ?? equalTo(row) ?? deepFreeze(row));
    this.made = rows;
    this.given = given.slice(0, start).concat(shown, given.slice(given.length - end));
    return this.given;
  }
}
