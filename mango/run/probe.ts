import type { Task } from '../../base/index.js';
import { allOf } from '../clause.js';
import type { Field } from '../field.js';
import type { AccessPath } from '../plan/access-path.js';
import type { ModeContext } from '../plan/catalog.js';
import type { Plan } from '../plan/plan.js';
import { choosePath, chosenPath } from '../plan/planner.js';
import type { Query } from '../request.js';
import { sortLeftOut } from '../warnings.js';
import { Execution } from './execution.js';

/** Rows that may be read to learn whether a sort left documents out. Past it, the warning says "may". */
const PROBE_ROWS = 1000;

/** Looks, by another plan than `path`, for a match that lacks a `doubtful` field, and gives the warning that is due. */
export function* probeForLeftOut(
  doubtful: readonly Field[],
  path: AccessPath,
  query: Query,
  context: ModeContext,
): Task<string | undefined> {
  const partial = query.useIndex && path.scans.length === 1 ? [path.scans[0].index.layout.filter] : [];
  const selector = allOf([query.selector, ...partial]);
  const unsorted = { ...query, selector, sort: [], after: undefined, useIndex: undefined, allowFallback: true };
  const probe = chosenPath(yield* choosePath({ ...unsorted, skip: 0, limit: PROBE_ROWS }, context, 'count'));
  const inputs = probe.scans.map((scan): Plan => ({ kind: 'indexScan', scan, descending: false, isCovering: false }));
  const isTableScan = probe.isFullScan && context.catalog.partition === undefined;
  const indexed: Plan = probe.hasRepeats ? { kind: 'union', inputs } : inputs[0];
  const rows: Plan = isTableScan ? { kind: 'tableScan', size: probe.size, conditions: [] } : indexed;
  const page: Plan = { kind: 'page', input: rows, skip: 0, limit: PROBE_ROWS };
  const input: Plan = isTableScan ? page : { kind: 'fetch', input: page };
  const execution = new Execution(context);
  const { filter: conditions } = probe;
  yield* execution.count({ kind: 'filter', input, conditions, sortFields: doubtful, isRecheck: false }, PROBE_ROWS);
  if (execution.lacking.length > 0) return sortLeftOut(execution.lacking, true);
  return probe.size > PROBE_ROWS ? sortLeftOut(doubtful, false) : undefined;
}
