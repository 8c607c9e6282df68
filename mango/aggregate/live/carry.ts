import type { Row } from '../values.js';

export interface Carried<T> {
  /** For each new row, the value that it had, if it was among the old. */
  readonly values: (T | undefined)[];
  /** The positions of the rows that have no value, and the values that have no row. */
  readonly added: number[];
  readonly dropped: T[];
}

/**
 * Carries a value for each row over from one list of rows to the next, by the identity of the rows.
 * It walks both lists in step, and hashes only the rows that are out of place, of which a write leaves few.
 */
export function carry<T>(before: readonly Row[], known: readonly T[], after: readonly Row[]): Carried<T> {
  const values = new Array<T | undefined>(after.length);
  const [added, dropped]: [number[], T[]] = [[], []];
  // The rows of each list that have yet to be met in the other, with their positions.
  const [left, came] = [new Map<Row, number>(), new Map<Row, number>()];
  for (let i = 0, k = 0; i < before.length || k < after.length; ) {
    const old: Row | undefined = before[i];
    const row: Row | undefined = after[k];
    if (old === row) values[k++] = known[i++];
    else if (row && left.has(row)) {
      values[k++] = known[left.get(row) as number];
      left.delete(row);
    } else if (old && came.has(old)) {
      values[came.get(old) as number] = known[i++];
      came.delete(old);
    } else {
      // A list may hold one object twice.
      if (old && left.has(old)) dropped.push(known[i++]);
      else if (old) left.set(old, i++);
      if (row && came.has(row)) added.push(k++);
      else if (row) came.set(row, k++);
    }
  }
  for (const i of left.values()) dropped.push(known[i]);
  for (const k of came.values()) added.push(k);
  return { values, added, dropped };
}
