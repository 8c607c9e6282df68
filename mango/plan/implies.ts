/** What a selector proves, which decides whether a partial index may serve it. */
import { type Json, jsonEquals } from '../../base/index.js';
import type { Collation, Compare } from '../../collation/index.js';
import { type Clause, membersOf, toSelector } from '../clause.js';
import { type Field, ID } from '../field.js';
import { boundsOf, commonBounds, ID_COLLATION } from './bounds.js';
import { compareHighs, compareLows, type Interval } from './intervals.js';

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

/** Whether each of `inner` lies inside one of `outer`. */
function covers(outer: readonly Interval[], inner: readonly Interval[], compare: Compare<Json>): boolean {
  let i = 0;
  return inner.every((range) => {
    while (i < outer.length && compareHighs(outer[i], range, compare) < 0) i++;
    return i < outer.length && compareLows(outer[i], range, compare) <= 0;
  });
}
