// Saves each task's outcome beside those of earlier runs, and draws the tables and the chart from all of them.
// They go to bench/results/, or with --write into the manual.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, totalmem, type } from 'node:os';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { chart } from './chart.mjs';
import { groupBy } from './data.mjs';
import { describeScore, figureTable, targetTable } from './report.mjs';
import { TASKS } from './tasks.mjs';

const PACKAGES = { sqlite: 'better-sqlite3', loki: 'lokijs', mingo: 'mingo', pouchdb: 'pouchdb' };
const FIGURES = /(?<=<!-- figures -->\n).*(?=<!-- \/figures -->)/s;

const inProject = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

function versionOf(name) {
  const manifests = ['bench/node_modules', 'node_modules'].map((folder) => inProject(`${folder}/${name}/package.json`));
  return JSON.parse(readFileSync(manifests.find(existsSync))).version;
}

/** Empty if the program is not installed, or fails. */
const outputOf = (program, ...args) => String(spawnSync(program, args, { cwd: inProject('') }).stdout ?? '').trim();

function describeRun({ docs, couchdb }, leftOut) {
  const versions = Object.entries(PACKAGES)
    .filter(([engine]) => !leftOut.has(engine))
    .map(([, name]) => `${name} ${versionOf(name)}`);
  versions.push(couchdb && `CouchDB ${couchdb.version}`, outputOf('jq', '--version'));
  return {
    commit: outputOf('git', 'rev-parse', '--short', 'HEAD') || 'unknown',
    date: new Date().toISOString().slice(0, 10),
    docs,
    hardware: `${cpus()[0].model}, ${availableParallelism()} cores, ${Math.round(totalmem() / 2 ** 30)} GiB, ${type()}`,
    versions: [`Node ${process.versions.node} (ICU ${process.versions.icu})`, ...versions].filter(Boolean).join(', '),
  };
}

const showRun = ({ commit, date, docs, hardware, versions }) =>
  `- \`${commit}\`, ${date}, on ${docs.toLocaleString('en')} orders. Hardware: ${hardware}. Versions: ${versions}.`;

export const readOutcomes = (file) =>
  existsSync(file)
    ? readFileSync(file, 'utf8')
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line))
    : [];

export const figuresOf = (outcomes) =>
  [
    'Each task is marked with the commit that it was measured at, together with all its peers.',
    [...groupBy(outcomes, ({ run }) => showRun(run)).keys()].join('\n'),
    '![Speed against each peer, as in the table below](benchmarks.svg)',
    '## Targets',
    describeScore(outcomes),
    targetTable(outcomes),
    '## All figures',
    `${figureTable(outcomes)}\n`,
  ].join('\n\n');

/** Replaces one task's outcome, and keeps the others as they were judged then. Returns the paths that it wrote. */
export function publish({ task: { name, title }, results, verdicts }, run, leftOut) {
  const folder = run.write ? inProject('docs') : (run.out ?? inProject('bench/results'));
  const paths = ['jsonl', 'md', 'svg'].map((extension) => join(folder, `benchmarks.${extension}`));
  const [saved, page, svg] = paths;
  const byName = new Map(readOutcomes(saved).map((outcome) => [outcome.task.name, outcome]));
  byName.set(name, { task: { name, title }, run: describeRun(run, leftOut), results, verdicts });
  const outcomes = TASKS.flatMap((task) => byName.get(task.name) ?? []);
  const figures = figuresOf(outcomes);
  mkdirSync(folder, { recursive: true });
  writeFileSync(saved, outcomes.map((outcome) => `${JSON.stringify(outcome)}\n`).join(''));
  writeFileSync(page, run.write ? readFileSync(page, 'utf8').replace(FIGURES, () => figures) : figures);
  writeFileSync(svg, chart(outcomes, `${run.docs.toLocaleString('en')} orders, or ten times that on disk.`));
  return paths.map((path) => relative('.', path));
}
