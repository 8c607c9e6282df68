/** Reorders the stages of a pipeline, as it was written, in ways that change its cost and never its answer. */
import { overlap, type Path } from './paths.js';
import { pathsNamedBy } from './reads.js';
import { isRow, type Row } from './values.js';

/** The field that a join sets, where it gives one row for each that it gets. */
function joinedField({ $lookup, $graphLookup }: Row): Path | undefined {
  const join = $lookup ?? $graphLookup;
  // To set a field inside another may replace that other.
  return isRow(join) && typeof join.as === 'string' ? join.as.split('.', 1) : undefined;
}

/** Whether `stage` does the same before `earlier` as after it, and is cheaper there. */
function passes(stage: Row, earlier: Row): boolean {
  if ('$match' in stage && '$sort' in earlier) return true;
  const joined = joinedField(earlier);
  if (!joined) return false;
  if ('$limit' in stage || '$skip' in stage) return true;
  const paths = '$match' in stage || '$sort' in stage ? pathsNamedBy(stage) : undefined;
  return paths?.every((path) => !overlap(path, joined)) === true;
}

/** Puts filters, sorts and limits before the joins that they do not depend on, and merges filters that then meet. */
export function rewrite(stages: readonly Row[]): Row[] {
  const rewritten: Row[] = [];
  for (const stage of stages) {
    let at = rewritten.length;
    while (at > 0 && passes(stage, rewritten[at - 1])) at--;
    const before = rewritten[at - 1];
    if (before && isRow(before.$match) && isRow(stage.$match)) {
      rewritten[at - 1] = { $match: { $and: [before.$match, stage.$match] } };
    } else rewritten.splice(at, 0, stage);
  }
  return rewritten;
}
