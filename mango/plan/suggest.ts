import { jsonEquals } from '../../base/index.js';
import { type Clause, EVERYTHING, type Leaf, leavesOf, membersOf, requires } from '../clause.js';
import { ID, ITSELF } from '../field.js';
import type { Query } from '../request.js';
import type { CreateIndexRequest } from '../types.js';
import type { ModeContext } from './catalog.js';

const RANGE_OPERATORS = ['$lt', '$lte', '$gt', '$gte', '$beginsWith'];

const isRange = ({ test }: Leaf): boolean =>
  RANGE_OPERATORS.includes(test.op) || (test.op === '$regex' && test.regex.prefix !== '');

/** An index, not there yet, that would narrow what `query` reads. An `$or` needs one for each branch, in turn. */
export function suggestIndex(
  { selector, sort }: Query,
  { mode, catalog }: ModeContext,
): CreateIndexRequest | undefined {
  const existing = catalog.indexes
    .filter(({ layout }) => layout.filter === EVERYTHING)
    .map(({ layout }) => layout.definition?.fields.map(([name]) => name));
  const whole = fieldsFor(selector, sort, mode.strict);
  const either = membersOf('and', selector).find(({ kind }) => kind === 'or');
  const branches = either && !mode.strict ? membersOf('or', either).map((branch) => fieldsFor(branch, [], false)) : [];
  const needed = whole.length > 0 ? [whole] : branches;
  const fields = needed.find((it) => it.length > 0 && !existing.some((names) => jsonEquals(names, it)));
  return fields && { index: { fields } };
}

/** Fields with one value first, then those with a few, then the sort fields or else one range. */
function fieldsFor(clause: Clause, sort: Query['sort'], strict: boolean): string[] {
  const leaves = membersOf('and', clause).flatMap(narrowingLeaves);
  const named = (test: (leaf: Leaf) => boolean): string[] => leaves.filter(test).map(({ field }) => field.name);
  const equal = named(({ test }) => test.op === '$eq');
  const listed = strict ? [] : named(({ test }) => test.op === '$in');
  const elements = strict ? [] : leaves.flatMap(elementColumn).slice(0, 1);
  const last = sort.length > 0 ? sort.map(({ field }) => field.name) : named(isRange).slice(0, 1);
  return [...new Set([...equal, ...listed, ...elements, ...last])].filter((name) => name !== ID.name);
}

/** An `$or` that is all about one field counts as a list of its values. */
function narrowingLeaves(condition: Clause): Leaf[] {
  const [first] = leavesOf(condition);
  if (!first || first.negated || first.field === ITSELF) return [];
  if (condition.kind === 'leaf') return [condition];
  return requires(condition, first.field) ? [{ ...first, test: { op: '$in', operand: [] } }] : [];
}

function elementColumn({ field, test }: Leaf): string[] {
  if (test.op === '$all') return [`${field.name}[]`];
  if (test.op !== '$elemMatch') return [];
  return membersOf('and', test.operand).flatMap((it) => {
    if (it.kind !== 'leaf' || it.negated || !(it.test.op === '$eq' || it.test.op === '$in' || isRange(it))) return [];
    return [it.field === ITSELF ? `${field.name}[]` : `${field.name}[].${it.field.name}`];
  });
}
