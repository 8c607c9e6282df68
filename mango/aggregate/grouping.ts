/** The one group-by. `$count`, `$sortByCount` and `$bucket` are forms of it. */
import { setOwn, type Task } from '../../base/index.js';
import type { Accumulator } from './accumulators.js';
import type { Expression } from './expressions/scope.js';
import { ENTRY_BYTES, type Holder, type Holding } from './memory.js';
import type { Output } from './outputs.js';
import { mapPaced, sorted } from './paced.js';
import { ValueMap } from './value-map.js';
import { compare, type Row } from './values.js';

export type NamedOutput = Output & { readonly name: string };

export interface Grouping {
  /** It never gives `undefined`. If it has a `path`, the key is the value there, or null for none. */
  readonly key: Expression;
  readonly outputs: readonly NamedOutput[];
  /** The keys of groups that are listed even when they are empty. */
  readonly standingKeys: readonly unknown[];
  /** Whether groups come in the order of their first rows. Otherwise they come in the order of their keys. */
  readonly keepsOrder: boolean;
}

export interface Group {
  readonly key: unknown;
  readonly accumulators: readonly Accumulator[];
  /** For speed, rows are counted here, and the accumulators that count are told once, at the end. */
  size: number;
}

/** Whether its result is the same in any order of rows. */
export const ignoresOrder = ({ outputs }: Grouping): boolean => outputs.every((output) => output.ignoresOrder);

/** About the bytes of a group, without its key and the values that it keeps. */
export const bytesOfGroup = ({ outputs }: Grouping): number => 2 * ENTRY_BYTES * (1 + outputs.length);

export const accumulatorsOf = (outputs: readonly Output[], holder: Holder, key: unknown): Accumulator[] =>
  outputs.map((output) => output.create(holder, key));

export function rowOf(key: unknown, accumulators: readonly Accumulator[], outputs: readonly NamedOutput[]): Row {
  const row: Record<string, unknown> = { _id: key };
  for (let i = 0; i < outputs.length; i++) setOwn(row, outputs[i].name, accumulators[i].result());
  return row;
}

export class Groups {
  private readonly byKey = new ValueMap<Group>();
  private readonly all: Group[] = [];

  constructor(
    private readonly grouping: Grouping,
    private readonly holding: Holding,
  ) {
    for (const key of grouping.standingKeys) this.at(key);
  }

  /** The group with this key, which is made if need be. */
  at(key: unknown): Group {
    return this.byKey.get(key) ?? this.create(key);
  }

  add(rows: readonly Row[], from: number, to: number): void {
    const { key, outputs } = this.grouping;
    for (let i = from; i < to; i++) {
      const group = this.at(key.evaluate(rows[i]));
      group.size++;
      for (let k = 0; k < outputs.length; k++) {
        if (!outputs[k].isCount) group.accumulators[k].add(outputs[k].input.evaluate(rows[i]));
      }
    }
  }

  /** The rows of the groups. Call it once. */
  *rows(): Task<Row[]> {
    const { outputs, keepsOrder } = this.grouping;
    const all = this.all.splice(0);
    const ordered = keepsOrder ? all : yield* sorted(all, (a, b) => compare(a.key, b.key));
    return yield* mapPaced(ordered, ({ key, accumulators, size }) => {
      for (let k = 0; k < outputs.length; k++) if (outputs[k].isCount) accumulators[k].add(size);
      return rowOf(key, accumulators, outputs);
    });
  }

  private create(key: unknown): Group {
    const { grouping, holding } = this;
    // A key is held twice: as it is, and spelled out in the hash table.
    holding.charge(bytesOfGroup(grouping) + 2 * holding.memory.weigh(key));
    const group = { key, accumulators: accumulatorsOf(grouping.outputs, holding, key), size: 0 };
    this.all.push(group);
    return this.byKey.add(key, group);
  }
}
