import { deepFreeze, type Json, jsonEquals } from '../../../base/index.js';
import { ValueMap } from '../value-map.js';
import type { Row } from '../values.js';
import { carry } from './carry.js';

/** Freezes the rows of each answer, and gives for a row that has not changed the very object that it gave before. */
export class SameRows {
  /** The rows of the last answer as they were made, and as they were given. */
  private made: readonly Row[] = [];
  private given: readonly Row[] = [];

  of(rows: readonly Row[]): readonly Row[] {
    const { values, added, dropped } = carry(this.made, this.given, rows);
    // A row that was made anew may still equal one that it replaces.
    const byValue = new ValueMap<Row>(true);
    if (added.length > 0) for (const old of dropped) if (!byValue.get(old)) byValue.add(old, old);
    for (const at of added) {
      const old = dropped.length > 0 ? byValue.get(rows[at]) : undefined;
      values[at] = jsonEquals(old as Json, rows[at] as Json) ? old : deepFreeze(rows[at]);
    }
    this.made = rows;
    this.given = values as Row[];
    return this.given;
  }
}
