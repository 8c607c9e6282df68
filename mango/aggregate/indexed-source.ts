import { EVERYTHING } from '../clause.js';
import { ID } from '../field.js';
import { NO_LIMIT, parseQuery } from '../request.js';
import { answerInBatches, type ModeContext } from '../run/answer.js';
import type { Rules } from '../selector.js';
import type { Source } from './stages/stage.js';

/** The documents of one snapshot, through the planner. There is one collection, so every name means it. */
export function indexedSource(context: ModeContext, rules: Rules): Source {
  const everything = parseQuery({ selector: {} }, rules, NO_LIMIT);
  return {
    read: (selector) => answerInBatches({ ...everything, selector }, context),
    readUnordered: (selector) => answerInBatches({ ...everything, selector }, context, 'scan'),
    hasIndexOn: ({ name }) =>
      name === ID.name ||
      context.catalog.indexes.some(
        ({ layout: { declared, filter } }) =>
          filter === EVERYTHING && declared.length === 1 && declared[0].field.name === name,
      ),
  };
}
