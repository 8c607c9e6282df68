import { Pacer, run as runTask, type Task } from '../../base/index.js';
import type { Explanation, PlanExplanation, PlanStep } from '../types.js';
import { ColumnarGroup } from './columnar.js';
import { executeByRows, takesAnyOrder } from './execute.js';
import type { Pipeline } from './pipeline.js';
import { compile } from './stages/parse.js';
import type { Run, Sink, Stage } from './stages/stage.js';
import type { Row } from './values.js';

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
  const scanning =
    takesAnyOrder(stages) && run.source.scans?.explain(pipeline.selector, ColumnarGroup.of(stages)?.fields, analyzed);
  const input = scanning ? await runTask(scanning, new Pacer(run.signal)) : withoutPage(plan.tree);
  if (analyzed) await runTask(executeByRows(pipeline, counted, DISCARD, run), new Pacer(run.signal));
  const tree = stages.reduce(
    (below, { kind, describe }, i): PlanStep => ({
      kind,
      detail: describe(run.source),
      rows: analyzed ? counts[i] : below.rows,
      inputs: [below],
    }),
    input,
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
