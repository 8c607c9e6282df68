/** Which errors the engine may give, in view of the troubles that a run has had. Any other is a fault. */
import { QueryError } from '#src/index.js';

/** Whether nothing has gone wrong so far that the engine may take time to get over. */
export function isUntroubled({ disk, host, damage }, session) {
  return !session.isClosing && !disk.hasFailed && !host?.hasFailed && !damage.indexes && !damage.documents;
}

/** Whether every read must succeed again, once the store and the host work. */
export function canAnswer({ disk, damage, scenario }) {
  // Until the store is opened again, a write that failed leaves open which packs a new id index should find there.
  if (damage.indexes && disk.hasFailed && scenario.troubles.failingWrites) return false;
  // Without `fetch`, a query must first store what the host has changed.
  return scenario.host ? Boolean(scenario.host.fetch) || !disk.hasFailed : !damage.documents;
}

/** `kind` says who gave the error: a `read`, a `stream`, a `write`, or `onError` as a `warning`. */
export function isExcused(world, session, error, { kind, signal }) {
  const { disk, host, damage, isCalm, scenario } = world;
  const needsStore = kind === 'write' || kind === 'warning' || session.isClosing || !canAnswer(world);
  const excuses = {
    aborted: signal?.aborted,
    database_closed: session.isClosing && kind !== 'warning',
    store_error: disk.hasFailed && (!isCalm || needsStore),
    source_error: host?.hasFailed && !isCalm,
    damaged_store: damage.documents && !host,
    index_rebuilt: (kind === 'stream' || kind === 'warning') && (damage.indexes || damage.documents),
    leader_gone: kind === 'stream' && scenario.tabs,
    // A host that is read again after damage does not tell of its old deletions.
    since_expired: kind === 'stream' && (scenario.tombstones < scenario.ids || (host && damage.documents)),
  };
  return error instanceof QueryError && Boolean(excuses[error.error]);
}
