/** The course of a run. A process opens the database, uses it, and closes it or is killed, and then another follows. */
import { Clients } from './clients.mjs';
import { isUntroubled } from './excuses.mjs';
import { TEXT_INDEX } from './model.mjs';
import { Session } from './session.mjs';
import { damageRecords, disturbTab, someMoment, startFailures, stopFailures } from './troubles.mjs';
import { createIndex, update } from './writes.mjs';

/** One process at a time has the database. */
export async function liveAlone(world) {
  const { random, scenario } = world;
  for (let round = 1; round <= scenario.rounds; round++) {
    startFailures(world);
    const session = startSession(world);
    if (round < scenario.rounds && random.chance(0.6)) await liveBriefly(world, session);
    else await liveFully(world, session, () => stopFailures(world));
  }
}

/** Several tabs have the database at once. Each is replaced now and then, and the last ones come to rest together. */
export async function liveInTabs(world) {
  const { random, scenario, scheduler } = world;
  startFailures(world);
  let busy = scenario.tabs;
  let markIdle;
  const calm = new Promise((resolve) => (markIdle = () => --busy === 0 && resolve())).then(() => stopFailures(world));
  const rest = () => {
    markIdle();
    return calm;
  };
  await Promise.all(
    random.list(scenario.tabs, async (_, place) => {
      for (let round = 1; round <= scenario.rounds; round++) {
        const tab = { name: `tab ${'ABC'[place]}${round}`, isFrozen: false };
        const session = startSession(world, tab);
        const disturbed = disturbTab(world, tab);
        if (round < scenario.rounds) await liveBriefly(world, session);
        else await scheduler.within(tab, () => liveFully(world, session, () => disturbed.then(rest)));
        await disturbed;
      }
    }),
  );
}

function startSession(world, tab) {
  const session = new Session(world, tab);
  world.sessions.push(session);
  return session;
}

/** Opens the database, and gives the program that uses it, or `undefined` if it did not open. */
async function startProgram(world, session) {
  const { host, data, sessions } = world;
  if (!(await session.open())) return undefined;
  if (session === sessions[0]) {
    if (host) host.write(data.population());
    else await session.write(update(world, data.population()));
    await session.write(createIndex(world, TEXT_INDEX));
  }
  return new Clients(world, session);
}

const work = (world, clients) => Promise.all([clients.work(world.scenario.callsPerRound), damageRecords(world)]);

/** The database is closed, or its process killed, in the middle of its calls. */
async function liveBriefly(world, session) {
  const { random, scenario, scheduler, site, disk } = world;
  const life = scheduler.within(session.tab, async () => {
    const clients = await startProgram(world, session);
    if (!clients) return;
    await Promise.all([work(world, clients), someMoment(world).then(() => session.close())]);
    await clients.stopWatching();
    await checkClosed(world, session);
  });
  if (scenario.troubles.crashes && random.chance(0.7)) {
    await Promise.race([life, someMoment(world)]);
    // A kill forgets only events, so whatever else the process has under way must first settle.
    await scheduler.sleep(0);
    session.log('the process is killed');
    scheduler.kill(session.tab);
    if (site) site.forget(session.tab);
    else disk.losePower(random);
  } else await life;
  session.end();
}

/** The calls run to their end, `rest` waits for all troubles to be over, and the database is checked at leisure. */
async function liveFully(world, session, rest) {
  const { scenario, disk, trace } = world;
  const clients = await startProgram(world, session);
  if (clients) await work(world, clients);
  await rest();
  if (clients) {
    await clients.checkAtRest();
    await clients.stopWatching();
    const mustBeTidy = scenario.store && !scenario.tabs && isUntroubled(world, session);
    if (mustBeTidy) await clients.checkErased();
    await session.close();
    await checkClosed(world, session);
    const strays = mustBeTidy ? disk.strayPages() : [];
    if (strays.length > 0) trace.fail(`No index leads to the pages ${strays.join(', ')}.`);
  }
  session.end();
}

async function checkClosed({ scheduler, host, site, trace }, { tab }) {
  if (scheduler.engineTimers(tab) > 0) trace.fail('A timer is left after close.');
  if (host?.listeners.size > 0) trace.fail('The host still has a subscriber after close.');
  // Work that the engine has left running now shows, by touching the closed store.
  await scheduler.sleep(1000);
  const held = site?.leftBy(tab) ?? [];
  if (held.length > 0) trace.fail(`${tab.name} has closed, and still has the channels or locks ${held.join(', ')}.`);
}
