/** Bounds on an index column that has a row for each element of an array. */
import { isArray } from '../../base/index.js';
import type { Collation } from '../../collation/index.js';
import type { Clause } from '../clause.js';
import { type Field, ITSELF } from '../field.js';
import type { Column } from '../layout.js';
import { boundsOf, type ColumnBounds, eitherOf, pointsOf } from './bounds.js';
import { type Interval, inexact, point } from './intervals.js';

/** The most alternative bounds that are tried on an array column. */
const MAX_CHOICES = 8;

/** The ways in which `conditions` bound an array column. A scan within any one of them holds every match. */
export function elementChoices(
  conditions: readonly Clause[],
  { field, inElements }: Column,
  collation: Collation,
): ColumnBounds[] {
  const choicesOf = (condition: Clause): ColumnBounds[] =>
    elementBounds(condition, field, inElements, collation).map((bounds) => ({ bounds, used: [condition] }));
  return conditions.flatMap(choicesOf).slice(0, MAX_CHOICES);
}

/**
 * Bounds on an array column: a document that passes `clause` has an element within them. Two conditions may be met
 * by two elements, so their bounds cannot be intersected. Each is an alternative, and any one will do.
 */
function elementBounds(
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
  // An array can also match `$eq`, or an `$all` of one array, as a whole, and then no element need equal the operand.
  if (test.op === '$eq' && !isArray(test.operand)) return [[inexact(point(test.operand))]];
  if (test.op !== '$all' || (test.operand.length === 1 && isArray(test.operand[0]))) return [];
  return test.operand.map((value) => [inexact(point(value))]);
}

const listOf = <T>(item: T | undefined): T[] => (item === undefined ? [] : [item]);
