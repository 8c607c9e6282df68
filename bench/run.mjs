import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { duration, ratioOf, rounded } from './format.mjs';
import { GROUPS, ROWS } from './groups.mjs';
import { measure } from './measure.mjs';
import { LATEST, readResults, writeResults } from './results.mjs';

const USAGE = `Usage: npm run bench -- [group | group/row]... [options]

  --full          With no names, run every group, and not only the everyday ones.
  --engine NAME   Run one engine alone, such as mangrove. Its answers are then compared with no peer's.
  --scale N       Multiply the counts of documents and calls by N, such as 0.1.
  --rounds N      Run each row N times, and report the median.
  --keep FOLDER   Keep the stores that rows start from in FOLDER, and use those that are there.
  --profile DIR   Write a .cpuprofile of each measured process to DIR.

Rows that are run at full size beside their peers are saved for \`npm run bench:publish\`.

${GROUPS.map(({ name, isFull, rows }) => `  ${name}${isFull ? ' (full)' : ''}: ${Object.keys(rows).join(', ')}`).join('\n')}`;

function readArguments() {
  const [text, flag] = [{ type: 'string' }, { type: 'boolean' }];
  const { values, positionals: names } = parseArgs({
    allowPositionals: true,
    options: { help: flag, full: flag, engine: text, scale: text, rounds: text, keep: text, profile: text },
  });
  const isNamed = (row, name) => name === row.name || name === row.group.name;
  const unknown = names.find((name) => !ROWS.some((row) => isNamed(row, name)));
  if (unknown) throw new Error(`There is no group or row named ${unknown}.`);
  const rows = ROWS.filter((row) =>
    names.length > 0 ? names.some((name) => isNamed(row, name)) : values.full || !row.group.isFull,
  ).filter((row) => !values.engine || Object.hasOwn(row.engines, values.engine));
  if (rows.length === 0) throw new Error(`None of these rows has an engine named ${values.engine}.`);
  const positive = (name) => {
    if (values[name] === undefined) return undefined;
    if (Number(values[name]) > 0) return Number(values[name]);
    throw new Error(`--${name} needs a number above 0, got ${values[name]}.`);
  };
  return { ...values, rows, scale: positive('scale') ?? 1, rounds: positive('rounds') };
}

function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'mangrove-bench-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

function print(row, figures) {
  console.log(`${row.name}: ${row.title}${figures.length > 1 ? `, ratio ${rounded(ratioOf(figures))}` : ''}`);
  for (const { label, calls, mean, p99, megabytes } of figures) {
    const cells = [
      `${calls} ×`,
      duration(mean),
      `p99 ${duration(p99)}`,
      megabytes ? `${Math.round(megabytes)} MB` : '',
    ];
    console.log(`  ${label.padEnd(20)}${cells.map((cell) => cell.padStart(12)).join('')}`);
  }
}

async function run({ rows, engine, scale, rounds, keep, profile }) {
  const temporary = temporaryFolder();
  const options = { stores: keep ? resolve(keep) : temporary, scale, rounds, profile };
  const machine = `Node ${process.versions.node} on ${availableParallelism()} cores of ${cpus()[0].model.trim()}`;
  for (const row of rows) {
    try {
      const server = await row.group.startServer?.(temporary);
      const figures = await measure(row, engine ? [engine] : Object.keys(row.engines), { ...options, server });
      print(row, figures);
      if (scale !== 1 || engine || profile) continue;
      writeResults(LATEST, { ...readResults(LATEST), [row.name]: { machine, figures } });
    } catch (error) {
      console.error(`${row.name} failed: ${error.message}`);
      process.exitCode = 1;
    }
  }
}

// A signal would end the process without its exit handlers, which stop servers and remove stores.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

try {
  const options = readArguments();
  if (options.help) console.log(USAGE);
  else await run(options);
} catch (error) {
  console.error(`${error.message}\n\n${USAGE}`);
  process.exitCode = 2;
}
