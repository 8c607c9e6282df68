/** What must happen at the call, before the code that runs pipelines has loaded: a pipeline is checked and copied. */
import { badRequest, isObject, type Limits, limitExceeded, setOwn, show } from '../../base/index.js';
import { EVERYTHING, leavesOf } from '../clause.js';
import { type Field, ID } from '../field.js';
import type { Layout } from '../layout.js';
import type { Rules } from '../selector.js';

type Stage = Readonly<Record<string, unknown>>;

export interface Pipeline {
  readonly stages: readonly Stage[];
  /** Every key and string in it, which shows cheaply what it cannot be using. */
  readonly words: ReadonlySet<string>;
  readonly rules: Rules;
}

const MAX_STAGES = 1000;

export function parsePipeline(given: unknown, rules: Rules): Pipeline {
  checkStages(given);
  const words = new Set<string>();
  return { stages: copier(rules.limits, words)(given) as Stage[], words, rules };
}

/** Whether the pipeline names the fields that it would need to use an index, which must then be brought up to date. */
export function mayUseIndex({ words }: Pipeline, { declared, filter }: Layout): boolean {
  const isNamed = ({ field: { name } }: { field: Field }): boolean =>
    name === ID.name || words.has(name) || words.has(`$${name}`);
  return (
    declared.every((column) => column.isOptional || isNamed(column)) &&
    (filter === EVERYTHING || leavesOf(filter).some(isNamed))
  );
}

export function checkStages(pipeline: unknown): asserts pipeline is readonly Stage[] {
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
    // A Buffer's `toJSON` would make an array of all its bytes before they could be counted.
    if (ArrayBuffer.isView(value) || value instanceof Map || value instanceof Set) {
      throw badRequest('invalid_pipeline', `The pipeline holds a ${value.constructor.name}. Give a JSON value.`);
    }
    const { toJSON } = value as { toJSON?: unknown };
    if (typeof toJSON === 'function') return copy(toJSON.call(value), depth + 1);
    const copied = {};
    for (const key of Object.keys(value)) setOwn(copied, copy(key) as string, copy(value[key], depth + 1));
    return copied;
  };
}
