import type { Task } from '../../base/index.js';
import { allOf, EVERYTHING } from '../clause.js';
import type { Field } from '../field.js';
import { columnOf, isArrayColumn } from '../layout.js';
import { fullScans } from '../parts.js';
import type { AccessPath } from '../plan/access-path.js';
import { type ModeContext, sizeOf } from '../plan/catalog.js';
import type { Plan } from '../plan/plan.js';
import { choosePath, chosenPath } from '../plan/planner.js';
import type { Query } from '../request.js';
import { sortLeftOut } from '../warnings.js';
import { Execution } from './execution.js';

/** Rows that may be read to learn whether a sort left documents out. Past it, the warning says "may". */
const PROBE_ROWS = 1000;

/**
 * The warning that a sort left documents out, if it is due. An index has no row for a document that lacks a sort
 * field, so a plan that reads it cannot tell. This looks for one by another plan.
 */
export function* leftOutByIndex(path: AccessPath, query: Query, context: ModeContext): Task<string | undefined> {
  const { documents, indexes } = context.catalog;
  const isInEveryDocument = (field: Field): boolean =>
    indexes.some(
      ({ layout, rows }) =>
        layout.columns[columnOf(layout, field)]?.isDense === false &&
        !layout.columns.some(isArrayColumn) &&
        rows.size === sizeOf(documents),
    );
  const isUnseen = (field: Field): boolean =>
    path.scans.some(
      ({ index: { layout } }) =>
        layout.filter !== EVERYTHING || layout.declared.some((it) => it.field.name === field.name),
    );
  const doubtful = path.required.filter((field) => isUnseen(field) && !isInEveryDocument(field));
  if (doubtful.length === 0) return undefined;
  if (documents.isHosted) return sortLeftOut(doubtful, false);

  const partial = query.useIndex && path.scans.length === 1 ? [path.scans[0].index.layout.filter] : [];
  const selector = allOf([query.selector, ...partial]);
  const unsorted = { ...query, selector, sort: [], after: undefined, useIndex: undefined, allowFallback: true };
  const probe = chosenPath(yield* choosePath({ ...unsorted, skip: 0, limit: PROBE_ROWS }, context, 'count'));
  const inputs = probe.scans.map((scan): Plan => ({ kind: 'indexScan', scan, descending: false, isCovering: false }));
  const isTableScan =
    probe.isFullScan && probe.size > PROBE_ROWS && !context.catalog.isPartition && (yield* fullScans.ifAvailable());
  const rows: Plan = isTableScan ? { kind: 'tableScan', size: probe.size, conditions: [] } : { kind: 'union', inputs };
  const page: Plan = { kind: 'page', input: rows, skip: 0, limit: PROBE_ROWS };
  const input: Plan = isTableScan ? page : { kind: 'fetch', input: page };
  const execution = new Execution(context);
  const { filter: conditions } = probe;
  yield* execution.count({ kind: 'filter', input, conditions, sortFields: doubtful, isRecheck: false }, PROBE_ROWS);
  if (execution.lacking.length > 0) return sortLeftOut(execution.lacking, true);
  return probe.size > PROBE_ROWS ? sortLeftOut(doubtful, false) : undefined;
}
