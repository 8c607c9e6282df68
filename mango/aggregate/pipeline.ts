/** What must happen at the call: a pipeline is checked and copied, and its leading `$match` is read as Mango. */
import { badRequest, isObject, Lazy, type Limits, limitExceeded, show } from '../../base/index.js';
import type { Clause } from '../clause.js';
import type { Field } from '../field.js';
import { parseSelector, type Rules } from '../selector.js';
import type { Row } from './values.js';

export interface Pipeline {
  /** The leading `$match`, as far as the planner can take it: as it was written, and as it was read. */
  readonly match: object;
  readonly selector: Clause;
  /** The conditions of the leading `$match` that hold `$expr`. */
  readonly residue: Row | undefined;
  readonly stages: readonly Row[];
  /** Every key and string in it, which shows cheaply what it cannot be using. */
  readonly words: ReadonlySet<string>;
  readonly rules: Rules;
}

const MAX_STAGES = 1000;

/** Few programs aggregate, so a bundler can leave this for first use. */
export const aggregation = new Lazy('aggregation', () => import('./run.js'));

export function parsePipeline(given: unknown, rules: Rules): Pipeline {
  checkStages(given);
  const leads = given.length > 0 && '$match' in given[0];
  const leading = leads ? given[0].$match : {};
  const conditions = hasExpression(leading) ? conditionsIn(leading) : [];
  const plain = conditions.filter((condition) => !hasExpression(condition));
  const match = conditions.length === 0 ? leading : plain.length > 0 ? { $and: plain } : {};
  const selector = parseSelector(match, rules);
  const words = new Set<string>();
  const copy = copier(rules.limits, words);
  return {
    match: copy(match) as object,
    selector,
    residue: conditions.length > 0 ? (copy({ $and: conditions.filter(hasExpression) }) as Row) : undefined,
    stages: copy(given.slice(leads ? 1 : 0)) as Row[],
    words,
    rules,
  };
}

export const joins = ({ words }: Pipeline): boolean =>
  ['$lookup', '$graphLookup', '$unionWith'].some((it) => words.has(it));

/** Whether a join may look documents up by this field, whose index must then be current. */
export const mayJoinOn = (pipeline: Pipeline, { name }: Field): boolean =>
  joins(pipeline) && (pipeline.words.has(name) || pipeline.words.has(`$${name}`));

export function checkStages(pipeline: unknown): asserts pipeline is readonly Row[] {
  if (!Array.isArray(pipeline) || pipeline.length > MAX_STAGES) {
    throw badRequest('bad_request', `A pipeline is an array of up to ${MAX_STAGES} stages, got ${show(pipeline)}.`);
  }
  for (const stage of pipeline) {
    if (!isObject(stage) || Object.keys(stage).length !== 1) {
      throw badRequest(
        'invalid_pipeline',
        `A stage is an object with one key, such as {"$limit": 5}, got ${show(stage)}.`,
      );
    }
  }
}

const LOGICAL = ['$and', '$or', '$nor', '$not'];
/** Deeper than this, `$expr` is left for the selector's parser to refuse. It also ends the search of a cycle. */
const MAX_LOGICAL_DEPTH = 20;

export function hasExpression(selector: unknown): selector is Row {
  const has = (it: unknown, depth: number): boolean =>
    isObject(it) &&
    depth < MAX_LOGICAL_DEPTH &&
    ('$expr' in it || LOGICAL.some((key) => key in it && [it[key]].flat().some((member) => has(member, depth + 1))));
  return has(selector, 0);
}

/** Conditions that must all hold, as selectors of their own. */
function conditionsIn(selector: Row): unknown[] {
  return Object.entries(selector).flatMap(([key, operand]) =>
    key === '$and' && Array.isArray(operand) ? operand : [{ [key]: operand }],
  );
}

/** Copies JSON, dates and patterns, within the limits of a selector. */
function copier(limits: Limits, words: Set<string>): (value: unknown) => unknown {
  let size = 0;
  return function copy(value: unknown, depth: number = 0): unknown {
    if (++size > limits.selectorSize) throw limitExceeded(limits, 'selectorSize', 'The pipeline');
    if (depth > limits.selectorDepth) throw limitExceeded(limits, 'selectorDepth', 'The pipeline');
    if (typeof value === 'function') {
      throw badRequest('not_supported', 'The pipeline holds a function, but scripts are off. Use a view.');
    }
    if (typeof value === 'bigint' || (value instanceof Date && Number.isNaN(value.getTime()))) {
      throw badRequest(
        'invalid_pipeline',
        'The pipeline holds a BigInt or an invalid Date. Give a number, or a real date.',
      );
    }
    if (typeof value === 'string') words.add(value);
    if (value instanceof Date) return new Date(value);
    if (Array.isArray(value)) return Array.from(value, (member) => copy(member, depth + 1));
    if (!isObject(value) || value instanceof RegExp) return value;
    const { toJSON } = value as { toJSON?: unknown };
    if (typeof toJSON === 'function') return copy(toJSON.call(value), depth + 1);
    return Object.fromEntries(Object.entries(value).map(([key, member]) => [copy(key), copy(member, depth + 1)]));
  };
}
