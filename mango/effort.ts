import type { Work } from '../base/index.js';

/** About a tenth of a millisecond of matching. */
const STEPS_BETWEEN_CHECKS = 20_000;

/**
 * A matcher cannot pause, and one document may take it a million times as long as the next. To read the clock after
 * each would double the cost of a scan. So tests whose work grows with their input add it here, and a loop over
 * documents looks at the clock only when `isDue`.
 */
export const effort = {
  steps: 0,

  isDue(): boolean {
    if (this.steps < STEPS_BETWEEN_CHECKS) return false;
    this.steps = 0;
    return true;
  },
};

/** The positions of the documents that are there and pass. */
export function* passing(docs: readonly unknown[], passes: (doc: unknown) => boolean): Work<number[]> {
  const found: number[] = [];
  for (let at = testSome(docs, passes, 0, found); at < docs.length; at = testSome(docs, passes, at, found)) yield;
  return found;
}

/** Goes on until it is time to look at the clock, and returns how far it got. Loops run faster outside a generator. */
function testSome(docs: readonly unknown[], passes: (doc: unknown) => boolean, at: number, found: number[]): number {
  for (; at < docs.length; at++) {
    if (docs[at] !== undefined && passes(docs[at])) found.push(at);
    if (effort.isDue()) return at + 1;
  }
  return at;
}
