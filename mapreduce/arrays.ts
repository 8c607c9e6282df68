/** Map/reduce over a plain array. Here a row's `seq` is the position of its document, which is what orders ties. */
import {
  abortable,
  badRequest,
  checkOptions,
  checkScope,
  DIALECTS,
  FUNCTION,
  finishPaced,
  heapLimit,
  isObject,
  isSignal,
  type Limits,
  Pacer,
  pipelined,
  type QueryError,
  type Rule,
  reporterFor,
  resolveLimits,
  SANDBOX,
  show,
  type Task,
  throwIfAborted,
} from '../base/index.js';
import { type Order, type Rows, Tree } from '../btree/index.js';
import { sortedPositions } from '../collation/index.js';
import { answer, answerBudget, collect, type Emitted, linkOf, toViewRow, type ViewTable } from './answer.js';
import { type CompiledView, ViewCode } from './compile.js';
import { outputBudget } from './culprit.js';
import { parseView, TEMPORARY } from './design.js';
import type { Mapper } from './mappers.js';
import { checkQuery, parseError, parseRequest } from './options.js';
import { Sandbox } from './sandbox/sandbox.js';
import type { SandboxName, View, ViewOptions, ViewQueries, ViewResponse } from './types.js';
import { weightOfRow } from './values.js';

export interface MapReduceOptions {
  /** Fails rather than run source text in any other sandbox. */
  readonly sandbox?: SandboxName;
  /** Changes to the limits. */
  readonly limits?: Partial<Limits>;
  /** Hears of each map or reduce call that threw. */
  readonly onError?: (error: QueryError) => void;
  /** Stops long work. */
  readonly signal?: AbortSignal;
}

/** Runs a view once over `docs`, which need no `_id` and are never changed. Ties keep the array's order. */
export function mapReduce<T>(
  docs: readonly T[],
  view: View<T>,
  options: ViewQueries,
  settings?: MapReduceOptions,
): Promise<{ results: ViewResponse<T>[] }>;
export function mapReduce<T>(
  docs: readonly T[],
  view: View<T>,
  options?: ViewOptions,
  settings?: MapReduceOptions,
): Promise<ViewResponse<T>>;
export async function mapReduce<T>(
  docs: readonly T[],
  view: View<T>,
  options: ViewOptions = {},
  settings: MapReduceOptions = {},
): Promise<ViewResponse<T> | { results: ViewResponse<T>[] }> {
  if (!Array.isArray(docs)) throw badRequest('bad_request', `mapReduce takes an array, got ${show(docs)}.`);
  checkOptions('mapReduce', settings, SETTINGS);
  const { signal } = settings;
  const limits = resolveLimits(settings.limits);
  const { queries, isBatch } = parseRequest(options, limits, 'view', false);
  for (const { partition, updateSeq } of queries) {
    checkScope('An array', false, partition);
    if (updateSeq) throw parseError('An array has no sequence. Leave out the option update_seq.');
  }
  const onError = reporterFor(settings.onError);
  const sandbox = new Sandbox(settings.sandbox, limits, signal);
  const code = new ViewCode([parseView(view, TEMPORARY)], null, sandbox, {
    dialect: DIALECTS.couchdb,
    limits,
    onError,
  });
  const [compiled] = code.views;
  for (const query of queries) checkQuery(query, compiled.reducer !== undefined, compiled.collation.compare);

  async function run(docs: readonly T[]): Promise<ViewResponse<T>[]> {
    await code.check();
    const ids = docs.map(idOf);
    const rows = await finishPaced(build(docs, ids, code.mapper([compiled], signal), compiled), new Pacer(signal));
    const table = tableOf(docs, ids, rows, compiled);
    const results: ViewResponse<T>[] = [];
    const budget = answerBudget();
    for (const query of queries) results.push(await collect(await answer(table, query, signal), budget));
    return results;
  }

  throwIfAborted(signal);
  const running = run([...docs]).finally(() => code.close());
  const results = await abortable(running, signal);
  return isBatch ? { results } : results[0];
}

const SETTINGS: Readonly<Record<keyof MapReduceOptions, Rule>> = {
  sandbox: SANDBOX,
  limits: ['an object', isObject],
  onError: FUNCTION,
  signal: ['an AbortSignal', isSignal],
};

/** An id here may be any value, though a row's type says string. That is safe, since these ids are never compared for order. */
function idOf(doc: unknown, position: number): string {
  return ((doc as { _id?: unknown } | null | undefined)?._id ?? position) as string;
}

const BATCH = 1000;

function* build(
  docs: readonly unknown[],
  ids: readonly string[],
  mapper: Mapper,
  { collation }: CompiledView,
): Task<Rows<Emitted>> {
  const order: Order = {
    compare: (a, b) => collation.compare(a.key, b.key) || a.seq - b.seq || a.nth - b.nth,
    positions: (rows) =>
      sortedPositions(
        rows.map((row) => row.key),
        collation.compare,
      ),
    isDistinct: true,
  };
  const tree = new Tree(order);
  const budget = outputBudget(heapLimit() / 2);
  const map = (from: number): ReturnType<Mapper['map']> => {
    const batch = docs.slice(from, from + BATCH);
    return mapper.map(
      batch,
      ids.slice(from, from + BATCH),
      batch.map((_, i) => from + i),
    );
  };
  const starts = Array.from({ length: Math.ceil(docs.length / BATCH) }, (_, i) => i * BATCH);
  yield* pipelined(starts, mapper.pipelineDepth, map, function* ([rows]) {
    for (const row of rows) {
      budget.charge(weightOfRow(row));
      tree.put(row);
    }
    yield;
  });
  yield* tree.flush();
  return tree.snapshot();
}

function tableOf<T>(docs: readonly T[], ids: readonly string[], rows: Rows<Emitted>, view: CompiledView): ViewTable<T> {
  let positions: Map<unknown, number> | undefined;

  /** Where the first document with this id is. */
  function positionOf(id: unknown): number | undefined {
    positions ??= new Map(ids.map((each, position) => [each, position] as const).reverse());
    return positions.get(id);
  }

  function docOf(row: Emitted): T | null {
    const link = linkOf(row);
    return docs[link === row.id ? row.seq : (positionOf(link) ?? -1)] ?? null;
  }

  return {
    rows,
    isInMemory: true,
    reducer: view.reducer,
    compareKeys: view.collation.compare,
    compareValues: view.compareValues,
    compareToId(row, id) {
      const position = positionOf(id);
      if (position === undefined) throw parseError(`No document has the id ${show(id)}, so it bounds nothing.`);
      return row.seq - position;
    },
    present: (page, includeDocs) => page.map((row) => toViewRow(row, includeDocs ? docOf(row) : undefined)),
  };
}
