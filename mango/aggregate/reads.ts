/** What a pipeline reads, found from its text alone. */
import type { Path } from './paths.js';
import { pathIn } from './scope.js';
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
/** To mingo, `$$this` where nothing binds it is the whole document too. */
const READS_UNNAMED_FIELDS = /\$(\$ROOT|\$CURRENT|\$this|getField)/;

/** The paths that a pipeline can see in its input, so that a reader need not parse the rest. In doubt, there is no list. */
export function pipelineFields(pipeline: unknown): Path[] | undefined {
  const paths: Path[] = [];
  for (const stage of stagesIn(pipeline)) {
    const [[name, spec] = ['']] = Object.entries(stage);
    if (READS_UNNAMED_FIELDS.test(JSON.stringify(stage))) return undefined;
    if (name === '$facet' && isRow(spec)) {
      const lists = Object.values(spec).map(pipelineFields);
      return lists.includes(undefined) ? undefined : [...paths, ...(lists as Path[][]).flat()];
    }
    if (name === '$match' && !namesItsFields(spec, true)) return undefined;
    paths.push(...namesIn(name === '$group' && isRow(spec) ? Object.values(spec) : spec));
    if (name === '$project' && keepsOnlyNamed(spec)) return [...paths, ['_id']];
    if (!PASSING.test(name)) return SUMMING.test(name) ? paths : undefined;
  }
  return undefined;
}

/** The paths that an expression reads, unless its value may depend on anything else. */
export function pathsIn(expression: unknown): Path[] | undefined {
  const text = JSON.stringify(expression) ?? '';
  if (READS_UNNAMED_FIELDS.test(text) || /"\$(rand|sampleRate|literal)"/.test(text)) return undefined;
  const found = (value: unknown): string[] =>
    typeof value === 'object' ? Object.values(value ?? {}).flatMap(found) : pathIn(value) ? [value as string] : [];
  return [...new Set(found(expression))].map((path) => path.slice(1).split('.'));
}

const keepsOnlyNamed = (spec: unknown): boolean =>
  isRow(spec) && Object.entries(spec).some(([name, value]) => name !== '_id' && Boolean(value) && !isRow(value));

/** A condition on the document itself compares all of it. To Mango, an inner `{}` is one. */
function namesItsFields(condition: unknown, isWhole: boolean = false): boolean {
  const entries = isRow(condition) ? Object.entries(condition) : [];
  const names = ([key, operand]: [string, unknown]): boolean =>
    /^\$(and|or|nor|not)$/.test(key)
      ? [operand].flat().every((it) => namesItsFields(it))
      : key[0] !== '$' || key === '$expr';
  return (isWhole || entries.length > 0) && entries.every(names);
}

/** Every key, and every `$path`, might name a field. A Mango key may escape its dots. */
function namesIn(value: unknown): Path[] {
  if (typeof value === 'string') return /^\$[^$]/.test(value) ? [value.slice(1).split('.')] : [];
  if (isList(value)) return value.flatMap(namesIn);
  return Object.entries(isRow(value) ? value : {}).flatMap(([key, inner]) => [
    ...(key[0] === '$' ? [] : [key.split('.')]),
    ...(key.includes('\\') ? [key.split(/(?<!\\)\./).map((part) => part.replaceAll('\\', ''))] : []),
    ...namesIn(inner),
  ]);
}
