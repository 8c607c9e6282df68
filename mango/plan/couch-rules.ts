/** How CouchDB itself picks an index. Strict mode plans by these rules. */
import { type Clause, EVERYTHING, fixes, membersOf, requires } from '../clause.js';
import { type Field, ID } from '../field.js';
import { isNamed, type Layout, REV } from '../layout.js';
import type { Query } from '../request.js';
import { type Candidate, type Goal, orderOf, pathOver } from './access-path.js';
import type { Scan } from './scan.js';

/** CouchDB's names for why an index was not used. */
export type Reason =
  | 'field_mismatch'
  | 'sort_order_mismatch'
  | 'is_partial'
  | 'excluded_by_user'
  | 'unfavored_type'
  | 'less_overlap'
  | 'too_many_fields'
  | 'alphabetically_comes_after';

const RANGE_OPERATORS = ['$eq', '$lt', '$lte', '$gt', '$gte', '$beginsWith', '$exists'];

/** The names of the fields on which CouchDB finds a range. */
export function rangedFields(selector: Clause): string[] {
  return membersOf('and', selector).flatMap((it) =>
    it.kind === 'leaf' && !it.negated && RANGE_OPERATORS.includes(it.test.op) ? [it.field.name] : [],
  );
}

/** Why CouchDB could not use the index for this query, if so. */
export function couchObjection(layout: Layout, { selector, sort }: Query): Reason | undefined {
  const sortNames = sort.map(({ field }) => field.name);
  if (!layout.definition) {
    if (sort.length === 0) return undefined;
    if (!rangedFields(selector).includes(ID.name)) return 'field_mismatch';
    return sortNames.length === 1 && sortNames[0] === ID.name ? undefined : 'sort_order_mismatch';
  }
  const fields = layout.declared.map(({ field }) => field);
  const isCertain = (field: Field): boolean =>
    [ID.name, REV, ...sortNames].includes(field.name) || requires(selector, field);
  if (!fields.every(isCertain)) return 'field_mismatch';
  const conditions = membersOf('and', selector);
  const start = fields.findIndex((field) => field.name === sortNames[0] || !fixes(conditions, field));
  return sortNames.every((name, i) => start >= 0 && fields[start + i]?.name === name)
    ? undefined
    : 'sort_order_mismatch';
}

export const isUsableByCouch = (layout: Layout, query: Query): boolean =>
  (layout.filter === EVERYTHING || isNamed(layout, query)) && !couchObjection(layout, query);

/** Whether CouchDB's rules leave a query with none of these indexes, so that it falls to a text index if there is one. */
export const needsTextIndex = (query: Query, layouts: readonly Layout[]): boolean =>
  !layouts.some((layout) => isUsableByCouch(layout, query));

/** How many leading columns have a range. */
function overlapOf({ declared }: Layout, ranged: readonly string[]): number {
  const first = declared.findIndex(({ field }) => !ranged.includes(field.name));
  return first < 0 ? declared.length : first;
}

/** Why usable index `a` loses to usable index `b`, if it does. Among equals, the first by name wins. */
export function couchPreference(a: Layout, b: Layout, ranged: readonly string[]): Reason | undefined {
  if (!a.definition || !b.definition) return a.definition ? undefined : 'unfavored_type';
  const lead = overlapOf(a, ranged) - overlapOf(b, ranged);
  if (lead !== 0) return lead < 0 ? 'less_overlap' : undefined;
  return a.declared.length > b.declared.length ? 'too_many_fields' : undefined;
}

/** The paths over some indexes, CouchDB's favourite first, each in its index's own order. */
export function byCouchRank(choices: readonly Scan[][], { selector, sort }: Query, goal: Goal): Candidate[] {
  const ranged = rangedFields(selector);
  const loses = ([a]: Scan[], [b]: Scan[]): number => Number(!!couchPreference(a.index.layout, b.index.layout, ranged));
  return [...choices]
    .sort((a, b) => loses(a, b) - loses(b, a))
    .map((scans) => {
      const order = goal.order ?? orderOf(scans[0].index.layout, goal.conditions, sort[0]?.descending ?? false);
      const path = pathOver(scans, { ...goal, order });
      return { path, cost: path.size };
    });
}
