import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command, InvalidArgumentError } from 'commander';
import { startCouchDB } from './couchdb.mjs';
import { ENGINES, reasonToLeaveOut } from './engines.mjs';
import { measure } from './measure.mjs';
import { publish } from './publish.mjs';
import { describeLeftOut, describeTask, describeVerdicts } from './report.mjs';
import { judge } from './targets.mjs';
import { TASKS } from './tasks.mjs';

function positive(text) {
  if (!(Number.isFinite(Number(text)) && text > 0)) throw new InvalidArgumentError('Give a number above zero.');
  return Number(text);
}

const program = new Command('npm run bench --')
  .argument('[filters...]', 'run only the tasks whose names contain one of these')
  .option('--docs <n>', 'how many documents', positive, 100_000)
  .option('--seconds <n>', 'how long each engine repeats a query', positive, 1.5)
  .option('--repeats <n>', 'how many fresh processes repeat a build', positive, 3)
  .option('--engines <names>', 'only these engines, with commas between', (text) => text.split(','))
  .option('--full', 'add CouchDB, PouchDB and ten times the documents')
  .option('--out <folder>', 'where a whole run puts its table and chart (default: bench/results)')
  .option('--write', 'put the figures and the chart into docs/')
  .addHelpText('after', `\nTasks: ${TASKS.map(({ name }) => name).join(' ')}`)
  .addHelpText('after', `\nEngines: ${Object.keys(ENGINES).join(' ')}`)
  .showHelpAfterError()
  .parse();
const run = program.opts();
const filters = program.args;

const isWhole = filters.length === 0 && !run.engines;
const picked = TASKS.filter(({ name }) => filters.length === 0 || filters.some((filter) => name.includes(filter)));
const tasks = picked.filter((task) => run.full || !task.full);
const unknown = run.engines?.find((name) => !Object.hasOwn(ENGINES, name));
if (unknown !== undefined) program.error(`There is no engine "${unknown}".`);
if (picked.length === 0) program.error(`No task's name contains "${filters.join('" or "')}".`);
if (tasks.length === 0) program.error('That task runs only in bench:full.');
if (run.write && !isWhole) program.error('--write needs a whole run, with no filter and no --engines.');

run.folder = mkdtempSync(join(tmpdir(), 'mangrove-bench-'));
process.on('exit', () => rmSync(run.folder, { recursive: true, force: true, maxRetries: 3 }));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

const leftOut = new Map();
for (const name of new Set(picked.flatMap(({ engines }) => engines))) {
  const reason = await reasonToLeaveOut(name, run);
  if (reason) leftOut.set(name, reason);
}
if (tasks.some(({ engines }) => engines.includes('couchdb')) && !leftOut.has('couchdb')) {
  run.couchdb = await startCouchDB(run.folder).catch(() => void leftOut.set('couchdb', 'it did not start'));
}
console.log(`${run.docs.toLocaleString('en')} documents.\n${describeLeftOut(leftOut)}`);

const outcomes = [];
for (const task of tasks) {
  const start = performance.now();
  const engines = task.engines.filter((name) => !leftOut.has(name));
  const results = await measure(task, engines, run);
  const outcome = { task, results, verdicts: task.targets.map((target) => judge(target, results)) };
  outcomes.push(outcome);
  if (engines.length > 0) console.log(`\n${describeTask(outcome, performance.now() - start)}`);
  if (Object.values(results).some(({ failed }) => failed)) process.exitCode = 1;
}
console.log(`\n${describeVerdicts(outcomes)}`);
if (isWhole) console.log(`Wrote ${publish(outcomes, run, leftOut).join(' and ')}.`);
