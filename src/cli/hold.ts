import { Budget, weightOf } from '../../base/index.js';

const USUAL_CURE = 'Import it into a store, or raise the limit with NODE_OPTIONS=--max-old-space-size=MB.';

/** All the rows at once, for work that cannot stream. */
export async function holdAll<T>(
  batches: AsyncIterable<readonly T[]> | Iterable<readonly T[]>,
  budget = new Budget('The input', USUAL_CURE),
): Promise<T[]> {
  const all: T[] = [];
  for await (const rows of batches) {
    budget.charge(weightOf(rows));
    for (const row of rows) all.push(row);
  }
  return all;
}
