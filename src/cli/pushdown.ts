/** The fields that a query can see, so that a reader need not parse the rest. In doubt, there is no list. */
import { isArray, isObject, type JsonObject } from '../../base/index.js';
import { type Field, fieldsRead } from '../../mapreduce/index.js';
import { type Path, splitPath } from './fields.js';

type Fields = Path[] | undefined;

/** These pass documents on, and read only the fields that they name. */
const PASSING_STAGES = ['$match', '$sort', '$unwind', '$skip', '$limit', '$addFields', '$set'];
/** After one of these, nothing is left of a document but what the stage named. */
const SUMMING_STAGES = ['$group', '$count', '$sortByCount', '$bucket', '$bucketAuto'];
/** To mingo, a bare `$`, and `$$this` where nothing binds it, are the whole document too. */
const READS_UNNAMED_FIELDS = /\$(\$ROOT|\$CURRENT|\$this|getField|jsonSchema)|"\$[".]/;

function union(lists: readonly Fields[]): Fields {
  return lists.includes(undefined) ? undefined : (lists as Path[][]).flat();
}

export function fieldsOfSelector(selector: unknown): Fields {
  return isObject(selector) && Object.keys(selector).length === 0 ? [] : fieldsOfCondition(selector);
}

/** Any other condition on the document itself, even `{}`, compares all of it. */
function fieldsOfCondition(condition: unknown): Fields {
  if (!isObject(condition) || Object.keys(condition).length === 0) return undefined;
  return union(
    Object.entries(condition).map(([key, operand]) => {
      if (!key.startsWith('$')) return [splitPath(key)];
      if (key === '$not') return fieldsOfCondition(operand);
      return /^\$(and|or|nor)$/.test(key) && isArray(operand) ? union(operand.map(fieldsOfCondition)) : undefined;
    }),
  );
}

/** Whether some stage goes back to the documents, wherever in the pipeline it stands. */
export function joins(pipeline: readonly object[]): boolean {
  return /"\$(lookup|graphLookup|unionWith)"/.test(JSON.stringify(pipeline));
}

export function fieldsOfPipeline(pipeline: readonly JsonObject[]): Fields {
  const kinds = pipeline.map((stage) => Object.keys(stage).join());
  const last = kinds.findIndex((kind) => !PASSING_STAGES.includes(kind));
  const stages = pipeline.slice(0, last + 1);
  if (!SUMMING_STAGES.includes(kinds[last]) || joins(pipeline)) return undefined;
  return READS_UNNAMED_FIELDS.test(JSON.stringify(stages)) ? undefined : union(stages.map(fieldsOfStage));
}

function fieldsOfStage(stage: JsonObject): Fields {
  if (isObject(stage.$group)) return Object.values(stage.$group).flatMap(named);
  return '$match' in stage ? union([fieldsOfSelector(stage.$match), named(stage)]) : named(stage);
}

/** Every key, and every `$path`, might name a field. */
function named(value: unknown): Path[] {
  if (typeof value === 'string') return value.startsWith('$') ? [value.slice(1).split('.')] : [];
  if (isArray(value)) return value.flatMap(named);
  return isObject(value) ? Object.entries(value).flatMap(([key, inner]) => [key.split('.'), ...named(inner)]) : [];
}

/** With several functions in the source, only running it would show which of them is the map. */
export function fieldsOfMap(source: string): Fields {
  if (source.match(/\bfunction\b|=>/g)?.length !== 1) return undefined;
  return fieldsRead([{ source, text: source.trim() }])?.flatMap(pathsOf);
}

function pathsOf({ name, fields }: Field): Path[] {
  return fields ? fields.flatMap(pathsOf).map((path) => [name, ...path]) : [[name]];
}
