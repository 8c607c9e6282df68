import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startCouchDB } from './couchdb.mjs';
import { ENGINES, reasonToLeaveOut } from './engines.mjs';
import { measure } from './measure.mjs';
import { readOptions } from './options.mjs';
import { publish } from './publish.mjs';
import { describeRelevance } from './relevance.mjs';
import { describeLeftOut, describeTask, describeVerdicts } from './report.mjs';
import { judge } from './targets.mjs';

const run = readOptions();
const { picked, tasks } = run;

run.folder = mkdtempSync(join(tmpdir(), 'mangrove-bench-'));
process.on('exit', () => rmSync(run.folder, { recursive: true, force: true, maxRetries: 3 }));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

const leftOut = new Map();
for (const name of new Set(picked.flatMap(({ engines }) => engines))) {
  const reason = await reasonToLeaveOut(name, run);
  if (reason) leftOut.set(name, reason);
}
const onCouchDB = tasks
  .flatMap(({ engines }) => engines)
  .filter((name) => ENGINES[name].onCouchDB && !leftOut.has(name));
if (onCouchDB.length > 0) {
  run.couchdb = await startCouchDB(run.folder).catch(() => {
    for (const name of onCouchDB) leftOut.set(name, 'it did not start');
  });
}
console.log(`${run.docs.toLocaleString('en')} documents.\n${describeLeftOut(leftOut)}`);

const outcomes = [];
let written;
for (const task of tasks) {
  const start = performance.now();
  const engines = task.engines.filter((name) => !leftOut.has(name));
  const results = await measure(task, engines, run);
  const outcome = { task, results, verdicts: task.targets.map((target) => judge(target, results)) };
  outcomes.push(outcome);
  if (engines.length > 0) console.log(`\n${describeTask(outcome, performance.now() - start)}`);
  if (Object.values(results).some(({ failed }) => failed)) process.exitCode = 1;
  // Only the ten million may be missing from a published task.
  const isPartial = task.engines.some((name) => leftOut.has(name) && ENGINES[name].option !== 'ten-million');
  if (run.write && isPartial) console.log(`${task.name} keeps its published figures, since an engine was left out.`);
  // After each task, so that a run that is cut short keeps what it measured.
  else written = publish(outcome, run, leftOut);
}
console.log(`\n${describeVerdicts(outcomes)}`);
if (run.cranfield) console.log(`\n${await describeRelevance(run)}`);
if (written) console.log(`Wrote ${written.join(', ')}.`);
