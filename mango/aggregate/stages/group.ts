/** The stages that are a `Grouping`. */
import { countLeading, show, type Task } from '../../../base/index.js';
import type { Evaluate, Expression, Scope } from '../expressions/scope.js';
import { type Grouping, Groups, type NamedOutput } from '../grouping.js';
import { Holding } from '../memory.js';
import { parseOutput } from '../outputs.js';
import { allPaths, parsePath, pathIn } from '../paths.js';
import { STRIDE } from '../sources/passing.js';
import { areComparable, compare, isList, isOperation, isRow, named, needs, type Row } from '../values.js';
import { finish, type Stage } from './stage.js';

export const COUNT = { count: { $sum: 1 } };

function grouper(by: unknown, grouping: Grouping, { environment }: Scope): Stage {
  const { key, outputs } = grouping;
  const names = outputs.map(({ name }) => name).join(', ');
  return {
    kind: 'group',
    detail: `by ${show(by)}${names && `: ${names}`}`,
    grouping,
    needs: () => allPaths([key.paths, ...outputs.map(({ input }) => input.paths)]),
    open(next) {
      const holding = new Holding(environment.memory);
      let groups: Groups | undefined = new Groups(grouping, holding);
      return {
        *push(rows): Task<boolean> {
          for (let from = 0; from < rows.length; from += STRIDE) {
            yield groups?.add(rows, from, Math.min(from + STRIDE, rows.length));
          }
          return true;
        },
        *end(): Task<void> {
          const rows = yield* (groups as Groups).rows();
          groups = undefined;
          yield* finish(rows, holding, next);
        },
      };
    },
  };
}

export function parseOutputs(subject: string, spec: unknown, scope: Scope): NamedOutput[] {
  if (!isRow(spec)) throw needs(subject, 'an object of output fields', spec);
  return Object.entries(spec).map(([name, output]) => {
    const [operation, extra] = isRow(output) ? Object.entries(output) : [];
    if (parsePath(name).length > 1) throw needs(subject, 'names with no dots', name);
    if (!operation || extra) throw needs(`${show(name)} in ${subject}`, 'one accumulator, such as {"$sum": 1}', output);
    return { name, ...parseOutput(...operation, scope) };
  });
}

export function $group(spec: unknown, scope: Scope, keepsOrder: boolean): Stage {
  if (!isRow(spec) || spec._id === undefined) throw needs('$group', 'an _id, which is null for one group of all', spec);
  const { _id: by, ...rest } = spec;
  const [only, second] = isRow(by) && !isOperation(by) ? Object.keys(by) : [];
  const { evaluate, ...reads } = scope.expression(by);
  // MongoDB takes a missing field for null in a key of one field, but leaves it out of a key of several.
  const keyOf: Evaluate =
    only && !second ? (row) => ({ [only]: null, ...(evaluate(row) as Row) }) : (row) => evaluate(row) ?? null;
  const outputs = parseOutputs('$group', rest, scope);
  return grouper(by, { key: { ...reads, evaluate: keyOf }, outputs, standingKeys: [], keepsOrder }, scope);
}

export function countInto(name: unknown, scope: Scope): Stage {
  if (typeof name !== 'string' || name === '_id') throw needs('$count', 'a name for the count, other than _id', name);
  const outputs = parseOutputs('$count', { [name]: { $sum: 1 } }, scope);
  return grouper(null, { key: scope.expression(null), outputs, standingKeys: [null], keepsOrder: false }, scope);
}

export function checkGroupBy(subject: string, expression: unknown): unknown {
  if (pathIn(expression) || isOperation(expression) || String(expression).startsWith('$$')) return expression;
  throw needs(subject, 'a path that starts with $, or an operator', expression);
}

export function $bucket(spec: unknown, scope: Scope): Stage {
  const given = named('$bucket', spec, ['groupBy', 'boundaries', 'default?', 'output?']);
  const { groupBy: by, boundaries, default: other, output = COUNT } = given;
  const rises = (bound: unknown, i: number, all: readonly unknown[]): boolean =>
    i === 0 || (areComparable(all[i - 1], bound) && compare(all[i - 1], bound) < 0);
  if (!isList(boundaries) || boundaries.length < 2 || !boundaries.every(rises)) {
    throw needs('$bucket', 'two or more boundaries of one type, in rising order', boundaries);
  }
  const standingKeys = boundaries.slice(0, -1);
  const bucketOf = (value: unknown): unknown =>
    standingKeys[countLeading(boundaries, (bound) => compare(bound, value) <= 0) - 1];
  if (other !== undefined && bucketOf(other) !== undefined) throw needs('$bucket', 'a default out of range', other);
  const { evaluate, paths } = scope.expression(checkGroupBy('groupBy of $bucket', by));
  const key: Expression = {
    paths,
    evaluate(row) {
      const value = evaluate(row);
      const found = bucketOf(value) ?? other;
      if (found === undefined) throw needs('$bucket', 'a default, or values within its boundaries', value);
      return found;
    },
  };
  return grouper(by, { key, outputs: parseOutputs('$bucket', output, scope), standingKeys, keepsOrder: false }, scope);
}
