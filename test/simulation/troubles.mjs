/** What goes wrong in a run, and when. */

/** Resolves at some point within `calls` calls. It counts lines of the trace, since runs differ so much in time. */
export async function someMoment({ random, scenario, scheduler, trace }, calls = scenario.callsPerRound) {
  const line = trace.lines.length + random.below(2.5 * calls * (scenario.tabs || 1));
  const pollMs = 2 * scenario.storeMs + scenario.pauseMs / 10;
  for (let polls = 0; trace.lines.length < line && polls < 500; polls++) await scheduler.delay(pollMs);
}

export function startFailures(world) {
  const { disk, host, scenario } = world;
  const { failingReads, failingWrites, failingHost } = scenario.troubles;
  world.isCalm = false;
  disk.hasFailed = false;
  disk.failureRates = { read: failingReads ? 0.01 : 0, write: failingWrites ? 0.01 : 0 };
  if (host) host.failureRate = failingHost ? 0.05 : 0;
}

/** Mends the store and the host. Once the calls under way are over, their failures excuse no read. */
export async function stopFailures(world) {
  world.disk.failureRates = { read: 0, write: 0 };
  if (world.host) world.host.failureRate = 0;
  await world.scheduler.sleep(10_000);
  world.isCalm = true;
}

export async function damageRecords(world) {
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

export async function disturbTab(world, tab) {
  const { random, scenario, scheduler, site, trace } = world;
  if (scenario.troubles.lostConnections && random.chance(0.4)) {
    await someMoment(world);
    trace.log('the leader loses its connection to the store');
    site.dropConnection();
  }
  if (scenario.troubles.freezes && random.chance(0.5)) {
    await someMoment(world);
    trace.log(`${tab.name} freezes`);
    await scheduler.freeze(tab, random.pick([100, 4500, 20_000]));
    trace.log(`${tab.name} thaws`);
  }
}
