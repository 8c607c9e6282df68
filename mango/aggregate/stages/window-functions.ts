/** The operators that only `$setWindowFields` has. */
import type { Task } from '../../../base/index.js';
import type { Scope } from '../expressions/scope.js';
import type { Holding } from '../memory.js';
import { mapPaced } from '../paced.js';
import type { SortOrder } from '../sort-keys.js';
import { integerFrom, isInteger, isNil, isNumber, isRow, named, needs, type Row, timeOf } from '../values.js';

/** Rows in order, with the keys that they were sorted by. */
export interface Partition {
  readonly rows: readonly Row[];
  readonly keys: readonly (readonly unknown[])[];
}

/** Gives a value for each row, and charges `holding` for those that may be large. */
export type WindowFunction = (partition: Partition, holding: Holding) => Task<readonly unknown[]>;
/** Gives, for each row, the position where its window starts, and the one after its end. */
export type Frames = (partition: Partition) => Task<(readonly [from: number, to: number])[]>;

type Parse<Extra extends unknown[] = []> = (
  argument: unknown,
  order: SortOrder | undefined,
  scope: Scope,
  ...extra: Extra
) => WindowFunction;

const UNIT_MS = new Map<unknown, number>(
  Object.entries({ week: 604_800_000, day: 86_400_000, hour: 3_600_000, minute: 60_000, second: 1000, millisecond: 1 }),
);

function required(subject: string, order: SortOrder | undefined): SortOrder {
  if (!order) throw needs(subject, 'sortBy', undefined);
  return order;
}

/** Reads the one sort key of each row as a number. Unless `isTime` says which, it may be a number or a date. */
export function axisOf(
  subject: string,
  order: SortOrder | undefined,
  isTime?: boolean,
): (partition: Partition) => number[] {
  if (order?.by.length !== 1)
    throw needs(
      subject,
      'sortBy with one field',
      order?.by.map(({ path }) => path.join('.')),
    );
  return ({ keys }) =>
    keys.map(([key]) => {
      const position = isNumber(key) ? (isTime ? undefined : key) : isTime === false ? undefined : timeOf(key);
      if (position === undefined) throw needs(subject, 'to be sorted by numbers, or by dates with a unit', key);
      return position;
    });
}

/** Each row's value comes from the one before, which is `null` for the first. */
function running(step: (before: unknown, partition: Partition, i: number) => unknown): WindowFunction {
  return (partition, holding) => {
    let value: unknown = null;
    return mapPaced(partition.rows, (_, i) => {
      const next = step(value, partition, i);
      if (next !== value) value = holding.kept(next);
      return value;
    });
  };
}

function ranking(operator: string, next: (before: number, i: number, isTie: boolean) => number): Parse {
  return (argument, order) => {
    named(operator, argument, []);
    const { compare } = required(operator, order);
    return running((before, { keys }, i) =>
      i === 0 ? 1 : next(before as number, i, compare(keys[i - 1], keys[i]) === 0),
    );
  };
}

function numberFor(operator: string, value: unknown): number {
  if (!isNumber(value)) throw needs(operator, 'numbers', value);
  return value;
}

export const OVER_PARTITIONS: Record<string, Parse> = {
  $documentNumber: ranking('$documentNumber', (_, i) => i + 1),
  $rank: ranking('$rank', (before, i, isTie) => (isTie ? before : i + 1)),
  $denseRank: ranking('$denseRank', (before, _, isTie) => (isTie ? before : before + 1)),

  $shift(argument, order, scope) {
    const { output, by, default: other } = named('$shift', argument, ['output', 'by', 'default?']);
    required('$shift', order);
    if (!isInteger(by)) throw needs('by of $shift', 'an integer', by);
    const [evaluate, otherwise] = [output, other].map((it) => scope.expression(it).evaluate);
    return ({ rows }, holding) =>
      mapPaced(rows, (row, i) => {
        const value = rows[i + by] && evaluate(rows[i + by]);
        return holding.kept(value === undefined ? (otherwise(row) ?? null) : value);
      });
  },

  $locf(argument, _, scope) {
    const evaluate = scope.expression(argument).evaluate;
    return running((before, { rows }, i) => evaluate(rows[i]) ?? before);
  },

  $expMovingAvg(argument, order, scope) {
    const { input, N, alpha } = named('$expMovingAvg', argument, ['input', 'N?', 'alpha?']);
    required('$expMovingAvg', order);
    const weight = alpha === undefined ? 2 / (integerFrom(1, 'N of $expMovingAvg', N) + 1) : alpha;
    if (!isNumber(weight) || (alpha !== undefined && (N !== undefined || weight <= 0 || weight >= 1))) {
      throw needs('$expMovingAvg', 'either N, or an alpha between 0 and 1', argument);
    }
    const evaluate = scope.expression(input).evaluate;
    return running((before, { rows }, i) => {
      const value = evaluate(rows[i]);
      if (!isNumber(value)) return before;
      return isNumber(before) ? weight * value + (1 - weight) * before : value;
    });
  },

  $linearFill(argument, order, scope) {
    const positionsOf = axisOf('$linearFill', order);
    const evaluate = scope.expression(argument).evaluate;
    return function* (partition): Task<unknown[]> {
      const xs = positionsOf(partition);
      const ys: unknown[] = yield* mapPaced(partition.rows, (row) => {
        const value = evaluate(row);
        return isNil(value) ? null : numberFor('$linearFill', value);
      });
      for (let known = -1, i = 0; i < ys.length; i++) {
        if (xs[i] === xs[i - 1]) throw needs('$linearFill', 'sort keys that differ', partition.keys[i][0]);
        if (isNil(ys[i])) continue;
        const [start, end] = [ys[known], ys[i]] as number[];
        for (let gap = known + 1; known >= 0 && gap < i; gap++) {
          ys[gap] = start + ((end - start) / (xs[i] - xs[known])) * (xs[gap] - xs[known]);
        }
        known = i;
      }
      return ys;
    };
  },
};

/** An operator on the curve of `input` against the sort key. `measure` gets the points from `from` to before `to`. */
function onCurve(
  operator: string,
  measure: (xs: number[], ys: number[], from: number, to: number, unit: number) => unknown,
): Parse<[Frames]> {
  return (argument, order, scope, framesOf) => {
    const { input, unit } = named(operator, argument, ['input', 'unit?']);
    if (unit !== undefined && !UNIT_MS.has(unit)) throw needs(operator, 'a unit from "week" to "millisecond"', unit);
    const positionsOf = axisOf(operator, order, unit !== undefined);
    const evaluate = scope.expression(input).evaluate;
    return function* (partition): Task<unknown[]> {
      const xs = positionsOf(partition);
      const ys = yield* mapPaced(partition.rows, (row) => numberFor(operator, evaluate(row)));
      const frames = yield* framesOf(partition);
      return yield* mapPaced(frames, ([from, to]) =>
        from < to ? measure(xs, ys, from, to, UNIT_MS.get(unit) ?? 1) : null,
      );
    };
  };
}

export const OVER_FRAMES: Record<string, Parse<[Frames]>> = {
  $derivative: onCurve('$derivative', (xs, ys, from, to, unit) =>
    xs[to - 1] === xs[from] ? null : ((ys[to - 1] - ys[from]) / (xs[to - 1] - xs[from])) * unit,
  ),

  $integral: onCurve('$integral', (xs, ys, from, to, unit) => {
    let area = 0;
    for (let i = from + 1; i < to; i++) area += ((ys[i - 1] + ys[i]) * (xs[i] - xs[i - 1])) / 2;
    return area / unit;
  }),

  $minMaxScaler(argument, _, scope, framesOf) {
    const given = isRow(argument) && 'input' in argument ? argument : { input: argument };
    const { input, min = 0, max = 1 } = named('$minMaxScaler', given, ['input', 'min?', 'max?']);
    const [low, high] = [min, max].map((it) => numberFor('$minMaxScaler', it));
    const evaluate = scope.expression(input).evaluate;
    return function* (partition): Task<unknown[]> {
      const values = yield* mapPaced(partition.rows, (row) => numberFor('$minMaxScaler', evaluate(row)));
      let [start, end, least, most] = [0, 0, Infinity, -Infinity];
      return yield* mapPaced(yield* framesOf(partition), ([from, to], i) => {
        if (from !== start || to < end) [start, end, least, most] = [from, from, Infinity, -Infinity];
        for (; end < to; end++) [least, most] = [Math.min(least, values[end]), Math.max(most, values[end])];
        return least < most ? low + ((values[i] - least) / (most - least)) * (high - low) : low;
      });
    };
  },
};
