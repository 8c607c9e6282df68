// One engine on one task, in a process of its own.
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { ENGINES } from './engines.mjs';
import { TASKS } from './tasks.mjs';

/** A batch grows until it lasts this long, so that reading the clock costs nothing. */
const BATCH_MS = 2;

const [context] = await once(process, 'message');
const { cases } = context;
const task = TASKS.find(({ name }) => name === context.task);
const now = task.clock ?? (() => performance.now());
const engine = ENGINES[context.engine];
const adapter = await import(`./engines/${engine.adapter}.mjs`);

let db;
const open = async () => (db = await adapter.open({ ...context, ...engine.options }));
const subject = task.opens ? open : await open();
const state = (await task.setup?.(subject, context)) ?? subject;
globalThis.gc();
// V8 goes on sweeping in the background, for up to a millisecond a megabyte, and queries take many times as long meanwhile.
await setTimeout(process.memoryUsage().heapUsed / 2 ** 20);

const samples = task.cold || task.once ? [await timeBatch(0, 1)] : await repeat();
process.send({ samples, gauges: task.gauges?.(state) });
// The main process first reads this one's peak memory.
await once(process, 'message');
await db.close?.();
process.exit();

/** Milliseconds per case in each batch, until time is up. The first quarter is warm-up. */
async function repeat() {
  const samples = [];
  const start = performance.now();
  // A slow engine gets longer, to gather a few samples. So does a server, which has more code to warm up.
  const isOver = () =>
    performance.now() - start > 1000 * context.seconds * (samples.length < 4 || task.connections ? 3 : 1);
  const end = task.writes ? cases.length : Infinity;
  let size = task.connections ? 10 * task.connections : 1;
  for (let next = 0; next < end && (next === 0 || !isOver()); ) {
    const count = Math.min(size, end - next);
    const each = await timeBatch(next, count);
    samples.push(each);
    next += count;
    if (each * size < BATCH_MS) size *= 2;
  }
  return samples.slice(Math.floor(samples.length / 4));
}

/** Runs `count` cases, then checks every answer. Resolves to the milliseconds that each took. */
async function timeBatch(first, count) {
  const caseAt = (i) => cases[(first + i) % cases.length];
  const results = new Array(count);
  let next = 0;

  async function work() {
    while (next < count) {
      const i = next++;
      const result = task.run(state, caseAt(i).input);
      // A synchronous engine must not pay for an await.
      results[i] = result instanceof Promise ? await result : result;
    }
  }

  const start = now();
  await Promise.all(Array.from({ length: task.connections ?? 1 }, work));
  const elapsed = now() - start;
  if (task.unchecked !== context.engine) for (let i = 0; i < count; i++) await check(results[i], caseAt(i));
  return elapsed / count;
}

async function check(result, { input, expected }) {
  const answer = await task.answer(result, state, input);
  if (answer === expected) return;
  const cut = (value) => JSON.stringify(value ?? null).slice(0, 300);
  throw new Error(`Wrong answer to ${cut(input)}\n  expected ${cut(expected)}\n  received ${cut(answer)}`);
}
