import type { Task } from '../../../base/index.js';
import { type Filter, NO_FILTER } from '../filter.js';
import type { Row } from '../values.js';
import type { Push } from './source.js';

/** The most rows in a batch. */
export const BATCH = 512;
/** Rows between two chances to give way, since one expression may be slow. */
export const STRIDE = 64;

/** Pushes the rows that pass, a batch at a time. It gives false once no more are wanted. */
export function* pushPassing(rows: readonly Row[], filter: Filter, push: Push): Task<boolean> {
  for (let from = 0; from < rows.length; from += BATCH) {
    let batch = rows.length <= BATCH ? rows : rows.slice(from, from + BATCH);
    if (filter !== NO_FILTER) {
      const passing: Row[] = [];
      for (let at = 0; at < batch.length; at += STRIDE) yield testStride(batch, at, filter, passing);
      batch = passing;
    }
    if (batch.length > 0 && !(yield* push(batch))) return false;
    yield;
  }
  return true;
}

/** A loop runs faster outside a generator. */
function testStride(rows: readonly Row[], from: number, { passes }: Filter, passing: Row[]): void {
  for (let i = from, to = Math.min(from + STRIDE, rows.length); i < to; i++) if (passes(rows[i])) passing.push(rows[i]);
}
