/**
 * A deterministic simulation of the engine. One seed decides the scenario, every call, and how long each step of the
 * store, the host and the clock takes. The engine is reached only through `open` and the database's methods.
 */
import { effort } from '#mango/effort.js';
import { Clients } from './clients.mjs';
import { Data } from './data.mjs';
import { History } from './history.mjs';
import { Host } from './host.mjs';
import { EMPTY, TEXT_INDEX } from './model.mjs';
import { preload } from './preload.mjs';
import { Random } from './random.mjs';
import { AVOIDS_KNOWN_FAULTS, drawScenario } from './scenario.mjs';
import { Scheduler } from './scheduler.mjs';
import { Session } from './session.mjs';
import { Disk } from './store.mjs';
import { Trace } from './trace.mjs';
import { Replica } from './watchers.mjs';
import { createIndex, update } from './writes.mjs';

/** Runs one seed, and gives `{ scenario, problems, lines, digest }`. Runs share the engine's clock, so none may overlap. */
export async function simulate(seed) {
  await preload();
  // This counter says when a scan next reads the clock, and would otherwise carry over from the last run.
  effort.steps = 0;
  const world = createWorld(seed);
  const { scenario, scheduler, trace, history, underWay } = world;
  const unhandled = (error) => trace.fail(`A rejection was not handled: ${error?.stack}`);
  process.on('unhandledRejection', unhandled);
  try {
    await scheduler.run(async () => {
      for (let round = 0; round < scenario.rounds; round++) await playRound(world, round);
    });
    const problem = history.check(EMPTY);
    if (problem) trace.problems.push(problem);
  } catch (error) {
    trace.fail(`${error.stack}\nThe calls of these lines have not returned: ${[...underWay].join(', ')}`);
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
    /** The lines of the calls that have not returned. */
    underWay: new Set(),
  };
  if (scenario.host) world.host = new Host(world);
  return world;
}

/** One life of the process: it opens the database, uses it, and closes it or is killed. */
async function playRound(world, round) {
  const { random, scenario, scheduler, trace, host } = world;
  const session = new Session(world);
  const isLast = round === scenario.rounds - 1;
  const ending = random.weighted([
    [2, 'rest'],
    [isLast ? 0 : 1, 'close'],
    [!isLast && scenario.troubles.crashes ? 6 : 0, 'crash'],
  ]);
  const life = live(world, session, round, ending);
  const hasCrashed = await Promise.race([life, ...(ending === 'crash' ? [someMoment(world).then(() => true)] : [])]);
  if (ending === 'crash') {
    trace.log('the process is killed');
    scheduler.kill();
    world.disk.losePower(random);
    world.underWay.clear();
  }
  if (!hasCrashed && ending !== 'crash') {
    if (scheduler.engineTimers > 0) trace.fail('A timer is left after close.');
    if (host?.listeners.size > 0) trace.fail('The host still has a subscriber after close.');
    // Work that the engine has left running now shows, by touching the closed store.
    await scheduler.sleep(1000);
  }
  // Known fault: over a host with `fetch`, the feed gives out seqs before they are stored.
  if (AVOIDS_KNOWN_FAULTS && scenario.host?.fetch) world.replica = new Replica();
  session.end();
}

/** Resolves at some point of a round, which is measured in lines of the trace since rounds differ so much in time. */
async function someMoment({ random, scenario, scheduler, trace }) {
  const line = trace.lines.length + random.below(2.5 * scenario.callsPerRound);
  for (let polls = 0; trace.lines.length < line && polls < 2000; polls++)
    await scheduler.delay(2 * scenario.storeMs + scenario.pauseMs / 10);
}

async function live(world, session, round, ending) {
  const { scenario, host, data } = world;
  setFailures(world, session, true);
  if (!(await session.open())) return;
  if (round === 0) {
    if (host) host.write(data.population());
    else await session.write(update(world, data.population()));
    await session.write(createIndex(world, TEXT_INDEX));
  }
  const clients = new Clients(world, session);
  const closing = ending === 'close' && someMoment(world).then(() => session.close());
  await Promise.all([clients.work(scenario.callsPerRound), spoilRecords(world), closing]);
  if (ending === 'rest') {
    setFailures(world, session, false);
    await world.scheduler.sleep(10_000);
    session.isCalm = true;
    await clients.checkAtRest();
    await clients.stopWatching();
  }
  if (!closing) await session.close();
  await clients.stopWatching();
}

function setFailures({ scenario: { troubles }, host }, { store }, isOn) {
  const rate = (trouble, chance) => (isOn && trouble ? chance : 0);
  if (store)
    store.failureRates = { read: rate(troubles.failingReads, 0.01), write: rate(troubles.failingWrites, 0.01) };
  if (host) host.failureRate = rate(troubles.failingHost, 0.05);
}

async function spoilRecords(world) {
  const { random, scenario, disk, damage, trace } = world;
  const spoil = async (kind, pattern) => {
    await someMoment(world);
    const how = disk.damage(random, pattern);
    if (!how) return;
    damage[kind] = true;
    trace.log(`the record ${how}`);
  };
  await Promise.all([
    ...random.list(scenario.troubles.damagedIndexes ? 3 : 0, () => spoil('indexes', /^(rows|state):/)),
    ...random.list(scenario.troubles.damagedDocuments ? 1 : 0, () => spoil('documents', /^log[:=]/)),
  ]);
}
