// Runs a task on each engine in turn, and sums up the samples.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { dataSet } from './data.mjs';
import { ENGINES } from './engines.mjs';
import { childrenOf, followPeak } from './memory.mjs';

/** Resolves to `{ engine: { figures, low, high, samples } }`, or `{ failed: true }` for an engine that failed. */
export async function measure(task, engines, run) {
  const results = {};
  const casesBySize = new Map();
  const data = task.data ?? 'orders';
  for (const engine of engines) {
    const size = Math.ceil(run.docs * (ENGINES[engine].scale ?? 1));
    const { file, docs } = dataSet(data, size, run.folder);
    if (!casesBySize.has(size)) casesBySize.set(size, task.cases(docs));
    const cases = casesBySize.get(size).slice(0, task.cold || task.once ? 1 : undefined);
    const folder = join(run.folder, `${engine}-${data}`);
    const context = { task: task.name, engine, file, folder, cases, seconds: run.seconds, server: run.couchdb?.url };
    results[engine] = await repeatProcess(task, context, run).then(summarise, (error) => {
      console.error(`${task.name}: ${error.message}`);
      return { failed: true };
    });
  }
  return results;
}

async function repeatProcess(task, context, run) {
  const { reuse, options } = ENGINES[context.engine];
  const empty = () => reuse || rmSync(context.folder, { recursive: true, force: true });
  const outcomes = [];
  empty();
  if (task.rehearse && options?.isStored) await runProcess(context, run);
  for (let left = task.cold && !reuse ? run.repeats : 1; left > 0; left--) {
    if (!task.rehearse) empty();
    outcomes.push(await runProcess(context, run));
  }
  return outcomes;
}

async function runProcess(context, { couchdb }) {
  mkdirSync(context.folder, { recursive: true });
  const worker = fork(new URL('worker.mjs', import.meta.url), { execArgv: [...process.execArgv, '--expose-gc'] });
  const stop = () => worker.kill();
  process.once('exit', stop);
  const exited = once(worker, 'exit').finally(() => process.off('exit', stop));
  const peak =
    context.engine === 'couchdb'
      ? followPeak(() => [couchdb.pid], { outlives: true })
      : followPeak(() => (ENGINES[context.engine].client ? childrenOf(worker.pid) : [worker.pid]));
  worker.send(context);
  const [outcome] = await Promise.race([once(worker, 'message'), exited.then(() => [])]);
  const bytes = peak();
  if (outcome) worker.send('close');
  const [code] = await exited;
  if (!outcome || code !== 0) throw new Error(`${ENGINES[context.engine].label} failed.`);
  return { ...outcome, peak: bytes };
}

function summarise(outcomes) {
  const samples = outcomes.flatMap((outcome) => outcome.samples).sort((a, b) => a - b);
  const quantile = (share) => {
    const at = share * (samples.length - 1);
    const [below, above] = [samples[Math.floor(at)], samples[Math.ceil(at)]];
    return below + (above - below) * (at % 1);
  };
  const peak = Math.max(...outcomes.map((outcome) => outcome.peak)) || undefined;
  return {
    figures: { time: quantile(0.5), peak, ...outcomes[0].gauges },
    low: quantile(0.25),
    high: quantile(0.75),
    samples: samples.length,
  };
}
