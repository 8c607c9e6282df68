import { limitExceeded, type Task } from '../../../base/index.js';
import { adderOf } from '../expressions/dates.js';
import type { Scope } from '../expressions/scope.js';
import { ENTRY_BYTES } from '../memory.js';
import { mapPaced, sorted } from '../paced.js';
import { type Path, parsePath, valueAt, withValue } from '../paths.js';
import { STRIDE } from '../sources/passing.js';
import { ValueMap } from '../value-map.js';
import { isInteger, isList, isNil, isNumber, named, needs, type Row, timeOf } from '../values.js';
import { allAtOnce, type Stage } from './stage.js';

/** The rows of one partition, with their positions. A date's position is its milliseconds. */
interface Series {
  /** The fields that make the partition. */
  readonly shared: Row;
  readonly points: { readonly row: Row; readonly at: number }[];
}

export function $densify(spec: unknown, scope: Scope): Stage {
  const {
    field,
    range,
    partitionByFields: names = [],
  } = named('$densify', spec, ['field', 'range', 'partitionByFields?']);
  const { step, unit, bounds } = named('range of $densify', range, ['step', 'bounds', 'unit?']);
  if (!isList(names)) throw needs('partitionByFields', 'an array of fields', names);
  if (!isNumber(step) || !(step > 0) || (unit && !isInteger(step))) throw needs('$densify', 'a step above 0', step);
  const path = parsePath(field);
  const sharedPaths: Path[] = names.map(parsePath);
  const addTime = unit === undefined ? undefined : adderOf(unit, scope);
  const { limits } = scope.environment.rules;

  function positionOf(value: unknown): number {
    const position = addTime ? timeOf(value) : value;
    if (!isNumber(position)) throw needs('$densify', 'numbers, or dates with a unit', value);
    return position;
  }
  const fixed = isList(bounds) && bounds.length === 2 ? bounds.map(positionOf) : undefined;
  if (fixed ? fixed[0] > fixed[1] : bounds !== 'full' && bounds !== 'partition') {
    throw needs('$densify', 'the bounds "full", "partition" or [lower, upper]', bounds);
  }

  return allAtOnce('$densify', scope.environment, function* (rows, holding): Task<Row[]> {
    const result = rows.filter((row) => isNil(valueAt(row, path)));
    const placed = rows.filter((row) => !isNil(valueAt(row, path)));
    const points = yield* sorted(
      yield* mapPaced(placed, (row) => ({ row, at: positionOf(valueAt(row, path)) })),
      (a, b) => a.at - b.at,
    );
    const byShared = new ValueMap<Series>();
    const partitions: Series[] = [];
    yield* mapPaced(points, (point) => {
      const shared = sharedPaths.reduce<Row>((made, it) => withValue(made, it, valueAt(point.row, it)), {});
      const series = byShared.get(shared) ?? byShared.add(shared, { shared, points: [] });
      if (series.points.push(point) === 1) partitions.push(series);
    });
    if (fixed && names.length === 0 && partitions.length === 0) partitions.push({ shared: {}, points: [] });

    const all: Series['points'] = [];
    for (const series of partitions) {
      const span = bounds === 'full' ? points : series.points;
      const [low, high] = fixed ?? [span[0].at, span[span.length - 1].at];
      const taken = new Set(series.points.map(({ at }) => at));
      for (let at = low; at < high || (at === high && !fixed); at = addTime?.(at, step) ?? at + step) {
        if (!taken.has(at)) all.push({ row: withValue(series.shared, path, addTime ? new Date(at) : at), at });
        if (at + step === at || all.length > limits.pipelineRows) {
          throw limitExceeded(limits, 'pipelineRows', 'The result of $densify');
        }
        holding.charge((2 + sharedPaths.length) * ENTRY_BYTES);
        if (all.length % STRIDE === 0) yield;
      }
    }
    const merged = yield* sorted(points.concat(all), (a, b) => a.at - b.at);
    return result.concat(merged.map(({ row }) => row));
  });
}
