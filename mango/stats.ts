import type { ExecutionStats } from './types.js';

/** `started` is a reading of `performance.now()`. */
export function executionStats(keys: number, docs: number, returned: number, started: number): ExecutionStats {
  return {
    total_keys_examined: keys,
    total_docs_examined: docs,
    total_quorum_docs_examined: 0,
    results_returned: returned,
    execution_time_ms: performance.now() - started,
  };
}

/** CouchDB warns past this many documents examined for each one returned. */
const WARNING_RATIO = 10;

export const examinedTooMany = (docs: number, returned: number): boolean =>
  docs > WARNING_RATIO * Math.max(1, returned);
