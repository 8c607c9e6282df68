/** Answers to `find` and `count`, in CouchDB's shapes. */
import { clock, type Doc, HeapGuard, Pacer, run, type Task, wait } from '../../base/index.js';
import { writeBookmark } from '../bookmark.js';
import { NOTHING } from '../clause.js';
import { keyOrder, type Order, type SortKey, valuesOf } from '../order.js';
import { buildPlan, paged } from '../plan/build.js';
import type { ModeContext } from '../plan/catalog.js';
import { noteScan } from '../plan/full-scan.js';
import { type Choice, choosePath, chosenPath } from '../plan/planner.js';
import { projectionOf } from '../project.js';
import type { Query } from '../request.js';
import type { FindResponse } from '../types.js';
import { MANY_EXAMINED, sortLeftOut } from '../warnings.js';
import type { Cursor, Entry } from './cursor.js';
import { readDirectly } from './direct.js';
import { Execution } from './execution.js';
import { leftOutByIndex } from './left-out.js';

export type { ModeContext };

/** `choice` is for tests, which force each plan in turn. */
export async function answerFind(query: Query, context: ModeContext, choice?: Choice): Promise<FindResponse<Doc>> {
  return run(finding(query, context, choice), new Pacer(context.signal));
}

function* finding(query: Query, context: ModeContext, forced: Choice | undefined): Task<FindResponse<Doc>> {
  const started = query.wantsStats ? clock.now() : 0;
  const choice = forced ?? (yield* choosePath(query, context, 'find'));
  const path = chosenPath(choice);
  const isImpossible = path.scans.every(({ allowed }) => allowed.length === 0);
  if (query.selector === NOTHING || (isImpossible && !query.wantsStats)) return { docs: [] };

  const execution = new Execution(context);
  const plan = paged(yield* buildPlan(path, query, context), query);
  const page = plan.kind === 'project' ? plan.input : plan;
  const direct = readDirectly(page, context.catalog.documents, execution);
  let found = direct instanceof Promise ? yield* wait(direct) : direct;
  let last = found?.at(-1);
  if (found && query.fields) found = found.map(projectionOf(query.fields)) as Doc[];
  if (!found) {
    const entries = yield* collect(execution.open(plan), execution.batch);
    if (execution.isOutOfOrder) {
      const compare = keyOrder(path.order, execution.compare);
      entries.sort((a, b) => compare(keyOf(path.order, a.doc as Doc), keyOf(path.order, b.doc as Doc)));
    }
    found = entries.map(outputOf);
    last = entries.at(-1)?.doc;
  }
  noteScan(path, execution.docs, context);
  const bookmark = last ? writeBookmark(path.order, keyOf(path.order, last)) : query.bookmark;
  const { keys, docs, lacking } = execution;
  let leftOut: string | undefined;
  if (path.required.length > 0 && !context.mode.strict) {
    leftOut = lacking.length > 0 ? sortLeftOut(lacking, true) : yield* leftOutByIndex(path, query, context);
  }
  return responseOf(query, found, { bookmark, started, keys, docs, warnings: choice.warnings, leftOut });
}

const keyOf = ({ by }: Order, doc: Doc): SortKey => ({ values: valuesOf(by, doc), id: doc._id });

interface Outcome {
  readonly bookmark: string;
  /** A reading of `clock.now()`. */
  readonly started: number;
  /** Index rows and documents read. */
  readonly keys: number;
  readonly docs: number;
  /** The planner's warnings, and the one about documents that lack a sort field. */
  readonly warnings: readonly string[];
  readonly leftOut: string | undefined;
}

/** CouchDB warns past this many documents examined for each one returned. */
const WARNING_RATIO = 10;

export function responseOf(query: Query, found: Doc[], outcome: Outcome): FindResponse<Doc> {
  const { bookmark, started, keys, docs, leftOut } = outcome;
  const answer: FindResponse<Doc> = { docs: found, bookmark };
  if (query.wantsStats) {
    answer.execution_stats = {
      total_keys_examined: keys,
      total_docs_examined: docs,
      total_quorum_docs_examined: 0,
      results_returned: found.length,
      execution_time_ms: clock.now() - started,
    };
  }
  const warnings = [...outcome.warnings];
  if (docs > WARNING_RATIO * Math.max(1, found.length)) warnings.push(MANY_EXAMINED);
  if (leftOut) warnings.push(leftOut);
  if (warnings.length > 0) answer.warning = warnings.join('\n');
  return answer;
}

export const outputOf = ({ projected, doc }: Entry): Doc => (projected ?? doc) as Doc;

/** All that is left of a cursor. */
export function* collect(cursor: Cursor, batch: number): Task<Entry[]> {
  const found = cursor.isDone ? [] : yield* cursor.next(batch);
  let guard: HeapGuard | undefined;
  while (!cursor.isDone) {
    yield;
    for (const entry of yield* cursor.next(batch)) found.push(entry);
    if (found.length < batch) continue;
    guard ??= new HeapGuard('The answer', 'Give the query a limit, or read it with stream.');
    guard.check();
  }
  return found;
}

export async function answerCount(query: Query, context: ModeContext): Promise<number> {
  return run(counting(query, context), new Pacer(context.signal));
}

function* counting(query: Query, context: ModeContext): Task<number> {
  const path = chosenPath(yield* choosePath(query, context, 'count'));
  const execution = new Execution(context);
  const count = yield* execution.count(yield* buildPlan(path, query, context), query.skip + query.limit);
  noteScan(path, execution.docs, context);
  return Math.max(0, count - query.skip);
}
