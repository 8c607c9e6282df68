/** Reads the output fields of a group or a window, such as `{ total: { $sum: '$price' } }`. */
import {
  type Accumulator,
  Average,
  covariance,
  deviation,
  extreme,
  flattening,
  folding,
  latest,
  leading,
  listing,
  merging,
  percentiles,
  type Reversible,
  ReversibleExtreme,
  Sum,
  uniqueValues,
} from './accumulators.js';
import { type Evaluate, pathIn, type Scope } from './scope.js';
import { BY_EXTREME, parseSortOrder } from './sort-keys.js';
import { compare, integerFrom, invalid, isList, isRow, named, needs, type Row, scriptsAreOff } from './values.js';

export interface Output {
  /** The expression whose values are accumulated. */
  readonly argument: unknown;
  readonly input: Evaluate;
  /** Whether it is the sum of 1 for each row. */
  readonly isCount?: boolean;
  /** `key` is the group's, on which a count such as that of `$topN` may depend. */
  create(key: unknown): Accumulator;
  /** Only accumulators that ignore the order of their values have this. */
  readonly createReversible?: () => Reversible;
}

export const PLAIN_ACCUMULATORS = {
  $sum: () => new Sum(),
  $avg: () => new Average(),
  $min: () => extreme(1),
  $max: () => extreme(-1),
  $stdDevPop: () => deviation(0),
  $stdDevSamp: () => deviation(1),
  $covariancePop: () => covariance(0),
  $covarianceSamp: () => covariance(1),
  $first: () => folding(undefined, (first, value) => (first === undefined ? (value ?? null) : first)),
  $last: () => folding(null, (_, value) => value),
  $push: () => listing((list, value) => list.push(value ?? null)),
  $addToSet: uniqueValues,
  $mergeObjects: merging,
  $concatArrays: (): Accumulator => flattening('$concatArrays', PLAIN_ACCUMULATORS.$push()),
  $setUnion: () => flattening('$setUnion', uniqueValues()),
} satisfies Record<string, () => Accumulator>;

const REVERSIBLE: Record<string, () => Reversible> = {
  $sum: PLAIN_ACCUMULATORS.$sum,
  $avg: PLAIN_ACCUMULATORS.$avg,
  $min: () => new ReversibleExtreme(1),
  $max: () => new ReversibleExtreme(-1),
};

export const COUNTED_ACCUMULATORS: Record<string, (count: number) => Accumulator> = {
  $firstN: (count) => listing((list, value) => list.length < count && list.push(value ?? null)),
  $lastN: latest,
  $minN: (count) => leading(count, compare, (values) => values),
  $maxN: (count) =>
    leading(
      count,
      (a, b) => compare(b, a),
      (values) => values,
    ),
};

const RANKING = ['$top', '$bottom', '$topN', '$bottomN'];
export const PERCENTILES: Record<string, string[]> = {
  $median: ['input', 'method?'],
  $percentile: ['input', 'p', 'method?'],
};

export const ACCUMULATORS: readonly string[] = [
  ...Object.keys({ ...PLAIN_ACCUMULATORS, ...COUNTED_ACCUMULATORS, ...PERCENTILES }),
  ...RANKING,
  '$count',
];

export function parseOutput(operator: string, argument: unknown, scope: Scope): Output {
  const taking = (input: unknown, create: Output['create']): Output => ({
    argument: input,
    input: scope.expression(input),
    create,
    createReversible: REVERSIBLE[operator],
    isCount: operator === '$sum' && input === 1,
  });
  if (operator === '$accumulator') throw scriptsAreOff(operator);
  if (!ACCUMULATORS.includes(operator)) return computedFromAccumulators(operator, argument, scope);
  if (operator === '$count') return parseOutput('$sum', 1, scope);
  if (RANKING.includes(operator)) return ranking(operator, argument, scope);
  if (operator in PERCENTILES) {
    const given = named(operator, argument, PERCENTILES[operator]);
    return taking(given.input, percentileMaker(operator, given));
  }
  if (operator in COUNTED_ACCUMULATORS) {
    const { input, n } = named(operator, argument, ['input', 'n']);
    const countFor = counter(operator, n, scope);
    return taking(input, (key) => COUNTED_ACCUMULATORS[operator](countFor(key)));
  }
  if (isList(argument) && !operator.startsWith('$covariance')) throw needs(operator, 'one expression', argument);
  return taking(argument, PLAIN_ACCUMULATORS[operator as keyof typeof PLAIN_ACCUMULATORS]);
}

/** An expression around accumulators, such as `{ $round: [{ $sum: '$price' }, 2] }`. */
function computedFromAccumulators(operator: string, argument: unknown, scope: Scope): Output {
  const parts: Output[] = [];
  const unknown = (): Error => invalid(`unknown accumulator ${operator}.`);
  function lift(expression: unknown): unknown {
    if (pathIn(expression)) throw unknown();
    if (isList(expression)) return expression.map(lift);
    if (!isRow(expression) || '$literal' in expression) return expression;
    const members = Object.entries(expression);
    if (ACCUMULATORS.includes(members[0]?.[0])) return `$${parts.push(parseOutput(...members[0], scope)) - 1}`;
    return Object.fromEntries(members.map(([name, member]) => [name, lift(member)]));
  }
  const evaluate = scope.expression({ [operator]: lift(argument) });
  if (parts.length === 0) throw unknown();
  return {
    argument,
    input: (row) => parts.map(({ input }) => input(row)),
    create(key) {
      const accumulators = parts.map((part) => part.create(key));
      return {
        add(values) {
          for (const [i, accumulator] of accumulators.entries()) accumulator.add((values as unknown[])[i]);
        },
        result: () => evaluate(Object.fromEntries(accumulators.map((accumulator, i) => [i, accumulator.result()]))),
      };
    },
  };
}

export function percentileMaker(operator: string, { p, method = 'approximate' }: Row): () => Accumulator {
  const isShare = (it: unknown): it is number => typeof it === 'number' && it >= 0 && it <= 1;
  const shares = operator === '$median' ? 0.5 : isList(p) && p.length > 0 && p.every(isShare) && p;
  if (!shares) throw needs(operator, 'p, an array of numbers from 0 to 1', p);
  const interpolates = method === 'continuous' || method === 'exact';
  if (!interpolates && method !== 'approximate' && method !== 'discrete') {
    throw needs(operator, 'the method "approximate", "discrete" or "continuous"', method);
  }
  return () => percentiles(shares, interpolates);
}

function counter(operator: string, n: unknown, scope: Scope): (key: unknown) => number {
  const evaluate = scope.expression(n);
  return (key) => integerFrom(1, `n of ${operator}`, evaluate(isRow(key) ? key : {}));
}

function ranking(operator: string, argument: unknown, scope: Scope): Output {
  type Ranked = { readonly keys: unknown[]; readonly value: unknown };
  const hasCount = operator.endsWith('N');
  const { sortBy, output, n = 1 } = named(operator, argument, ['sortBy', 'output', ...(hasCount ? ['n'] : [])]);
  const order = parseSortOrder(`sortBy of ${operator}`, sortBy, BY_EXTREME);
  const evaluate = scope.expression(output);
  const countFor = counter(operator, n, scope);
  const direction = operator.startsWith('$top') ? 1 : -1;
  const finish = (ranked: Ranked[]): unknown => {
    const values = (direction === 1 ? ranked : ranked.reverse()).map(({ value }) => value);
    return hasCount ? values : (values[0] ?? null);
  };
  return {
    argument,
    input: (row): Ranked => ({ keys: order.keysOf(row), value: evaluate(row) ?? null }),
    create: (key) => leading<Ranked>(countFor(key), (a, b) => direction * order.compare(a.keys, b.keys), finish),
  };
}
