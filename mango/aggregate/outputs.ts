/** Reads the output fields of a group or a window, such as `{ total: { $sum: '$price' } }`. */
import {
  type Accumulator,
  COUNTED_ACCUMULATORS,
  type Create,
  leading,
  PERCENTILES,
  PLAIN_ACCUMULATORS,
  percentileMaker,
  REVERSIBLE_ACCUMULATORS,
  type Reversible,
} from './accumulators.js';
import type { Expression, Scope } from './expressions/scope.js';
import type { Holder } from './memory.js';
import { parseSortOrder } from './sort-keys.js';
import { integerFrom, invalid, isList, isRow, named, needs, scriptsAreOff, unknown } from './values.js';

export interface Output {
  /** Gives the values that are accumulated. */
  readonly input: Expression;
  /** Whether it is the sum of 1 for each row. */
  readonly isCount?: boolean;
  /** Whether its result is the same in any order of rows. */
  readonly ignoresOrder?: boolean;
  /** `key` is the group's, on which a count such as that of `$topN` may depend. */
  create(holder: Holder, key: unknown): Accumulator;
  readonly createReversible?: Create<Reversible>;
}

const RANKING = ['$top', '$bottom', '$topN', '$bottomN'];

const ACCUMULATORS: readonly string[] = [
  ...Object.keys({ ...PLAIN_ACCUMULATORS, ...COUNTED_ACCUMULATORS, ...PERCENTILES }),
  ...RANKING,
  '$count',
];

export function parseOutput(operator: string, argument: unknown, scope: Scope): Output {
  if (operator === '$accumulator') throw scriptsAreOff(operator);
  if (!ACCUMULATORS.includes(operator)) {
    if (!Object.hasOwn(scope.environment.operators, operator)) throw unknown('accumulator', operator, ACCUMULATORS);
    throw invalid(`${operator} is no accumulator. Accumulate first, and apply ${operator} in a $set after the group.`);
  }
  if (operator === '$count') {
    named(operator, argument, []);
    return parseOutput('$sum', 1, scope);
  }
  if (RANKING.includes(operator)) return ranking(operator, argument, scope);
  if (operator in PERCENTILES) {
    const given = named(operator, argument, PERCENTILES[operator]);
    return { input: scope.expression(given.input), create: percentileMaker(operator, given), ignoresOrder: true };
  }
  if (operator in COUNTED_ACCUMULATORS) {
    const { input, n } = named(operator, argument, ['input', 'n']);
    const countFor = counter(operator, n, scope);
    return {
      input: scope.expression(input),
      create: (holder, key) => COUNTED_ACCUMULATORS[operator](countFor(key), holder),
    };
  }
  if (isList(argument) && !operator.startsWith('$covariance')) throw needs(operator, 'one expression', argument);
  const createReversible = REVERSIBLE_ACCUMULATORS[operator];
  return {
    input: scope.expression(argument),
    isCount: operator === '$sum' && argument === 1,
    ignoresOrder: createReversible !== undefined,
    create: PLAIN_ACCUMULATORS[operator],
    createReversible,
  };
}

function counter(operator: string, n: unknown, scope: Scope): (key: unknown) => number {
  const { evaluate } = scope.expression(n);
  return (key) => integerFrom(1, `n of ${operator}`, evaluate(isRow(key) ? key : {}));
}

function ranking(operator: string, argument: unknown, scope: Scope): Output {
  type Ranked = { readonly keys: unknown[]; readonly value: unknown };
  const hasCount = operator.endsWith('N');
  const { sortBy, output, n = 1 } = named(operator, argument, ['sortBy', 'output', ...(hasCount ? ['n'] : [])]);
  const order = parseSortOrder(`sortBy of ${operator}`, sortBy);
  const { evaluate } = scope.expression(output);
  const countFor = counter(operator, n, scope);
  const direction = operator.startsWith('$top') ? 1 : -1;
  const finish = (ranked: Ranked[]): unknown => {
    const values = (direction === 1 ? ranked : ranked.reverse()).map(({ value }) => value);
    return hasCount ? values : (values[0] ?? null);
  };
  return {
    input: { paths: undefined, evaluate: (row): Ranked => ({ keys: order.keysOf(row), value: evaluate(row) ?? null }) },
    create: (holder, key) =>
      leading<Ranked>(countFor(key), holder, (a, b) => direction * order.compare(a.keys, b.keys), finish),
  };
}
