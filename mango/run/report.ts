/** What is learnt from a run: which columns are worth keeping, and what the caller's `onRun` is told. */
import type { Field } from '../field.js';
import type { AccessPath } from '../plan/access-path.js';
import type { ModeContext } from '../plan/catalog.js';
import { noteScan } from '../plan/full-scan.js';
import { readsEveryRow } from '../plan/scan.js';
import { suggestIndex } from '../plan/suggest.js';
import type { Query } from '../request.js';
import type { RunState } from './cursor.js';

/** CouchDB warns past this many documents examined for each one returned. */
const WASTEFUL_RATIO = 10;

export const isWasteful = (examined: number, returned: number): boolean =>
  examined > WASTEFUL_RATIO * Math.max(1, returned);

/** `fields` are those that the caller read of each match, if columns could have given them. */
export function noteRun(
  query: Query,
  path: AccessPath,
  { keys, docs }: Pick<RunState, 'keys' | 'docs'>,
  returned: number,
  context: ModeContext,
  fields?: readonly Field[],
): void {
  noteScan(path, docs, context, fields);
  if (!context.onRun) return;
  const indexes = new Set(path.scans.flatMap(({ index }) => index.layout.definition ?? []));
  const couldImprove = readsEveryRow(path.scans[0]) || isWasteful(docs, returned);
  const suggestion = couldImprove ? suggestIndex(query, context) : undefined;
  context.onRun({ indexes: [...indexes].map(({ ddoc, name }) => ({ ddoc, name })), keys, docs, suggestion });
}
