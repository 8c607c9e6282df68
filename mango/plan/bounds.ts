/** What a clause says about the value of one field. Bounds may be too wide, and are then marked inexact. */
import { isArray, type Json, jsonEquals } from '../../base/index.js';
import { COLLATIONS, type Collation, compareAsId, prefixRange } from '../../collation/index.js';
import { type Clause, type Leaf, membersOf, toSelector, wantsMissing } from '../clause.js';
import { type Field, ID, ITSELF } from '../field.js';
import {
  ANY_VALUE,
  covers,
  type Interval,
  inexact,
  intersection,
  interval,
  isEmpty,
  OF_TYPE,
  point,
  union,
} from './intervals.js';

/** The order of the top-level `_id`, which in the engine is always a string. */
export const ID_COLLATION: Collation = { name: COLLATIONS.raw.name, compare: compareAsId };

const someOfType = (type: string): Interval => inexact(OF_TYPE.get(type) ?? ANY_VALUE);

/** Where the field's value must lie for `clause` to hold, or `undefined` if it need not even have one. */
export function boundsOf(clause: Clause, field: Field, collation: Collation): readonly Interval[] | undefined {
  switch (clause.kind) {
    case 'leaf':
      return clause.field.name === field.name && !wantsMissing(clause) ? leafBounds(clause, collation) : undefined;
    case 'and': {
      const { bounds, used } = commonBounds(clause.of, field, collation);
      return used.length === clause.of.length ? bounds : bounds?.map(inexact);
    }
    case 'or':
      return eitherOf(clause.of, (member) => boundsOf(member, field, collation), collation);
    case 'not':
      return undefined;
  }
}

/** Each condition can add an interval, so intersecting any number of them would take quadratic time. */
const MAX_CONDITIONS = 32;

/** The bounds that all of `conditions` leave, and the conditions that have a say in them. */
export function commonBounds(
  conditions: readonly Clause[],
  field: Field,
  collation: Collation,
): { bounds: readonly Interval[] | undefined; used: Clause[] } {
  let bounds: readonly Interval[] | undefined;
  const used: Clause[] = [];
  for (const condition of conditions) {
    const own = boundsOf(condition, field, collation);
    if (!own) continue;
    bounds = bounds ? intersection(bounds, own, collation.compare) : own;
    if (used.push(condition) === MAX_CONDITIONS) break;
  }
  return { bounds, used };
}

function eitherOf(
  members: readonly Clause[],
  boundsOfMember: (member: Clause) => readonly Interval[] | undefined,
  { compare }: Collation,
): Interval[] | undefined {
  const all: (readonly Interval[])[] = [];
  for (const member of members) {
    const bounds = boundsOfMember(member);
    if (!bounds) return undefined;
    all.push(bounds);
  }
  return union(all.flat(), compare);
}

/** An `$in` longer than this gives no bounds: to sort it and look each value up would cost more than a scan. */
const MAX_POINTS = 100_000;

/** A long `$in` is sorted once, however many indexes and `$or` branches ask about it. */
const sortedPoints = new WeakMap<readonly Json[], { collation: Collation; points: Interval[] }>();

function pointsOf(values: readonly Json[], collation: Collation): readonly Interval[] {
  if (values.length > MAX_POINTS) return [inexact(ANY_VALUE)];
  const known = values.length > 16 ? sortedPoints.get(values) : undefined;
  if (known?.collation === collation) return known.points;
  const points = union(values.map(point), collation.compare);
  if (values.length > 16) sortedPoints.set(values, { collation, points });
  return points;
}

function leafBounds({ test, negated }: Leaf, collation: Collation): readonly Interval[] {
  const { compare } = collation;
  if (negated) return [inexact(ANY_VALUE)];
  switch (test.op) {
    case '$eq':
      return [point(test.operand)];
    case '$lt':
    case '$lte':
      return [interval(null, false, test.operand, test.op === '$lt')].filter((range) => !isEmpty(range, compare));
    case '$gt':
    case '$gte':
      return [interval(test.operand, test.op === '$gt', undefined, true)];
    case '$ne':
      return [interval(null, false, test.operand, true), interval(test.operand, true, undefined, true)].filter(
        (range) => !isEmpty(range, compare),
      );
    case '$in': {
      const points = pointsOf(test.operand, collation);
      // An array matches by its elements, and an ordinary index holds it whole, so any array may match.
      return collation === ID_COLLATION ? points : union([...points, someOfType('array')], compare);
    }
    case '$nin':
    case '$text':
      return [inexact(ANY_VALUE)];
    case '$exists':
      return [ANY_VALUE];
    case '$type':
      return [OF_TYPE.get(test.operand) ?? []].flat();
    case '$mod':
      return [someOfType('number')];
    case '$regex':
    case '$beginsWith': {
      const prefix = test.op === '$regex' ? test.regex.prefix : test.operand;
      const range = prefix === '' ? undefined : prefixRange(prefix, collation);
      return [range ? inexact(interval(range.low, false, range.high, false)) : someOfType('string')];
    }
    case '$all':
    case '$size':
    case '$elemMatch':
    case '$allMatch':
      return [someOfType('array')];
    case '$keyMapMatch':
      return [someOfType('object')];
  }
}

/**
 * Bounds on an array column: a document that passes `clause` has an element within them. Two conditions may be met
 * by two elements, so their bounds cannot be intersected. Each is an alternative, and any one will do.
 */
export function elementBounds(
  clause: Clause,
  field: Field,
  inElements: readonly Field[],
  collation: Collation,
): (readonly Interval[])[] {
  const within = (member: Clause): (readonly Interval[])[] => elementBounds(member, field, inElements, collation);
  if (clause.kind === 'and') return clause.of.flatMap(within).map((bounds) => bounds.map(inexact));
  if (clause.kind === 'or') return listOf(eitherOf(clause.of, (member) => within(member)[0], collation));
  if (clause.kind !== 'leaf' || clause.negated || clause.field.name !== field.name) return [];

  const { test } = clause;
  const [inner, ...deeper] = inElements;
  if (test.op === '$elemMatch' || test.op === '$allMatch') {
    const choices =
      deeper.length > 0
        ? elementBounds(test.operand, inner, deeper, collation)
        : listOf(boundsOf(test.operand, inner, collation));
    return choices.map((bounds) => bounds.map(inexact));
  }
  if (inner !== ITSELF || deeper.length > 0) return [];
  if (test.op === '$in') return [pointsOf(test.operand, collation)];
  // An array can also match `$eq`, or an `$all` of one array, as a whole, with no element to show for it.
  if (test.op === '$eq' && !isArray(test.operand)) return [[inexact(point(test.operand))]];
  if (test.op !== '$all' || (test.operand.length === 1 && isArray(test.operand[0]))) return [];
  return test.operand.map((value) => [inexact(point(value))]);
}

const listOf = <T>(item: T | undefined): T[] => (item === undefined ? [] : [item]);

/** Whether every document that passes all of `facts` must pass `goal`. It may miss that this is so. */
export function implies(facts: readonly Clause[], goal: Clause, collation: Collation): boolean {
  if (goal.kind === 'and') return goal.of.every((member) => implies(facts, member, collation));
  if (goal.kind === 'or' && goal.of.some((member) => implies(facts, member, collation))) return true;
  const field = firstField(goal);
  if (field) {
    const order = field.name === ID.name ? ID_COLLATION : collation;
    const known = commonBounds(facts, field, order).bounds;
    const allowed = known && boundsOf(goal, field, order)?.filter((range) => range.exact);
    if (allowed && covers(allowed, known, order.compare)) return true;
  }
  return facts.some((fact) => {
    if (fact.kind === 'or') return fact.of.every((branch) => implies(membersOf('and', branch), goal, collation));
    return firstField(fact)?.name === field?.name && jsonEquals(toSelector(fact), toSelector(goal));
  });
}

function firstField(clause: Clause): Field | undefined {
  return clause.kind === 'leaf' ? clause.field : clause.of[0] && firstField(clause.of[0]);
}
