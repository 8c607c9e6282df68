/** This file exists only for speed. It counts and sums the rows of a batch by the code of their key, in typed arrays. */
import type { Vector } from '../columns/vector.js';
import type { Sum } from './accumulators.js';

/** Sums of smaller terms cannot overflow. */
const HUGE = 2 ** 900;

export class CodeSums {
  /** The codes that the batch has. */
  used: number[] = [];
  private sizes = new Int32Array(0);
  private firstRows = new Int32Array(0);
  /** For each code: how many numbers there were, their rounded sum, and what was rounded off. */
  private totals = new Float64Array(0);

  sizeOf(code: number): number {
    return this.sizes[code];
  }

  /** The number of some row that has this code. */
  rowOf(code: number): number {
    return this.firstRows[code];
  }

  count({ codes, values: { length } }: Vector, positions: Uint16Array): void {
    if (this.sizes.length < length) {
      this.sizes = new Int32Array(length);
      this.firstRows = new Int32Array(length);
      this.totals = new Float64Array(3 * length);
    }
    const { sizes, firstRows } = this;
    const used: number[] = [];
    sizes.fill(0);
    for (let i = 0; i < positions.length; i++) {
      const code = codes[positions[i]];
      if (sizes[code]++ > 0) continue;
      firstRows[code] = i;
      used.push(code);
    }
    this.used = used;
  }

  /** Adds each number of a column to the sum for its row's code. The method is that of `ExactSum`, and as exact. */
  add({ numbers }: Vector, { codes }: Vector, positions: Uint16Array, sumFor: (code: number) => Sum): void {
    if (numbers.length === 0) return;
    const totals = this.totals.fill(0);
    for (let i = 0; i < positions.length; i++) {
      const term = numbers[positions[i]];
      const at = 3 * codes[positions[i]];
      const high = totals[at + 1] + term;
      const lost = roundedOff(totals[at + 1], term, high);
      const low = totals[at + 2] + lost;
      if (Math.abs(term) < HUGE && roundedOff(totals[at + 2], lost, low) === 0) {
        totals[at]++;
        totals[at + 1] = high;
        totals[at + 2] = low;
      } else if (!Number.isNaN(term)) sumFor(at / 3).add(term);
    }
    for (const code of this.used) sumFor(code).addMany(totals[3 * code], totals[3 * code + 1], totals[3 * code + 2]);
  }
}

/** What `sum`, which is `a + b`, lacks of the exact sum. */
function roundedOff(a: number, b: number, sum: number): number {
  const taken = sum - a;
  return a - (sum - taken) + (b - taken);
}
