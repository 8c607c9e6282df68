import type { Work } from '../base/index.js';

/** Items handled between two chances to pause. */
export const STEP = 8192;

/** Calls `run` on each stretch of the numbers below `count`. Loops run faster outside a generator. */
export function* inSteps(count: number, run: (from: number, to: number) => void): Work<void> {
  for (let from = 0; from < count; from += STEP) {
    run(from, Math.min(from + STEP, count));
    if (count > STEP) yield;
  }
}
