/** What a clause says about the value of one field. Bounds may be too wide, and are then marked inexact. */
import type { Json } from '../../base/index.js';
import { COLLATIONS, type Collation, compareAsId, prefixRange } from '../../collation/index.js';
import { type Clause, type Leaf, wantsMissing } from '../clause.js';
import type { Field } from '../field.js';
import {
  ANY_VALUE,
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

/** The values that some conditions allow for one field, and which of the conditions narrowed them. */
export interface ColumnBounds {
  readonly bounds: readonly Interval[] | undefined;
  readonly used: readonly Clause[];
}

/** The bounds within which all of `conditions` may hold. */
export function commonBounds(conditions: readonly Clause[], field: Field, collation: Collation): ColumnBounds {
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

export function eitherOf(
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

export function pointsOf(values: readonly Json[], collation: Collation): readonly Interval[] {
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
    case '$partition':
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
