// Runs a task on each engine in turn, and sums up the samples.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { dataSet } from './data.mjs';
import { ENGINES } from './engines.mjs';
import { childrenOf, followPeak } from './memory.mjs';
import { TASKS } from './tasks.mjs';

/** For each folder that an engine keeps, the tasks that have run in it. */
const ranIn = new Map();

/** Resolves to `{ engine: { figures, low, high, samples } }`, or `{ failed: true }` for an engine that failed. */
export async function measure(task, engines, run) {
  const contexts = contextsOf(task, engines, run);
  const outcomes = new Map(engines.map((engine) => [engine, []]));
  // Engines take turns, so that a slow minute on the machine falls on all of them.
  for (let round = 0; round < (task.once ? 1 : run.repeats); round++) {
    for (const context of contexts) {
      const { engine } = context;
      if (!outcomes.has(engine) || (round > 0 && ENGINES[engine].reuse)) continue;
      try {
        await prepareFolder(task, context, run, round);
        outcomes.get(engine).push(await runProcess(context, run));
      } catch (error) {
        console.error(`${task.name}: ${error.message}`);
        outcomes.delete(engine);
      }
    }
  }
  const resultOf = (engine) => (outcomes.has(engine) ? summarise(outcomes.get(engine)) : { failed: true });
  return Object.fromEntries(engines.map((engine) => [engine, resultOf(engine)]));
}

function contextsOf(task, engines, run) {
  const casesBySize = new Map();
  const data = task.data ?? 'orders';
  return engines.map((engine) => {
    const size = Math.ceil(run.docs * (ENGINES[engine].scale ?? 1));
    const { file, docs } = dataSet(data, size, run.folder);
    if (!casesBySize.has(size)) casesBySize.set(size, task.cases(docs));
    const cases = casesBySize.get(size).slice(0, task.cold || task.once ? 1 : undefined);
    const folder = join(run.folder, `${engine}-${data}`);
    return {
      task: task.name,
      engine,
      file,
      folder,
      cases,
      seconds: run.seconds,
      server: run.couchdb?.url,
      release: run.release,
    };
  });
}

async function prepareFolder(task, context, run, round) {
  const { reuse, keeps, options } = ENGINES[context.engine];
  if (keeps) return buildWhatIsMissing(task, context, run);
  if (reuse || (task.rehearse && round > 0)) return;
  rmSync(context.folder, { recursive: true, force: true });
  if (task.rehearse && options?.isStored) await runProcess(context, run);
}

async function buildWhatIsMissing({ name, after = [] }, { engine, folder }, run) {
  if (!ranIn.has(folder)) ranIn.set(folder, new Set());
  const ran = ranIn.get(folder);
  for (const earlier of TASKS.filter((task) => after.includes(task.name) && !ran.has(task.name))) {
    await runProcess(contextsOf(earlier, [engine], run)[0], run);
    ran.add(earlier.name);
  }
  ran.add(name);
}

async function runProcess(context, { couchdb }) {
  mkdirSync(context.folder, { recursive: true });
  const { heapMb } = ENGINES[context.engine];
  const execArgv = [...process.execArgv, '--expose-gc', ...(heapMb ? [`--max-old-space-size=${heapMb}`] : [])];
  const worker = fork(new URL('worker.mjs', import.meta.url), { execArgv });
  const stop = () => worker.kill();
  process.once('exit', stop);
  const exited = once(worker, 'exit').finally(() => process.off('exit', stop));
  const peak = ['couchdb', 'member'].includes(context.engine)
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
