import type { Dialect, Limits } from '../../base/index.js';
import { badRequest, isArray, isObject, type JsonObject, Lazy, show } from '../../base/index.js';
import { ARRAY_RULES, find } from '../arrays.js';
import { compileClause } from '../match.js';
import { parseSelector } from '../selector.js';
import type { Selector } from '../types.js';

const mingo = new Lazy('aggregation', () => import('./mingo.js'));

/**
 * Runs a pipeline. A leading `$match` is a Mango selector, which `matching` answers. mingo runs the other stages.
 * There is one collection, so every `from` and `coll` means this one.
 */
export async function aggregate(
  pipeline: unknown,
  matching: (selector: unknown) => Promise<readonly object[]>,
  limits: Limits,
  dialect: Dialect = ARRAY_RULES.dialect,
): Promise<object[]> {
  checkPipeline(pipeline);
  const leads = pipeline.length > 0 && '$match' in pipeline[0];
  const stages = leads ? pipeline.slice(1) : pipeline;
  // A join reads every document anyway, and picking the matches from those keeps both to one snapshot.
  const rules = { limits, dialect };
  const matches = leads && joins(stages) ? compileClause(parseSelector(pipeline[0].$match, rules), rules) : undefined;
  const read = await matching(leads && !matches ? pipeline[0].$match : {});
  if (stages.length === 0) return [...read];
  const { runStages } = await mingo.load();
  return runStages(matches ? read.filter(matches) : read, stages, read, limits);
}

/** `aggregate` on a plain array. */
export function aggregateArray(docs: readonly object[], pipeline: unknown): Promise<object[]> {
  return aggregate(
    pipeline,
    async (selector) => find(docs, { selector: selector as Selector }).docs,
    ARRAY_RULES.limits,
  );
}

function checkPipeline(pipeline: unknown): asserts pipeline is readonly JsonObject[] {
  if (!Array.isArray(pipeline)) {
    throw badRequest('bad_request', `aggregate takes an array of stages, got ${show(pipeline)}.`);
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

/** Whether some stage, however deep, reads the whole collection. */
function joins(stages: unknown): boolean {
  const isJoin = (stage: JsonObject): boolean =>
    ['$lookup', '$graphLookup', '$unionWith'].some((name) => name in stage) ||
    (isObject(stage.$facet) && Object.values(stage.$facet).some(joins));
  return isArray(stages) && stages.filter(isObject).some(isJoin);
}
