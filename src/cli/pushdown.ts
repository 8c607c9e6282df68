/** The top-level fields that a query can see, so that a reader need not parse the rest. In doubt, there is no list. */
import { isArray, isObject, type JsonObject } from '../base/json.js';
import { splitPath } from './fields.js';

type Fields = string[] | undefined;

/** These pass documents on, and read only the fields that they name. */
const PASSING_STAGES = ['$match', '$sort', '$unwind', '$skip', '$limit', '$addFields', '$set'];
/** After one of these, nothing is left of a document but what the stage named. */
const SUMMING_STAGES = ['$group', '$count', '$sortByCount', '$bucket', '$bucketAuto'];
const READS_UNNAMED_FIELDS = /\$(\$ROOT|\$CURRENT|getField|jsonSchema)/;

function union(lists: readonly Fields[]): Fields {
  return lists.includes(undefined) ? undefined : [...new Set(lists.flat() as string[])];
}

export function fieldsOfSelector(selector: unknown): Fields {
  return isObject(selector) && Object.keys(selector).length === 0 ? [] : fieldsOfCondition(selector);
}

/** Any other condition on the document itself, even `{}`, compares all of it. */
function fieldsOfCondition(condition: unknown): Fields {
  if (!isObject(condition) || Object.keys(condition).length === 0) return undefined;
  return union(
    Object.entries(condition).map(([key, operand]) => {
      if (!key.startsWith('$')) return splitPath(key).slice(0, 1);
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
function named(value: unknown): string[] {
  if (typeof value === 'string') return value.startsWith('$') ? [value.slice(1).split('.')[0]] : [];
  if (isArray(value)) return value.flatMap(named);
  return isObject(value) ? Object.entries(value).flatMap(([key, inner]) => [key.split('.')[0], ...named(inner)]) : [];
}

const SOLE_PARAMETER = /^\s*(?:function\s*\w*\s*\(\s*(\w+)\s*\)|\(\s*(\w+)\s*\)\s*=>|(\w+)\s*=>)/;
/** Ways to reach a function's argument without its name. */
const INDIRECTION = /\b(arguments|eval|this|caller|prototype|getPrototypeOf|__proto__|constructor)\b|\\u/;

/** There is a list only if the source mentions its parameter in no other way than `doc.field`. */
export function fieldsOfMap(source: string): Fields {
  const [head, ...names] = SOLE_PARAMETER.exec(source) ?? [];
  if (!head || INDIRECTION.test(source)) return undefined;
  const mention = new RegExp(String.raw`(?<![\w$])${names.join('')}(?![\w$])(?:\.([\p{ID_Continue}$]+))?`, 'gu');
  const fields = [...source.slice(head.length).matchAll(mention)].map(([, field]) => field);
  return union(fields.map((field) => (field === undefined || field in Object.prototype ? undefined : [field])));
}
