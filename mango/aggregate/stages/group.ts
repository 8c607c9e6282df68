/** The one group-by. `$count`, `$sortByCount` and `$bucket` are forms of it. */
import { countLeading, setOwn, show, type Task } from '../../../base/index.js';

import type { Accumulator } from '../accumulators.js';
import { type Output, parseOutput } from '../outputs.js';
import { parsePath } from '../paths.js';
import { type Evaluate, isOperation, pathIn, type Scope } from '../scope.js';
import { areComparable, compare, isList, isRow, named, needs, type Row, ValueKeys } from '../values.js';
import { sorted } from './order.js';
import { finish, guardFor, mapPaced, STRIDE, type Stage } from './stage.js';

export type NamedOutput = Output & { readonly name: string };

export interface Grouping {
  /** The expression that `keyOf` depends on. */
  readonly by: unknown;
  readonly keyOf: Evaluate;
  /** Whether the key is just the value of `by`, or null for none. */
  readonly isKeyPlain: boolean;
  readonly outputs: readonly NamedOutput[];
  /** The keys of groups that are listed even when they are empty. */
  readonly standingKeys: readonly unknown[];
  /** Whether groups come in the order of their first rows. Otherwise they come in the order of their keys. */
  readonly keepsOrder: boolean;
}

export interface Group<A extends Accumulator = Accumulator> {
  readonly key: unknown;
  readonly accumulators: readonly A[];
}

export interface FillingGroup extends Group {
  /** For speed: rows that its counts have yet to be told of. */
  uncounted: number;
}

export const COUNT = { count: { $sum: 1 } };

/** Whether its result is the same in any order of rows. Then rows can be taken out of it again, too. */
export const ignoresOrder = ({ outputs }: Grouping): boolean =>
  outputs.every(({ createReversible }) => createReversible);

export const guardGroups = (): (() => void) => guardFor('The result of $group');

export function rowOf({ key, accumulators }: Group, outputs: readonly NamedOutput[]): Row {
  const row: Record<string, unknown> = { _id: key };
  for (let i = 0; i < outputs.length; i++) setOwn(row, outputs[i].name, accumulators[i].result());
  return row;
}

export class Groups {
  private readonly keys = new ValueKeys();
  private readonly groups = new Map<unknown, FillingGroup>();

  constructor(private readonly grouping: Grouping) {
    for (const key of grouping.standingKeys) this.at(key);
  }

  get size(): number {
    return this.groups.size;
  }

  /** The group with this key, which is made if need be. */
  at(key: unknown): FillingGroup {
    const hashed = this.keys.of(key);
    let group = this.groups.get(hashed);
    if (!group) {
      group = { key, accumulators: this.grouping.outputs.map((output) => output.create(key)), uncounted: 0 };
      this.groups.set(hashed, group);
    }
    return group;
  }

  add(rows: readonly Row[], from: number, to: number): void {
    const { keyOf, outputs } = this.grouping;
    for (let i = from; i < to; i++) {
      const { accumulators } = this.at(keyOf(rows[i]));
      for (let k = 0; k < outputs.length; k++) accumulators[k].add(outputs[k].input(rows[i]));
    }
  }

  *rows(): Task<Row[]> {
    const { outputs, keepsOrder } = this.grouping;
    const groups = [...this.groups.values()];
    const ordered = keepsOrder ? groups : yield* sorted(groups, (a, b) => compare(a.key, b.key));
    return yield* mapPaced(ordered, (group) => {
      for (let k = 0; k < outputs.length; k++) if (outputs[k].isCount) group.accumulators[k].add(group.uncounted);
      return rowOf(group, outputs);
    });
  }
}

function grouper(grouping: Grouping): Stage {
  const names = grouping.outputs.map(({ name }) => name).join(', ');
  return {
    kind: 'group',
    describe: () => `by ${show(grouping.by)}${names && `: ${names}`}`,
    grouping,
    open(next) {
      const groups = new Groups(grouping);
      const checkHeap = guardGroups();
      return {
        *push(rows): Task<boolean> {
          for (let from = 0; from < rows.length; from += STRIDE) {
            groups.add(rows, from, Math.min(from + STRIDE, rows.length));
            yield;
          }
          checkHeap();
          return true;
        },
        *end(): Task<void> {
          yield* finish(yield* groups.rows(), next);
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
  const [only, second] = isRow(by) && !isOperation(by) ? Object.entries(by) : [];
  const evaluate = scope.expression(by);
  // MongoDB takes a missing field for null in a key of one field, but leaves it out of a key of several.
  const keyOf: Evaluate =
    only && !second ? (row) => ({ [only[0]]: null, ...(evaluate(row) as Row) }) : (row) => evaluate(row) ?? null;
  return grouper({
    by,
    keyOf,
    isKeyPlain: !only,
    outputs: parseOutputs('$group', rest, scope),
    standingKeys: [],
    keepsOrder,
  });
}

export function countInto(name: unknown, scope: Scope): Stage {
  if (typeof name !== 'string' || name === '_id') throw needs('$count', 'a name for the count, other than _id', name);
  const outputs = parseOutputs('$count', { [name]: { $sum: 1 } }, scope);
  return grouper({ by: null, keyOf: () => null, isKeyPlain: true, outputs, standingKeys: [null], keepsOrder: false });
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
  const evaluate = scope.expression(checkGroupBy('groupBy of $bucket', by));
  const keyOf: Evaluate = (row) => {
    const value = evaluate(row);
    const key = bucketOf(value) ?? other;
    if (key === undefined) throw needs('$bucket', 'a default, or values within its boundaries', value);
    return key;
  };
  return grouper({
    by,
    keyOf,
    isKeyPlain: false,
    outputs: parseOutputs('$bucket', output, scope),
    standingKeys,
    keepsOrder: false,
  });
}
