import type { Task } from '../../../base/index.js';
import type { Compare } from '../../../collation/index.js';
import type { Reversible } from '../accumulators.js';
import { accumulatorsOf, bytesOfGroup, type Grouping, rowOf } from '../grouping.js';
import { ENTRY_BYTES, Holding, type Memory, UNCOUNTED } from '../memory.js';
import { mapPaced } from '../paced.js';
import { ValueMap } from '../value-map.js';
import { compare, type Row } from '../values.js';
import type { Tally } from './tally.js';

/** What later stages know of a group. */
export interface GroupId {
  readonly key: unknown;
  /** It keeps apart groups whose keys compare as equal, as a `Date` and another spelling of it do. */
  readonly serial: number;
}

export const compareGroups: Compare<GroupId> = (a, b) => compare(a.key, b.key) || a.serial - b.serial;

interface LiveGroup<Id> extends GroupId {
  /** Either every accumulator can take values out, or else the group is summed up anew from its members. */
  readonly accumulators: readonly Reversible[] | undefined;
  readonly members: Set<Member<Id>> | undefined;
  /** Its rows, and one more if it is listed even when empty. */
  size: number;
}

/** What one row from `id` added to its group: a value for each output. */
interface Member<Id> {
  readonly id: Id;
  readonly group: LiveGroup<Id>;
  readonly values: readonly unknown[];
}

/** Groups that remember what each document added to them, so that a write moves just that document. */
export class LiveGroups<Id> implements Tally<Id> {
  private readonly byKey = new ValueMap<LiveGroup<Id>>();
  /** The groups that `later` has yet to be told of. */
  private readonly changed = new Set<LiveGroup<Id>>();
  private readonly added = new Map<Id, Member<Id>[]>();
  private readonly holding: Holding;
  private readonly isReversible: boolean;
  private serial = 0;

  /** `later` is the tally of the stages after the group. It is given just the groups that have changed. */
  constructor(
    private readonly grouping: Grouping,
    private readonly compareIds: Compare<Id>,
    private readonly later: Tally<GroupId>,
    memory: Memory,
  ) {
    this.holding = new Holding(memory);
    this.isReversible = grouping.outputs.every(({ createReversible }) => createReversible);
    for (const key of grouping.standingKeys) this.at(key).size++;
  }

  set(id: Id, rows: readonly Row[]): boolean {
    const { key, outputs } = this.grouping;
    const before = this.added.get(id) ?? [];
    if (before.length === 0 && rows.length === 0) return false;
    const after = rows.map((row) => {
      const values = outputs.map(({ input }) => input.evaluate(row));
      return { id, values: this.holding.kept(values), group: this.at(key.evaluate(row)) };
    });
    const isSame = ({ group, values }: Member<Id>, i: number): boolean =>
      group === before[i].group && values.every((value, k) => value === before[i].values[k]);
    if (after.length === before.length && after.every(isSame)) {
      for (const { values } of after) this.holding.drop(values);
      return false;
    }
    for (const member of after) this.add(member);
    for (const member of before) this.remove(member);
    if (after.length > 0) this.added.set(id, after);
    else this.added.delete(id);
    return true;
  }

  *rows(): Task<Row[]> {
    const { later, grouping } = this;
    const changed = [...this.changed];
    this.changed.clear();
    yield* mapPaced(changed, (group) => {
      const accumulators = group.size > 0 && (group.accumulators ?? this.summedAnew(group));
      later.set(group, accumulators ? [rowOf(group.key, accumulators, grouping.outputs)] : []);
    });
    if (later.settle) yield* later.settle();
    return yield* later.rows();
  }

  private summedAnew({ key, members }: LiveGroup<Id>): ReturnType<typeof accumulatorsOf> {
    const accumulators = accumulatorsOf(this.grouping.outputs, UNCOUNTED, key);
    // The members of one document were added in order, and the sort is stable.
    for (const { values } of [...(members ?? [])].sort((a, b) => this.compareIds(a.id, b.id))) {
      for (let k = 0; k < values.length; k++) accumulators[k].add(values[k]);
    }
    return accumulators;
  }

  private add(member: Member<Id>): void {
    const { group, values } = member;
    this.holding.charge(2 * ENTRY_BYTES);
    group.members?.add(member);
    for (let k = 0; k < values.length; k++) group.accumulators?.[k].add(values[k]);
    this.changed.add(group);
    group.size++;
  }

  private remove(member: Member<Id>): void {
    const { group, values } = member;
    const { holding } = this;
    holding.release(2 * ENTRY_BYTES);
    holding.drop(values);
    group.members?.delete(member);
    for (let k = 0; k < values.length; k++) group.accumulators?.[k].remove(values[k]);
    this.changed.add(group);
    if (--group.size > 0) return;
    holding.release(bytesOfGroup(this.grouping));
    holding.drop(group.key);
    this.byKey.delete(group.key);
  }

  private at(key: unknown): LiveGroup<Id> {
    const present = this.byKey.get(key);
    if (present) return present;
    const { grouping, holding, isReversible } = this;
    holding.charge(bytesOfGroup(grouping));
    const group: LiveGroup<Id> = {
      key: holding.kept(key),
      serial: this.serial++,
      accumulators: isReversible
        ? grouping.outputs.map((it) => it.createReversible?.(holding) as Reversible)
        : undefined,
      members: isReversible ? undefined : new Set(),
      size: 0,
    };
    this.changed.add(group);
    return this.byKey.add(key, group);
  }
}
