/** `$setWindowFields`, and `$fill`, which is a form of it. */

import { countLeading, type Task } from '../../../base/index.js';
import type { Reversible } from '../accumulators.js';
import { adderOf } from '../expressions/dates.js';
import type { Scope } from '../expressions/scope.js';
import { Holding, UNCOUNTED } from '../memory.js';
import { type Output, parseOutput } from '../outputs.js';
import { mapPaced, sorted } from '../paced.js';
import { parsePath, withValue } from '../paths.js';
import { parseSortOrder, type SortOrder } from '../sort-keys.js';
import { compare, isInteger, isList, isRow, named, needs, type Row } from '../values.js';
import { $set } from './reshape.js';
import { allAtOnce, type Stage } from './stage.js';
import {
  axisOf,
  type Frames,
  OVER_FRAMES,
  OVER_PARTITIONS,
  type Partition,
  type WindowFunction,
} from './window-functions.js';

export function $setWindowFields(spec: unknown, scope: Scope): Stage {
  const { partitionBy = null, sortBy, output } = named('$setWindowFields', spec, ['partitionBy?', 'sortBy?', 'output']);
  if (!isRow(output)) throw needs('$setWindowFields', 'an object of output fields', output);
  const partitionOf = scope.expression(partitionBy).evaluate;
  const order = sortBy === undefined ? undefined : parseSortOrder('sortBy', sortBy);
  const fields = Object.entries(output).map(([name, it]) => ({
    path: parsePath(name),
    compute: parseField(it, order, scope),
  }));

  return allAtOnce('$setWindowFields', scope.environment, function* (input, holding): Task<Row[]> {
    const keyed = yield* mapPaced(input, (row) => ({
      row,
      key: holding.kept(partitionOf(row) ?? null),
      keys: order?.keysOf(row) ?? [],
    }));
    const items = yield* sorted(keyed, (a, b) => compare(a.key, b.key) || (order?.compare(a.keys, b.keys) ?? 0));
    const result: Row[] = [];
    while (result.length < items.length) {
      const { key } = items[result.length];
      const members = items.slice(
        result.length,
        countLeading(items, (item) => compare(item.key, key) <= 0),
      );
      const partition: Partition = { rows: members.map(({ row }) => row), keys: members.map(({ keys }) => keys) };
      let { rows } = partition;
      for (const { path, compute } of fields) {
        rows = yield* setEach(rows, path, yield* compute(partition, holding));
      }
      for (const row of rows) result.push(row);
      yield;
    }
    return result;
  });
}

const setEach = (rows: readonly Row[], path: readonly string[], values: readonly unknown[]): Task<Row[]> =>
  mapPaced(rows, (row, i) => withValue(row, path, values[i]));

function parseField(spec: unknown, order: SortOrder | undefined, scope: Scope): WindowFunction {
  const { window, ...rest } = isRow(spec) ? spec : ({} as Row);
  const [operation, extra] = Object.entries(rest);
  if (!operation || extra) throw needs('a window field', 'one operator, and perhaps a window', spec);
  const [operator, argument] = operation;
  if (Object.hasOwn(OVER_PARTITIONS, operator)) {
    if (window !== undefined) throw needs(operator, 'no window', window);
    return OVER_PARTITIONS[operator](argument, order, scope);
  }
  const framesOf = parseWindow(window ?? {}, order, scope);
  if (Object.hasOwn(OVER_FRAMES, operator)) return OVER_FRAMES[operator](argument, order, scope, framesOf);
  const output = parseOutput(operator, argument, scope);
  return (partition, holding) => accumulate(output, partition, framesOf, holding);
}

function parseWindow(window: unknown, order: SortOrder | undefined, scope: Scope): Frames {
  const { documents, range, unit } = named('a window', window, ['documents?', 'range?', 'unit?']);
  const bounds = range ?? documents ?? ['unbounded', 'unbounded'];
  const offsetOf = (bound: unknown, side: number): number => {
    if (bound === 'unbounded') return side === 0 ? -Infinity : Infinity;
    if (typeof bound === 'number' && (isInteger(bound) || (range && !unit))) return bound;
    return bound === 'current' ? 0 : Number.NaN;
  };
  const [low, high] = isList(bounds) && bounds.length === 2 ? bounds.map(offsetOf) : [];
  if (!(low <= high) || (range && documents) || (unit && !range)) {
    throw needs('a window', 'documents or a range, as [lower, upper]: numbers, "current" or "unbounded"', window);
  }
  if (!range) {
    if (!order && (low > -Infinity || high < Infinity)) throw needs('a window with bounds', 'sortBy', undefined);
    const within = (position: number, { rows }: Partition): number => Math.min(Math.max(position, 0), rows.length);
    return (partition) =>
      mapPaced(partition.rows, (_, i) => [within(i + low, partition), within(i + high + 1, partition)]);
  }
  const positionsOf = axisOf('a range', order, unit !== undefined);
  // Unlike 0, "current" leaves out the rows on that side which have the same key.
  const [startsHere, endsHere] = (range as unknown[]).map((bound) => bound === 'current');
  if (order?.by[0].direction !== 1) throw needs('a range', 'sortBy in rising order', -1);
  const add = unit === undefined ? (at: number, offset: number) => at + offset : adderOf(unit, scope);
  const moved = (at: number, offset: number): number => (Number.isFinite(offset) ? add(at, offset) : offset);
  return (partition) => {
    const positions = positionsOf(partition);
    return mapPaced(positions, (at, i) => {
      const [least, most] = [moved(at, low), moved(at, high)];
      const from = startsHere ? i : countLeading(positions, (it) => it < least);
      const to = endsHere ? i + 1 : countLeading(positions, (it) => it <= most);
      return [from, Math.max(from, to)];
    });
  };
}

/** A frame that grows, or slides under an accumulator that can take values out, costs only its difference. */
function* accumulate(output: Output, partition: Partition, framesOf: Frames, holding: Holding): Task<unknown[]> {
  const passing = new Holding(holding.memory);
  const inputs = yield* mapPaced(partition.rows, (row) => passing.kept(output.input.evaluate(row)));
  const create = () => output.createReversible?.(UNCOUNTED) ?? output.create(UNCOUNTED, null);
  let accumulator = create();
  let [start, end] = [0, 0];
  let result = accumulator.result();
  const results = yield* mapPaced(yield* framesOf(partition), ([from, to]) => {
    if (from === start && to === end) return result;
    if (from < start || to < end || from > end || (from > start && !output.createReversible)) {
      [accumulator, start, end] = [create(), from, from];
    }
    while (end < to) accumulator.add(inputs[end++]);
    while (start < from) (accumulator as Reversible).remove(inputs[start++]);
    result = holding.kept(accumulator.result());
    return result;
  });
  passing.release();
  return results;
}

export function $fill(spec: unknown, scope: Scope): Stage[] {
  const given = named('$fill', spec, ['output', 'sortBy?', 'partitionBy?', 'partitionByFields?']);
  const { sortBy, partitionByFields: names, output } = given;
  if (!isRow(output)) throw needs('$fill', 'an object of output fields', output);
  if (names !== undefined && (!isList(names) || given.partitionBy !== undefined)) {
    throw needs('$fill', 'either partitionBy, or an array as partitionByFields', spec);
  }
  const methods: [string, unknown][] = [];
  const values: [string, unknown][] = [];
  for (const [name, how] of Object.entries(output)) {
    const { value, method } = named('a field of $fill', how, ['value?', 'method?']);
    if (value !== undefined && method === undefined) values.push([name, { $ifNull: [`$${name}`, value] }]);
    else if (method === 'locf' || method === 'linear')
      methods.push([name, { [method === 'locf' ? '$locf' : '$linearFill']: `$${name}` }]);
    else throw needs('a field of $fill', 'a value, or the method "locf" or "linear"', how);
  }
  const partitionBy = names?.map((name) => `$${name}`) ?? given.partitionBy;
  return [
    ...(methods.length > 0
      ? [$setWindowFields({ partitionBy, sortBy, output: Object.fromEntries(methods) }, scope)]
      : []),
    ...(values.length > 0 ? [$set(Object.fromEntries(values), scope)] : []),
  ];
}
