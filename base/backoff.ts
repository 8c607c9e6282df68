/** How long to wait after `failures` failures in a row: `firstMs` after the first, and twice as long after each other. */
export const backoff = (failures: number, firstMs: number, mostMs: number): number =>
  Math.min(firstMs * 2 ** (failures - 1), mostMs);
