/** Runs pipelines. This is the entry to the part of aggregation that loads on first use. */
import { Pacer, run as runTask, type Task, throwIfAborted } from '../../base/index.js';
import { ARRAY_RULES } from '../arrays.js';
import { EVERYTHING } from '../clause.js';
import { compileClause } from '../match.js';
import type { Explanation, PlanExplanation, PlanStep } from '../types.js';
import { type Pipeline, parsePipeline } from './pipeline.js';
import { compile } from './stages/parse.js';
import {
  BATCH,
  type Batches,
  chain,
  collector,
  feed,
  type Run,
  type Sink,
  type Source,
  type Stage,
} from './stages/stage.js';
import type { Row } from './values.js';

export { indexedSource } from './indexed-source.js';
export { joinedCollections, pipelineFields } from './reads.js';

/** Gives the documents of the input when it is called with no name, and otherwise those that a join names. */
export type Collections = (name?: string) => Batches;

/** A source with no indexes, which tests every document. */
export function sourceOf(collections: Collections): Source {
  return {
    async *read(selector, name) {
      const matches = selector === EVERYTHING ? undefined : compileClause(selector, ARRAY_RULES);
      for await (const batch of collections(name)) {
        for (let from = 0; from < batch.length; from += BATCH) {
          const docs = batch.slice(from, from + BATCH);
          yield matches ? docs.filter(matches) : docs;
        }
      }
    },
  };
}

/** Whether the answer is the same whatever the order of the input. */
function ignoresOrder(stages: readonly Stage[]): boolean {
  const { grouping, branches } = stages.find(({ each }) => !each) ?? {};
  if (branches) return [...branches.values()].every(ignoresOrder);
  return grouping?.outputs.every(({ createReversible }) => createReversible) ?? false;
}

function* execute({ selector }: Pipeline, stages: readonly Stage[], last: Sink, run: Run): Task<void> {
  const { source } = run;
  const sink = chain(stages, last, run);
  yield* feed((ignoresOrder(stages) && source.readUnordered?.(selector)) || source.read(selector), sink, run);
  yield* sink.end();
}

export async function collect(pipeline: Pipeline, run: Run): Promise<Row[]> {
  const rows: Row[] = [];
  const task = execute(pipeline, await compile(pipeline), collector(rows, 'The result of the pipeline'), run);
  await runTask(task, new Pacer(run.signal));
  return rows;
}

/** The rows of the answer. The pipeline goes no further than its reader has. */
export async function* inBatches(pipeline: Pipeline, run: Run): AsyncGenerator<readonly Row[]> {
  const ready: Row[] = [];
  const whole = execute(pipeline, await compile(pipeline), collector(ready, 'A batch of the result'), run);
  let isDone = false;
  /** Passes on the steps of `whole`, and stops at the first pause with rows to give. */
  function* untilReady(): Task<void> {
    for (let step = whole.next(); !step.done; step = whole.next((yield step.value) as never)) {
      if (!step.value && ready.length > 0) return;
    }
    isDone = true;
  }
  const pacer = new Pacer(run.signal);
  try {
    while (!isDone) {
      if (pacer.isDue) await pacer.pause();
      throwIfAborted(run.signal);
      await runTask(untilReady(), pacer);
      if (ready.length > 0) yield ready.splice(0);
    }
  } finally {
    whole.return();
  }
}

/** Runs a pipeline on documents that come in batches. */
export function aggregateBatches(
  pipeline: unknown,
  collections: Collections,
  { signal }: { readonly signal?: AbortSignal } = {},
): AsyncIterable<readonly object[]> {
  return inBatches(parsePipeline(pipeline, ARRAY_RULES), { source: sourceOf(collections), signal });
}

/** Puts a step for each stage on top of `leading`, which explains the leading `$match`. */
export async function explainPipeline(pipeline: Pipeline, leading: Explanation, run: Run): Promise<Explanation> {
  const stages = await compile(pipeline);
  const plan = leading.plan ?? planOfServer(leading);
  const { analyzed } = plan;
  const counts = stages.map(() => 0);
  const counted = stages.map(
    (stage, i): Stage => ({
      ...stage,
      open: (next) => stage.open({ push: (rows) => tally(i, rows, next), end: () => next.end() }, run),
    }),
  );
  function tally(i: number, rows: readonly Row[], next: Sink): Task<boolean> {
    counts[i] += rows.length;
    return next.push(rows);
  }
  if (analyzed) await runTask(execute(pipeline, counted, DISCARD, run), new Pacer(run.signal));
  const tree = stages.reduce(
    (input, { kind, describe }, i): PlanStep => ({
      kind,
      detail: describe(run.source),
      rows: analyzed ? counts[i] : input.rows,
      inputs: [input],
    }),
    withoutPage(plan.tree),
  );
  return { ...leading, plan: { ...plan, tree } };
}

/** A server tells which index it reads, but not how many rows. */
const planOfServer = ({ index }: Explanation): PlanExplanation => ({
  tree: { kind: 'scan', detail: `${index?.name ?? 'an index'}, on the server`, rows: 0, inputs: [] },
  analyzed: false,
  rejected: [],
});

const withoutPage = (step: PlanStep): PlanStep => (step.kind === 'page' ? step.inputs[0] : step);

const DISCARD: Sink = {
  *push() {
    yield;
    return true;
  },
  *end() {},
};
