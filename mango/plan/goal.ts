/** What any plan for a query must give: which documents, and in what order. */
import { badRequest } from '../../base/index.js';
import { otherQuery } from '../bookmark.js';
import { allOf, type Clause, fixes, hasValue, membersOf, not, requires } from '../clause.js';
import { type Field, ID } from '../field.js';
import { isDense, isNamed, type Mode, REV } from '../layout.js';
import type { Order, SortField } from '../order.js';
import type { Query } from '../request.js';
import type { AccessPath, Goal } from './access-path.js';

/** What is wanted of the matches: an answer, only their number, their documents in any order, or an explanation. */
export type Purpose = 'find' | 'count' | 'scan' | 'explain';

export const isMixed = (sort: Query['sort']): boolean =>
  sort.some(({ descending }) => descending !== sort[0].descending);

export function goalOf(query: Query, mode: Mode, purpose: Purpose): Goal {
  const { sort, after } = query;
  if (mode.strict && isMixed(sort)) {
    throw badRequest('unsupported_mixed_sort', 'Sorts currently only support a single direction for all fields.');
  }
  const conditions = membersOf('and', query.selector);
  if (query.hasCouchRules) conditions.push(...optionalSortFields(query, mode).map(hasValue));
  const isUnordered = !after && (purpose === 'count' || (purpose === 'scan' && sort.length === 0));
  return {
    conditions,
    order: isUnordered ? 'none' : orderFor(query, conditions, mode),
    output: purpose === 'count' ? [] : query.fields,
    wanted: query.skip + query.limit,
    isResumed: after !== undefined,
  };
}

/** The sort fields that a document may lack, and yet pass the selector. */
export function optionalSortFields({ selector, sort }: Query, { dialect }: Mode): Field[] {
  if (dialect.missingSortsAsNull) return [];
  return sort.map(({ field }) => field).filter((field) => field.name !== ID.name && !requires(selector, field));
}

function orderFor({ sort, after, selector }: Query, conditions: readonly Clause[], mode: Mode): Order | undefined {
  const sortField = (field: Field, descending: boolean): SortField => ({
    field,
    descending,
    isDense: isDense(field, mode),
  });
  if (mode.strict || sort.length === 0) {
    if (!after) return undefined;
    const isKnown = (field: Field): boolean =>
      [ID.name, REV].includes(field.name) ||
      requires(selector, field) ||
      sort.some((it) => it.field.name === field.name);
    const takesAnyField = mode.dialect.missingSortsAsNull || (after.isUnsorted && !mode.strict);
    if (!takesAnyField && !after.fields.every(isKnown)) throw otherQuery();
    const descending = sort[0]?.descending ?? false;
    return { by: after.fields.map((field) => sortField(field, descending)), idDescending: descending };
  }
  const idAt = sort.findIndex(({ field }) => field.name === ID.name);
  const by = (idAt < 0 ? sort : sort.slice(0, idAt))
    .filter(({ field }) => !fixes(conditions, field))
    .map(({ field, descending }) => sortField(field, descending));
  if (after && (after.fields.length !== by.length || by.some(({ field }, i) => field.name !== after.fields[i].name))) {
    throw otherQuery();
  }
  return { by, idDescending: sort[idAt < 0 ? sort.length - 1 : idAt].descending };
}

/** The query for the matches that `path` leaves out, because they fail `condition`. Any index may serve it. */
export function queryForRest(query: Query, { scans }: AccessPath, condition: Clause): Query {
  // To name a partial index is to ask for its filter.
  const named = scans.flatMap(({ index: { layout } }) => (isNamed(layout, query) ? layout.filter : []));
  const selector = allOf([query.selector, ...named, condition]);
  return { ...query, selector, useIndex: undefined, allowFallback: true, skip: 0, limit: query.skip + query.limit };
}

/** The query for the matches that lack the first field of the path's order. The other fields put them in order. */
export function queryForTail(query: Query, path: AccessPath): Query {
  const { after } = query;
  const [{ field }, ...others] = path.order.by;
  const isInTail = after !== undefined && after.values[0] === undefined;
  return {
    ...queryForRest(query, path, not(hasValue(field))),
    sort: [...others, { field: ID, descending: path.order.idDescending }],
    after: isInTail ? { ...after, fields: after.fields.slice(1), values: after.values.slice(1) } : undefined,
  };
}
