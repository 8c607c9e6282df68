/** Answers to `find`, `count`, `stream` and `explain` from a text index. */
import { clock, type Doc, type JsonObject, Pacer, run, type Task } from '../../base/index.js';
import { COLLATIONS } from '../../collation/index.js';
import { writeBookmark } from '../bookmark.js';
import { leavesOf } from '../clause.js';
import { ALL_DOCS } from '../definition.js';
import { echo } from '../explain/explain.js';
import { analyzed, stepsOf } from '../explain/steps.js';
import type { Order } from '../order.js';
import { paged } from '../plan/build.js';
import type { Plan } from '../plan/plan.js';
import type { Query } from '../request.js';
import { collect, responseOf } from '../run/answer.js';
import { inBatches } from '../run/batches.js';
import { Execution } from '../run/execution.js';
import type { Explanation, FindResponse } from '../types.js';
import { indexNotUsed } from '../warnings.js';
import type { TextContext } from './contract.js';
import { luceneOf, textPlan, wordsOf } from './plan.js';
import { textOrder, typedSort } from './sort.js';

/** CouchDB gives no more than this from a text index, whatever the limit. */
const COUCH_LIMIT = 200;

function prepare(query: Query, context: TextContext): { order: Order; plan: Plan; execution: Execution } {
  const { strict } = context.mode;
  const order = textOrder(query, context.mode, strict && !query.allowsAnySort);
  const execution = new Execution(context);
  // Lucene orders strings by their bytes.
  if (strict || query.sort.some(({ field }) => typedSort(field)))
    Object.assign(execution, { compare: COLLATIONS.raw.compare });
  return { order, plan: paged(textPlan(query, order, context), query), execution };
}

function report({ keys, docs }: Execution, { index, onRun }: TextContext): void {
  const { ddoc, name } = index.description;
  onRun?.({ indexes: [{ ddoc: ddoc as string, name }], keys, docs, suggestion: undefined });
}

export async function findText(query: Query, context: TextContext): Promise<FindResponse<Doc>> {
  const limit = context.mode.strict ? Math.min(query.limit, COUCH_LIMIT) : query.limit;
  return run(finding({ ...query, limit }, context), new Pacer(context.signal));
}

function* finding(query: Query, context: TextContext): Task<FindResponse<Doc>> {
  const started = clock.now();
  const { order, plan, execution } = prepare(query, context);
  const { found, last } = yield* collect(execution.open(plan), execution);
  const { useIndex } = query;
  const { ddoc, name } = context.index.description;
  const isPassedOver = useIndex && (useIndex.ddoc !== ddoc || (useIndex.name ?? name) !== name);
  const { keys, docs } = execution;
  report(execution, context);
  const bookmark = last ? writeBookmark(order, last, order.by) : query.bookmark;
  const warnings = isPassedOver ? [indexNotUsed(useIndex)] : [];
  return responseOf(query, found, { bookmark, started, keys, docs, warnings });
}

export async function countText(query: Query, context: TextContext): Promise<number> {
  const plan = textPlan(query, query.after && textOrder(query, context.mode, false), context);
  const execution = new Execution(context);
  const count = await run(execution.count(plan, query.skip + query.limit), new Pacer(context.signal));
  report(execution, context);
  return Math.max(0, count - query.skip);
}

export async function* streamText(query: Query, context: TextContext): AsyncGenerator<readonly Doc[]> {
  const { plan, execution } = prepare(query, context);
  try {
    yield* inBatches(execution.open(plan), execution.batch, context.signal);
  } finally {
    report(execution, context);
  }
}

export async function explainText(
  request: JsonObject,
  query: Query,
  context: TextContext,
  analyze: boolean,
): Promise<Explanation> {
  const { plan } = prepare(query, context);
  const { description } = context.index;
  const explanation = echo(request, query, description);
  const given = analyze ? await run(analyzed(plan, context), new Pacer(context.signal)) : undefined;
  const fields = new Set(
    leavesOf(query.selector).map(({ field, test }) => (test.op === '$text' ? '$default' : field.name)),
  );
  const analysis = {
    usable: !query.hasText,
    reasons: [{ name: query.hasText ? 'needs_text_search' : 'unfavored_type' }],
    ranking: 1,
    covering: null,
  };
  return {
    ...explanation,
    index_candidates: [{ index: ALL_DOCS, analysis }],
    selector_hints: [
      ...explanation.selector_hints,
      { type: description.type, indexable_fields: [...fields], unindexable_fields: [] },
    ],
    query: luceneOf(wordsOf(query.selector)),
    plan: { tree: stepsOf(plan, given), analyzed: analyze, rejected: [] },
  };
}
