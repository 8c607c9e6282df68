/**
 * A deterministic simulation of the engine. One seed decides the scenario, every call, and how long each step of the
 * store, the host and the clock takes. The engine is reached only through `open` and the database's methods.
 */
import { effort } from '#mango/effort.js';
import { Data } from './data.mjs';
import { History } from './history.mjs';
import { Host } from './host.mjs';
import { liveAlone, liveInTabs } from './lives.mjs';
import { EMPTY } from './model.mjs';
import { preload } from './preload.mjs';
import { Random } from './random.mjs';
import { drawScenario } from './scenario.mjs';
import { Scheduler } from './scheduler.mjs';
import { Disk } from './store.mjs';
import { Site } from './tabs.mjs';
import { Trace } from './trace.mjs';
import { Replica } from './watchers.mjs';

/** Runs one seed, and gives `{ scenario, problems, lines, digest }`. Runs share the engine's clock, so none may overlap. */
export async function simulate(seed) {
  await preload();
  // This counter says when a scan next reads the clock, and would otherwise carry over from the last run.
  effort.steps = 0;
  const world = createWorld(seed);
  const { scenario, scheduler, trace, history, sessions } = world;
  const unhandled = (error) => trace.fail(`A rejection was not handled: ${error?.stack}`);
  process.on('unhandledRejection', unhandled);
  try {
    await scheduler.run(() => (scenario.tabs ? liveInTabs(world) : liveAlone(world)));
    const problem = history.check(EMPTY);
    if (problem) trace.problems.push(problem);
  } catch (error) {
    const waiting = sessions.flatMap(({ unanswered }) => [...unanswered]);
    trace.fail(`${error.stack}\nThe calls of these lines have not returned: ${waiting.join(', ')}`);
  } finally {
    process.off('unhandledRejection', unhandled);
  }
  return { scenario, problems: trace.problems, lines: trace.lines, digest: trace.digest() };
}

function createWorld(seed) {
  const random = new Random(seed);
  const scenario = drawScenario(random.fork());
  const scheduler = new Scheduler(random.fork());
  const world = {
    random,
    scenario,
    scheduler,
    trace: new Trace(scheduler),
    history: new History(),
    data: new Data(random.fork(), scenario.ids),
    disk: new Disk(),
    replica: new Replica(),
    /** Which kinds of record have been spoiled so far. */
    damage: { indexes: false, documents: false },
    /** Whether the store and the host have been working for some time. */
    isCalm: false,
    sessions: [],
  };
  if (scenario.host) world.host = new Host(world);
  if (scenario.tabs) world.site = new Site(world);
  return world;
}
