/** Answers to `find`, `count` and `stream`, in CouchDB's shapes. */
import type { Doc } from '../../base/index.js';
import { Pacer, throwIfAborted } from '../../base/index.js';
import { writeBookmark } from '../bookmark.js';
import { allOf, type Clause, EVERYTHING, NOTHING } from '../clause.js';
import type { Field } from '../field.js';
import { holds, isArrayColumn, type Mode } from '../layout.js';
import type { Plan } from '../plan/plan.js';
import { type Choice, choosePlan, chosenPlan } from '../plan/planner.js';
import { projectionOf } from '../project.js';
import type { Query } from '../request.js';
import { examinedTooMany, executionStats } from '../stats.js';
import type { FindResponse } from '../types.js';
import { MANY_EXAMINED, sortLeftOut } from '../warnings.js';
import { type Context, Execution } from './execution.js';

export interface ModeContext extends Context {
  readonly mode: Mode;
}

const STREAM_BATCH = 512;
/** Rows that may be read to learn whether a sort left documents out. Past it, the warning says "may". */
const PROBE_ROWS = 1000;

export async function answerFind(
  query: Query,
  context: ModeContext,
  choice: Choice = choosePlan(query, context.catalog, context.mode),
): Promise<FindResponse<Doc>> {
  const plan = chosenPlan(choice);
  if (query.selector === NOTHING || (plan.scans.every(({ allowed }) => allowed.length === 0) && !query.wantsStats)) {
    return { docs: [] };
  }
  const started = query.wantsStats ? performance.now() : 0;
  const execution = new Execution(plan, query, context);
  if (query.skip > 0) await execution.skip(query.skip);
  const found = await execution.take(query.limit);

  const last = found.at(-1);
  const answer: FindResponse<Doc> = {
    docs: query.fields ? (found.map(projectionOf(query.fields)) as Doc[]) : found,
    bookmark: last ? writeBookmark(plan.order, execution.placeOf(last)) : query.bookmark,
  };
  const { keys, examined, lacking } = execution.tally;
  const documents = plan.isCovered ? 0 : examined;
  if (query.wantsStats) {
    const keyCount = keys.reduce((sum, count) => sum + count, 0);
    answer.execution_stats = executionStats(keyCount, documents, found.length, started);
  }
  const warnings = [...choice.warnings];
  if (examinedTooMany(documents, found.length)) warnings.push(MANY_EXAMINED);
  if (choice.goal.optional.length > 0 && !context.mode.strict) {
    const warning =
      lacking.length > 0 ? sortLeftOut(lacking, true) : await leftOutByIndex(choice, plan, query, context);
    if (warning) warnings.push(warning);
  }
  if (warnings.length > 0) answer.warning = warnings.join('\n');
  return answer;
}

/** An index has no row for a document that lacks a sort field, so the plan cannot see that it leaves one out. */
async function leftOutByIndex(
  { goal }: Choice,
  { scans }: Plan,
  query: Query,
  context: ModeContext,
): Promise<string | undefined> {
  const { catalog, mode } = context;
  const isInEveryDocument = (field: Field): boolean =>
    catalog.indexes.some(
      ({ layout, rows }) => rows.size === catalog.size && holds(layout, field) && !layout.columns.some(isArrayColumn),
    );
  const isUnseen = (field: Field): boolean =>
    scans.some(
      ({ index: { layout } }) =>
        layout.filter !== EVERYTHING || layout.declared.some((it) => it.field.name === field.name),
    );
  const doubtful = goal.optional.filter((field) => isUnseen(field) && !isInEveryDocument(field));
  if (doubtful.length === 0) return undefined;
  if (catalog.documents.hosted) return sortLeftOut(doubtful, false);

  const narrowing: Clause[] = query.useIndex && scans.length === 1 ? [scans[0].index.layout.filter] : [];
  const selector = allOf([query.selector, ...narrowing]);
  const probe: Query = { ...query, selector, sort: [], after: undefined, useIndex: undefined, allowFallback: true };
  const plan = chosenPlan(choosePlan({ ...probe, skip: 0, limit: PROBE_ROWS }, catalog, mode, 'count'));
  const execution = new Execution(
    { ...firstRows(plan, PROBE_ROWS), mustHave: doubtful, isCovered: false },
    probe,
    context,
  );
  await execution.skip(PROBE_ROWS);
  const { lacking } = execution.tally;
  if (lacking.length > 0) return sortLeftOut(lacking, true);
  return plan.size > PROBE_ROWS ? sortLeftOut(doubtful, false) : undefined;
}

function firstRows(plan: Plan, count: number): Plan {
  const size = Math.min(plan.size, count);
  const scans = plan.scans.map((scan) => ({
    ...scan,
    ranges: scan.ranges.flatMap((range) => {
      const taken = Math.min(count, range.to - range.from);
      count -= taken;
      return taken > 0 ? [{ ...range, to: range.from + taken }] : [];
    }),
  }));
  return { ...plan, scans, size };
}

export async function answerCount(query: Query, context: ModeContext): Promise<number> {
  const plan = chosenPlan(choosePlan(query, context.catalog, context.mode, 'count'));
  const matches = await new Execution(plan, query, context).skip(query.skip + query.limit);
  return Math.max(0, matches - query.skip);
}

/** The documents of the answer, a batch at a time. */
export async function* answerInBatches(query: Query, context: ModeContext): AsyncGenerator<readonly Doc[]> {
  const execution = new Execution(chosenPlan(choosePlan(query, context.catalog, context.mode)), query, context);
  const project = query.fields && projectionOf(query.fields);
  const pacer = new Pacer(context.signal);
  await execution.skip(query.skip);
  for (let left = query.limit; left > 0; ) {
    throwIfAborted(context.signal);
    const docs = await execution.take(Math.min(left, STREAM_BATCH));
    if (docs.length === 0) return;
    left -= docs.length;
    yield project ? (docs.map(project) as Doc[]) : docs;
    if (pacer.isDue) await pacer.pause();
  }
}
