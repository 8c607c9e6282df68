import { countLeading, type Task } from '../../../base/index.js';
import type { Scope } from '../expressions/scope.js';
import { accumulatorsOf, rowOf } from '../grouping.js';
import { mapPaced, sorted } from '../paced.js';
import { compare, integerFrom, named, needs, type Row } from '../values.js';
import { COUNT, checkGroupBy, parseOutputs } from './group.js';
import { allAtOnce, type Stage } from './stage.js';

const everyNth = (step: number, series: readonly number[]): number[] => series.filter((_, i) => i % step === 0);
const numbers = (text: string): number[] => text.split(' ').map(Number);

/** One decade of the preferred numbers of ISO 3 and IEC 60063. */
const R40 = numbers(
  '100 106 112 118 125 132 140 150 160 170 180 190 200 212 224 236 250 265 280 300 315 335 355 375 400 425 450 475 500 530 560 600 630 670 710 750 800 850 900 950',
);
/** MongoDB's R80 has only the numbers that R40 lacks. */
const R80 = numbers(
  '103 109 115 122 128 136 145 155 165 175 185 195 206 218 230 243 258 272 290 307 325 345 365 387 412 437 462 487 515 545 575 615 650 690 730 775 825 875 925 975',
);
const E24 = numbers('100 110 120 130 150 160 180 200 220 240 270 300 330 360 390 430 470 510 560 620 680 750 820 910');
const E192 = Array.from({ length: 192 }, (_, i) => (i === 185 ? 920 : Math.round(100 * 10 ** (i / 192))));
const SERIES = new Map<unknown, readonly number[]>([
  ['1-2-5', [100, 200, 500]],
  ['R80', R80],
  ...[1, 2, 4, 8].map((step) => [`R${40 / step}`, everyNth(step, R40)] as const),
  ...[1, 2, 4].map((step) => [`E${24 / step}`, everyNth(step, E24)] as const),
  ...[1, 2, 4].map((step) => [`E${192 / step}`, everyNth(step, E192)] as const),
]);

/** The next number of a series, strictly above a value or strictly below it. Zero stays zero. */
type Round = (value: number, isUp: boolean) => number;

function rounder(granularity: unknown): Round {
  const series = SERIES.get(granularity);
  if (!series && granularity !== 'POWERSOF2') {
    throw needs('$bucketAuto', `the granularity POWERSOF2, ${[...SERIES.keys()].join(', ')}`, granularity);
  }
  return (value, isUp) => {
    if (value === 0) return 0;
    const power = Math.floor(series ? Math.log10(value) - 2 : Math.log2(value));
    const near = [power - 1, power, power + 1].flatMap((it) => series?.map((n) => Number(`${n}e${it}`)) ?? 2 ** it);
    return isUp ? near[countLeading(near, (n) => n <= value)] : near[countLeading(near, (n) => n < value) - 1];
  };
}

export function $bucketAuto(spec: unknown, scope: Scope): Stage {
  const given = named('$bucketAuto', spec, ['groupBy', 'buckets', 'granularity?', 'output?']);
  const count = integerFrom(1, 'buckets of $bucketAuto', given.buckets);
  const { evaluate } = scope.expression(checkGroupBy('groupBy of $bucketAuto', given.groupBy));
  const outputs = parseOutputs('$bucketAuto', given.output ?? COUNT, scope);
  const round = given.granularity === undefined ? undefined : rounder(given.granularity);

  function keyOf(row: Row): unknown {
    const key = evaluate(row) ?? null;
    if (round && !(typeof key === 'number' && key >= 0)) throw needs('a granularity', 'numbers of 0 or more', key);
    return key;
  }

  return allAtOnce('$bucketAuto', scope.environment, function* (rows, holding): Task<Row[]> {
    const keyed = yield* mapPaced(rows, (row) => ({ key: holding.kept(keyOf(row)), row }));
    const items = yield* sorted(keyed, (a, b) => compare(a.key, b.key));
    const size = Math.max(1, Math.round(items.length / count));
    const buckets: Row[] = [];
    let max: unknown;
    for (let from = 0; from < items.length; ) {
      const first = items[from].key;
      const min = from > 0 ? max : (round?.(first as number, false) ?? first);
      const last = items[(buckets.length === count - 1 ? items.length : Math.min(from + size, items.length)) - 1].key;
      const bound = round?.(last as number, true);
      const to = countLeading(items, ({ key }) => (bound ? (key as number) < bound : compare(key, last) <= 0));
      if (to === items.length) max = bound ?? last;
      else max = bound || (round?.(items[to].key as number, false) ?? items[to].key);
      const accumulators = accumulatorsOf(outputs, holding, null);
      yield* mapPaced(items.slice(from, to), ({ row }) =>
        outputs.map(({ input }, i) => accumulators[i].add(input.evaluate(row))),
      );
      buckets.push(rowOf({ min, max }, accumulators, outputs));
      from = to;
      yield;
    }
    return buckets;
  });
}
