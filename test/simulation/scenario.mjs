/** What a seed's run is like. Each run leaves most troubles out, so that those it has are not drowned by the rest. */
export function drawScenario(random) {
  const store = random.pick([undefined, 'sync', 'sync', 'async', 'least']);
  const host = random.chance(0.3) ? drawHost(random) : undefined;
  const tabs = store && !host && random.chance(0.25) ? 2 + random.below(2) : 0;
  const isDamageable = Boolean(store) && !tabs;
  return {
    store,
    host,
    tabs,
    storeMs: random.pick([0.1, 1, 10]),
    isPartitioned: random.chance(0.25),
    hasUniqueIndex: !host && random.chance(0.3),
    ids: random.pick([6, 30, 30, 120]),
    clients: tabs ? 2 : 2 + random.below(4),
    /** The longest pause of a client between two calls, as a rule. */
    pauseMs: random.pick([1, 20, 300]),
    rounds: store ? 3 : 1,
    callsPerRound: store ? Math.floor(40 / (tabs || 1)) : 100,
    cacheMb: random.pick([0.002, 0.02, 64]),
    tombstones: random.pick([3, 10_000]),
    tuning: { pageRows: random.pick([4, 4, 16]), nodeSize: 4, packDocs: random.pick([1, 3, 8]) },
    troubles: {
      failingReads: Boolean(store) && random.chance(0.2),
      failingWrites: Boolean(store) && random.chance(0.2),
      damagedIndexes: isDamageable && random.chance(0.2),
      damagedDocuments: isDamageable && random.chance(0.1),
      crashes: Boolean(store) && random.chance(0.4),
      freezes: tabs > 0 && random.chance(0.4),
      lostConnections: tabs > 0 && random.chance(0.3),
      failingHost: Boolean(host) && random.chance(0.3),
    },
  };
}

function drawHost(random) {
  return {
    /** Whether the source has `fetch`, and if so whether that gives documents as of a seq, or as they are now. */
    fetch: random.pick([undefined, 'snapshot', 'current']),
    subscribes: random.chance(0.6),
    resets: random.chance(0.4),
    /** Transactions in a batch of the feed. */
    pageSize: random.pick([2, 10, 1000]),
  };
}
