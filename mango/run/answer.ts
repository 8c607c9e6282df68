/** Answers to `find` and `count`, in CouchDB's shapes. */
import { clock, type Doc, Pacer, run, type Task, weightOf } from '../../base/index.js';
import { writeBookmark } from '../bookmark.js';
import { NOTHING } from '../clause.js';
import { keyOrder, type Order, type SortKey, valuesOf } from '../order.js';
import { buildPlan, paged } from '../plan/build.js';
import type { ModeContext } from '../plan/catalog.js';
import type { Plan } from '../plan/plan.js';
import { type Choice, choosePath, chosenPath } from '../plan/planner.js';
import { projectionOf } from '../project.js';
import type { Query } from '../request.js';
import type { FindResponse } from '../types.js';
import { MANY_EXAMINED } from '../warnings.js';
import type { Cursor, Entry, RunState } from './cursor.js';
import { readDirectly } from './direct.js';
import { Execution } from './execution.js';
import { isWasteful, noteRun } from './report.js';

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
  const read = yield* readDirectly(page, context.catalog.documents, execution);
  const { found, end } = read
    ? pageOf(read, path.order, query)
    : yield* readPage(plan, path.order, execution, context.catalog.documents.isHosted);
  noteRun(query, path, execution, found.length, context);
  const bookmark = end ? writeBookmark(path.order, end, query.sort) : query.bookmark;
  const { keys, docs } = execution;
  return responseOf(query, found, { bookmark, started, keys, docs, warnings: choice.warnings });
}

/** What a plan gives, in order, and the place of the last document in that order. */
function* readPage(plan: Plan, order: Order, execution: Execution, isHosted: boolean): Task<Page> {
  // A host may move a document ahead of others that have been given, so each one's place is kept to sort by.
  const places: SortKey[] = [];
  const notePlaces = (entries: readonly Entry[]): void => {
    for (const { doc } of entries) execution.budget.charge(weightOf(places[places.push(keyOf(order, doc as Doc)) - 1]));
  };
  const mayMove = isHosted && order.by.length > 0;
  const { found, last } = yield* collect(execution.open(plan), execution, mayMove ? notePlaces : undefined);
  if (!execution.isOutOfOrder) return { found, end: last && keyOf(order, last.doc as Doc) };
  const compare = keyOrder(order, execution.compare);
  const positions = [...places.keys()].sort((a, b) => compare(places[a], places[b]));
  return { found: positions.map((i) => found[i]), end: places[positions[positions.length - 1]] };
}

interface Page {
  readonly found: Doc[];
  readonly end: SortKey | undefined;
}

function pageOf(docs: Doc[], order: Order, { fields }: Query): Page {
  const last = docs.at(-1);
  return { found: fields ? (docs.map(projectionOf(fields)) as Doc[]) : docs, end: last && keyOf(order, last) };
}

const keyOf = ({ by }: Order, doc: Doc): SortKey => ({ values: valuesOf(by, doc), id: doc._id });

interface Outcome {
  readonly bookmark: string;
  /** A reading of `clock.now()`. */
  readonly started: number;
  /** Index rows and documents read. */
  readonly keys: number;
  readonly docs: number;
  /** The planner's warnings. */
  readonly warnings: readonly string[];
}

export function responseOf(query: Query, found: Doc[], outcome: Outcome): FindResponse<Doc> {
  const { bookmark, started, keys, docs } = outcome;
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
  if (isWasteful(docs, found.length)) warnings.push(MANY_EXAMINED);
  if (warnings.length > 0) answer.warning = warnings.join('\n');
  return answer;
}

export const outputOf = ({ projected, doc }: Entry): Doc => (projected ?? doc) as Doc;

/** A slot of a growing array, and a new object with a few members. */
const REFERENCE_BYTES = 16;
const PROJECTION_BYTES = 80;

/** The documents that are left of a cursor, and its last entry. `onBatch` sees each batch of entries. */
export function* collect(
  cursor: Cursor,
  run: RunState,
  onBatch?: (entries: readonly Entry[]) => void,
): Task<{ found: Doc[]; last: Entry | undefined }> {
  const found: Doc[] = [];
  let last: Entry | undefined;
  for (let weighed = 0, reads = 0; !cursor.isDone; reads++) {
    if (reads > 0) yield;
    const entries = yield* cursor.next(run.batch);
    onBatch?.(entries);
    for (const entry of entries) found.push(outputOf(entry));
    last = entries.at(-1) ?? last;
    // One read is known to be small, so most answers are never weighed.
    if (run.isResident ? found.length <= run.batch : reads === 0 && cursor.isDone) continue;
    let bytes = (found.length - weighed) * (run.isResident && last?.projected ? PROJECTION_BYTES : REFERENCE_BYTES);
    if (!run.isResident) for (let i = weighed; i < found.length; i++) bytes += weightOf(found[i]);
    run.budget.charge(bytes);
    weighed = found.length;
  }
  return { found, last };
}

export async function answerCount(query: Query, context: ModeContext): Promise<number> {
  return run(counting(query, context), new Pacer(context.signal));
}

function* counting(query: Query, context: ModeContext): Task<number> {
  const path = chosenPath(yield* choosePath(query, context, 'count'));
  const execution = new Execution(context);
  const count = yield* execution.count(yield* buildPlan(path, query, context), query.skip + query.limit);
  noteRun(query, path, execution, count, context);
  return Math.max(0, count - query.skip);
}
