import type { Task } from '../../base/index.js';
import { EVERYTHING } from '../clause.js';
import { answerInColumns } from '../columns/answer.js';
import { analyzed, stepsOf } from '../explain/steps.js';
import { ID } from '../field.js';
import { buildPlan } from '../plan/build.js';
import { columnScanFor } from '../plan/full-scan.js';
import { choosePath, chosenPath } from '../plan/planner.js';
import { NO_LIMIT, parseQuery } from '../request.js';
import { answerCount, type ModeContext } from '../run/answer.js';
import { answerInBatches } from '../run/batches.js';
import type { Rules } from '../selector.js';
import type { PlanStep } from '../types.js';
import type { Source } from './stages/stage.js';

/** The documents of one snapshot, through the planner. There is one collection, so every name means it. */
export function indexedSource(context: ModeContext, rules: Rules): Source {
  const everything = parseQuery({ selector: {} }, rules, NO_LIMIT);
  return {
    read: (selector) => answerInBatches({ ...everything, selector }, context),
    scans: {
      documents: (selector) => answerInBatches({ ...everything, selector }, context, 'scan'),
      columns: (selector, fields) => answerInColumns({ ...everything, selector }, fields, context),
      count: (selector) => answerCount({ ...everything, selector }, context),
      *explain(selector, fields, analyze): Task<PlanStep> {
        const query = { ...everything, selector };
        const path = chosenPath(yield* choosePath(query, context, 'scan'));
        const columns = fields && path.isFullScan ? columnScanFor(path, undefined, fields, context) : undefined;
        const plan = columns ?? (yield* buildPlan(path, query, context));
        return stepsOf(plan, analyze ? yield* analyzed(plan, context) : undefined);
      },
    },
    hasIndexOn: ({ name }) =>
      name === ID.name ||
      context.catalog.indexes.some(
        ({ layout: { declared, filter } }) =>
          filter === EVERYTHING && declared.length === 1 && declared[0].field.name === name,
      ),
  };
}
