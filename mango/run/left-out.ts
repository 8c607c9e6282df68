import type { Task } from '../../base/index.js';
import { EVERYTHING } from '../clause.js';
import type { Field } from '../field.js';
import { columnOf, isArrayColumn } from '../layout.js';
import type { AccessPath } from '../plan/access-path.js';
import { type ModeContext, sizeOf } from '../plan/catalog.js';
import type { Query } from '../request.js';
import { sortLeftOut } from '../warnings.js';
import { probeForLeftOut } from './probe.js';

/**
 * The warning that a sort left documents out, if it is due. An index has no row for a document that lacks a sort
 * field, so a plan that reads it cannot tell.
 */
export function* leftOutByIndex(path: AccessPath, query: Query, context: ModeContext): Task<string | undefined> {
  const { documents, indexes } = context.catalog;
  const isInEveryDocument = (field: Field): boolean =>
    indexes.some(
      ({ layout, rows }) =>
        layout.columns[columnOf(layout, field)]?.isDense === false &&
        !layout.columns.some(isArrayColumn) &&
        rows.size === sizeOf(context.catalog),
    );
  const isUnseen = (field: Field): boolean =>
    path.scans.some(
      ({ index: { layout } }) =>
        layout.filter !== EVERYTHING || layout.declared.some((it) => it.field.name === field.name),
    );
  const doubtful = path.required.filter((field) => isUnseen(field) && !isInEveryDocument(field));
  if (doubtful.length === 0) return undefined;
  return documents.isHosted ? sortLeftOut(doubtful, false) : yield* probeForLeftOut(doubtful, path, query, context);
}
