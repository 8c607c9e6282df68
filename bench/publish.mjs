// Writes a whole run's tables and chart: to bench/results/, or with --write into the manual.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, totalmem, type } from 'node:os';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { chart } from './chart.mjs';
import { describeLeftOut, describeScore, figureTable, targetTable } from './report.mjs';

const PACKAGES = { sqlite: 'better-sqlite3', loki: 'lokijs', mingo: 'mingo', pouchdb: 'pouchdb' };
const FIGURES = /(?<=<!-- figures -->\n).*(?=<!-- \/figures -->)/s;

const inProject = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

function versionOf(name) {
  const manifests = ['bench/node_modules', 'node_modules'].map((folder) => inProject(`${folder}/${name}/package.json`));
  return JSON.parse(readFileSync(manifests.find(existsSync))).version;
}

function describeRun({ full, docs, couchdb }, leftOut) {
  const versions = Object.entries(PACKAGES)
    .filter(([engine]) => !leftOut.has(engine))
    .map(([, name]) => `${name} ${versionOf(name)}`);
  if (couchdb) versions.push(`CouchDB ${couchdb.version}`);
  if (!leftOut.has('jq')) versions.push(String(execFileSync('jq', ['--version'])).trim());
  return [
    `Measured by \`npm run ${full ? 'bench:full' : 'bench'}\` on ${docs.toLocaleString('en')} orders.`,
    `Hardware: ${cpus()[0].model}, ${availableParallelism()} cores, ${Math.round(totalmem() / 2 ** 30)} GiB, ${type()}.`,
    `Versions: Node ${process.versions.node} (ICU ${process.versions.icu}), ${versions.join(', ')}.`,
    describeLeftOut(leftOut),
  ].join('\n');
}

/** Returns the paths that it wrote. */
export function publish(outcomes, run, leftOut) {
  const figures = [
    describeRun(run, leftOut),
    '![Speed against each peer, as in the table below](benchmarks.svg)',
    '## Targets',
    describeScore(outcomes),
    targetTable(outcomes),
    '## All figures',
    `${figureTable(outcomes)}\n`,
  ].join('\n\n');
  const folder = run.write ? inProject('docs') : (run.out ?? inProject('bench/results'));
  const [page, svg] = [join(folder, 'benchmarks.md'), join(folder, 'benchmarks.svg')];
  mkdirSync(folder, { recursive: true });
  writeFileSync(page, run.write ? readFileSync(page, 'utf8').replace(FIGURES, () => figures) : figures);
  writeFileSync(svg, chart(outcomes, `${run.docs.toLocaleString('en')} orders.`));
  return [page, svg].map((path) => relative('.', path));
}
