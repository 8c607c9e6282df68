/** What a pipeline reads, found from its text alone, before it has been checked. */
import type { Path } from './paths.js';
import { isList, isRow, type Row } from './values.js';

const stagesIn = (pipeline: unknown): Row[] => (isList(pipeline) ? pipeline.filter(isRow) : []);

/** The arguments of every stage that reads a collection, however deep. */
function joinsIn(pipeline: unknown): Row[] {
  return stagesIn(pipeline).flatMap(({ $facet, $lookup, $graphLookup, $unionWith }) => {
    if (isRow($facet)) return Object.values($facet).flatMap(joinsIn);
    const join = $lookup ?? $graphLookup ?? (typeof $unionWith === 'string' ? { coll: $unionWith } : $unionWith);
    return isRow(join) ? [join, ...joinsIn(join.pipeline)] : [];
  });
}

export function joinedCollections(pipeline: unknown): string[] {
  return [...new Set(joinsIn(pipeline).map(({ from, coll }) => from ?? coll))].filter((it) => typeof it === 'string');
}

/** These pass rows on, and read only the fields that they name. */
const PASSING = /^\$(match|sort|unwind|skip|limit|sample|addFields|set|unset)$/;
/** After one of these, nothing is left of a document but what the stage named. */
const SUMMING = /^\$(group|count|sortByCount|bucket|bucketAuto)$/;
const READS_UNNAMED_FIELDS = /\$(\$ROOT|\$CURRENT|getField)/;

/** At least the paths that one stage reads, unless it may read some that it does not name. */
export function pathsNamedBy(stage: Row): Path[] | undefined {
  if (READS_UNNAMED_FIELDS.test(JSON.stringify(stage))) return undefined;
  return namesIn(isRow(stage.$group) ? Object.values(stage.$group) : stage);
}

/** The paths that a pipeline can see in its input, so that a reader need not parse the rest. In doubt, there is no list. */
export function pipelineFields(pipeline: unknown): Path[] | undefined {
  const paths: Path[] = [];
  for (const stage of stagesIn(pipeline)) {
    const [[name, spec] = ['']] = Object.entries(stage);
    if (name === '$facet' && isRow(spec)) {
      const lists = Object.values(spec).map(pipelineFields);
      return lists.includes(undefined) ? undefined : [...paths, ...(lists as Path[][]).flat()];
    }
    const named = pathsNamedBy(stage);
    if (!named) return undefined;
    paths.push(...named);
    if (name === '$project' && keepsOnlyNamed(spec)) return [...paths, ['_id']];
    if (!PASSING.test(name)) return SUMMING.test(name) ? paths : undefined;
  }
  return undefined;
}

const keepsOnlyNamed = (spec: unknown): boolean =>
  isRow(spec) && Object.entries(spec).some(([name, value]) => name !== '_id' && Boolean(value) && !isRow(value));

/** Every key, and every `$path`, might name a field. */
function namesIn(value: unknown): Path[] {
  if (typeof value === 'string') return /^\$[^$]/.test(value) ? [value.slice(1).split('.')] : [];
  if (isList(value)) return value.flatMap(namesIn);
  return Object.entries(isRow(value) ? value : {}).flatMap(([key, inner]) => [
    ...(key[0] === '$' ? [] : [key.split('.')]),
    ...namesIn(inner),
  ]);
}
