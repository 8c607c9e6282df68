/**
 * Reads only the documents that a `$sort` with a `$limit` can keep, by having the planner sort by its first field.
 *
 * Mango and MongoDB put numbers and strings in the same order. They disagree about the other types, so the documents
 * that MongoDB may put first while Mango puts them last are read apart. The `$sort` stage then orders all that was read.
 */
import type { Task } from '../../../base/index.js';
import { allOf, type Clause, hasValue, requires } from '../../clause.js';
import { type Field, ID } from '../../field.js';
import { columnScanFor } from '../../plan/full-scan.js';
import { NO_LIMIT } from '../../request.js';
import { compare, type Row } from '../values.js';
import type { Access, Planning, Route } from './planning.js';
import type { Push, Scan } from './source.js';
import { lacking, ofType } from './translate.js';

/** The planner's sort, and what it sorts by. */
export interface Top extends Route {
  readonly field: Field;
  readonly descending: boolean;
  readonly count: number;
}

/** Pushes the documents of a route that pass the scan's filter, starting with a batch of about `size`. */
export type Read = (route: Route, push: Push, size?: number) => Task<boolean>;

/** With no index, the planner keeps this many more than are wanted, in the hope that they hold every tie. */
const SPARES = 32;

/** There is a plan only if an index or columns spare the sort from reading every match. */
export function* planTop(
  { sortedBy, count = NO_LIMIT }: Scan,
  access: Access,
  planning: Planning,
): Task<Top | undefined> {
  const field = sortedBy && planning.translator.fieldOf(sortedBy.path);
  if (!field || field.name === ID.name || !planning.translator.ordersByIcu || count >= access.path.size)
    return undefined;
  if (field.path.length > 1 && !planning.isFlat(field)) return undefined;
  const sortField = { field, descending: sortedBy.direction < 0 };
  const selector = allOf([access.query.selector, hasValue(field)]);
  const { query, path } = yield* planning.route(selector, { sort: [sortField], limit: 2 * count + SPARES });
  if (path.ordering !== 'sort') return { query: { ...query, limit: NO_LIMIT }, path, ...sortField, count };
  const hasColumns = path.isFullScan && columnScanFor(path, sortField, [], planning.context);
  return hasColumns && query.limit < path.size / 4 ? { query, path, ...sortField, count } : undefined;
}

/** Gives false, and has then pushed nothing, if the planner's sort kept too few to settle the answer. */
export function* scanTop(top: Top, { query }: Access, planning: Planning, read: Read, push: Push): Task<boolean> {
  const { field, descending, count } = top;
  const misplaced = descending ? 'boolean' : 'array';
  const isMisplaced = (value: unknown): boolean => (descending ? typeof value === 'boolean' : Array.isArray(value));
  const held: Row[] | undefined = top.query.limit < NO_LIMIT ? [] : undefined;
  let [seen, last, isSettled]: [number, unknown, boolean] = [0, undefined, false];

  function* take(docs: readonly Row[]): Task<boolean> {
    const kept = docs.filter((doc) => {
      const value = field.read(doc);
      if (isSettled || isMisplaced(value)) return false;
      if (typeof value !== 'number' && typeof value !== 'string') return true;
      isSettled = seen++ >= count && compare(value, last) !== 0;
      last = value;
      return !isSettled;
    });
    if (held) held.push(...kept);
    else if (kept.length > 0) yield* push(kept);
    return !isSettled;
  }
  const readWhere = function* (condition: Clause): Task<void> {
    yield* read(yield* planning.route(allOf([query.selector, condition])), push);
  };

  yield* read(top, take, count + 1);
  if (held && !isSettled) return false;
  if (held) yield* push(held);
  yield* readWhere(ofType(field, misplaced));
  // A missing field sorts as null, before every number and string.
  const needsMissing = !(descending && seen >= count) && !requires(query.selector, field);
  if (needsMissing && !(yield* planning.isEverywhere(field, query.selector))) yield* readWhere(lacking(field));
  return true;
}
