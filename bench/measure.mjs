// Measures a row: each engine in turn, in a fresh process and a fresh folder, and compares their answers.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import {
  closeSync,
  cpSync,
  existsSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readdirSync,
  renameSync,
  rmSync,
} from 'node:fs';
import { join } from 'node:path';

const WORKER = new URL('worker.mjs', import.meta.url);

/** The copy is synced, or else the engine's first sync would pay for writing all of it. */
function copyStore(from, to) {
  cpSync(from, to, { recursive: true });
  for (const name of readdirSync(to, { recursive: true })) {
    const file = openSync(join(to, name));
    fsyncSync(file);
    closeSync(file);
  }
}

/** A row with a `from` starts on a copy of the store that the row of that name left, which is run first if need be. */
async function runOnce(row, engine, { stores, scale, profile, server }) {
  const { group, key, from } = row;
  const storeOf = (key) => join(stores, `${group.name}-${key}-${engine}-${scale}`);
  if (from && !existsSync(storeOf(from))) await runOnce(group.rows[from], engine, { stores, scale, server });
  const folder = `${storeOf(key)}-running`;
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  if (from) copyStore(storeOf(from), folder);

  const execArgv = [
    ...(group.heapMb ? [`--max-old-space-size=${group.heapMb}`] : []),
    ...(profile ? ['--cpu-prof', `--cpu-prof-dir=${profile}`] : []),
  ];
  const job = { group: group.name, row: key, engine, folder, scale, server };
  const worker = fork(WORKER, [JSON.stringify(job)], { execArgv });
  let outcome;
  worker.on('message', (message) => (outcome = message));
  const [code, signal] = await once(worker, 'close');
  if (code !== 0 || !outcome) throw new Error(`${engine} ended with ${signal ?? `code ${code}`}.`);

  const isNeeded = Object.values(group.rows).some((other) => other.from === key) && !existsSync(storeOf(key));
  if (isNeeded) renameSync(folder, storeOf(key));
  else rmSync(folder, { recursive: true });
  return outcome;
}

function assertAgree(first, other) {
  const count = Math.max(first.answers.length, other.answers.length);
  for (let i = 0; i < count; i++) {
    if (first.answers[i] === other.answers[i]) continue;
    throw new Error(`${first.engine} and ${other.engine} differ at answer ${i + 1} of ${count}.`);
  }
}

/** Resolves to each engine's figures, from its round with the median time. Engines take turns, so noise hits all. */
export async function measure(row, engines, options) {
  const runs = [];
  for (let round = 0; round < (options.rounds ?? row.rounds); round++) {
    for (const engine of engines) {
      runs.push({ engine, ...(await runOnce(row, engine, options)) });
      assertAgree(runs[0], runs.at(-1));
    }
  }
  return engines.map((engine) => {
    const sorted = runs.filter((run) => run.engine === engine).sort((a, b) => a.figures.mean - b.figures.mean);
    const { megabytes, ...times } = sorted[sorted.length >> 1].figures;
    return { label: row.engines[engine], ...times, ...(!row.group.isRemote && { megabytes }) };
  });
}
