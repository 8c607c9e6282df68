import type { Json } from '../../../base/index.js';
import { COLLATIONS, type Compare, compareAsId, prefixRange } from '../../../collation/index.js';
import { type Clause, type Comparison, type Field, ID, ITSELF, type Leaf, NOTHING } from '../../../mango/index.js';
import { isPlain, loosen } from './loosen.js';

export interface Bound {
  readonly value: Json;
  readonly inclusive: boolean;
}

/** The values of one field that a list of conditions leaves. */
export interface Interval {
  readonly field: Field;
  readonly low?: Bound;
  readonly high?: Bound;
}

export const comparison = (field: Field, op: Comparison, operand: Json): Leaf => ({
  kind: 'leaf',
  field,
  test: { op, operand },
  negated: false,
});

const compareOn = ({ name }: Field): Compare<Json> => (name === ID.name ? compareAsId : COLLATIONS.icu.compare);

/** Whether the interval of its field says all that `clause` does. */
export function isBound(clause: Clause): clause is Leaf {
  if (clause.kind !== 'leaf' || clause.field === ITSELF || !/^\$(eq|[lg]te?)$/.test(clause.test.op)) return false;
  return isPlain(clause.test.operand as Json);
}

function intervalOf(clause: Clause): Interval | undefined {
  if (clause.kind !== 'leaf' || clause.negated || clause.field === ITSELF) return undefined;
  const { field, test } = clause;
  if (isBound(clause)) {
    const bound = { value: test.operand as Json, inclusive: test.op !== '$lt' && test.op !== '$gt' };
    return { field, low: test.op[1] === 'l' ? undefined : bound, high: test.op[1] === 'g' ? undefined : bound };
  }
  const prefix = test.op === '$beginsWith' ? test.operand : test.op === '$regex' ? test.regex.prefix : undefined;
  const range = prefix && prefixRange(prefix, field.name === ID.name ? COLLATIONS.raw : COLLATIONS.icu);
  if (!range || !isPlain(range.low) || !isPlain(range.high)) return undefined;
  return { field, low: { value: range.low, inclusive: true }, high: { value: range.high, inclusive: true } };
}

/** By the name of each field that `conditions` bound. */
export function intervalsOf(conditions: readonly Clause[]): Map<string, Interval> {
  const intervals = new Map<string, Interval>();
  for (const condition of conditions) {
    const next = intervalOf(condition);
    if (!next) continue;
    const { field } = next;
    const tighter = (a: Bound | undefined, b: Bound | undefined, sign: number): Bound | undefined => {
      if (!a || !b) return a ?? b;
      const order = sign * compareOn(field)(a.value, b.value);
      return order > 0 || (order === 0 && !a.inclusive) ? a : b;
    };
    const { low, high } = intervals.get(field.name) ?? {};
    intervals.set(field.name, { field, low: tighter(low, next.low, 1), high: tighter(high, next.high, -1) });
  }
  return intervals;
}

export function isImpossible(conditions: readonly Clause[]): boolean {
  return conditions.includes(NOTHING) || [...intervalsOf(conditions).values()].some(isEmpty);
}

function isEmpty({ field, low, high }: Interval): boolean {
  if (!low || !high) return false;
  const order = compareOn(field)(low.value, high.value);
  return order > 0 || (order === 0 && !(low.inclusive && high.inclusive));
}

export function isPoint(interval: Interval | undefined): boolean {
  return !!interval?.low && !!interval.high && compareOn(interval.field)(interval.low.value, interval.high.value) === 0;
}

/** What to ask the server. Each field gets one interval, since CouchDB fails on some mixes such as `$eq` and `$gt`. */
export function serverConditions(conditions: readonly Clause[]): Clause[] {
  const bounds = [...intervalsOf(conditions).values()].flatMap((interval) => {
    const { field, low, high } = interval;
    if (low && isPoint(interval)) return [comparison(field, '$eq', low.value)];
    return [
      ...(low ? [comparison(field, low.inclusive ? '$gte' : '$gt', low.value)] : []),
      ...(high ? [comparison(field, high.inclusive ? '$lte' : '$lt', high.value)] : []),
    ];
  });
  return [...bounds, ...conditions.filter((condition) => !isBound(condition))]
    .map((condition) => loosen(condition))
    .filter((condition) => condition.kind === 'leaf' || condition.of.length > 0);
}
