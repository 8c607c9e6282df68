import type { Task } from '../../../base/index.js';
import { compareByCodePoint } from '../../../collation/index.js';
import type { Reversible } from '../accumulators.js';
import { accumulatorsOf, bytesOfGroup, type Grouping, rowOf } from '../grouping.js';
import { ENTRY_BYTES, Holding, type Memory, UNCOUNTED } from '../memory.js';
import { mapPaced } from '../paced.js';
import { SortedList } from '../sorted-list.js';
import { ValueMap } from '../value-map.js';
import { compare, type Row } from '../values.js';
import type { Tally } from './tally.js';

interface LiveGroup {
  readonly key: unknown;
  /** It keeps apart groups whose keys compare as equal, as a `Date` and another spelling of it do. */
  readonly serial: number;
  /** Either every accumulator can take values out, or else the group is summed up anew from its members. */
  readonly accumulators: readonly Reversible[] | undefined;
  readonly members: Set<Member> | undefined;
  /** Its rows, and one more if it is listed even when empty. */
  size: number;
  /** Its output, until it changes. */
  row: Row | undefined;
}

/** What one row of the document `id` added to its group: a value for each output. */
interface Member {
  readonly id: string;
  readonly group: LiveGroup;
  readonly values: readonly unknown[];
}

/** Groups that remember what each document added to them, so that a write moves just that document. */
export class LiveGroups implements Tally {
  private readonly byKey = new ValueMap<LiveGroup>();
  private readonly ordered = new SortedList<LiveGroup>((a, b) => compare(a.key, b.key) || a.serial - b.serial);
  private readonly added = new Map<string, Member[]>();
  private readonly holding: Holding;
  private readonly isReversible: boolean;
  private serial = 0;

  constructor(
    private readonly grouping: Grouping,
    memory: Memory,
  ) {
    this.holding = new Holding(memory);
    this.isReversible = grouping.outputs.every(({ createReversible }) => createReversible);
    for (const key of grouping.standingKeys) this.at(key).size++;
  }

  set(id: string, rows: readonly Row[]): boolean {
    const { key, outputs } = this.grouping;
    const before = this.added.get(id) ?? [];
    if (before.length === 0 && rows.length === 0) return false;
    const after = rows.map((row) => {
      const values = outputs.map(({ input }) => input.evaluate(row));
      return { id, values: this.holding.kept(values), group: this.at(key.evaluate(row)) };
    });
    const isSame = ({ group, values }: Member, i: number): boolean =>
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

  rows(): Task<Row[]> {
    return mapPaced(
      this.ordered.map((group) => group),
      (group) => {
        group.row ??= rowOf(group.key, group.accumulators ?? this.summedAnew(group), this.grouping.outputs);
        return group.row;
      },
    );
  }

  private summedAnew({ key, members }: LiveGroup): ReturnType<typeof accumulatorsOf> {
    const accumulators = accumulatorsOf(this.grouping.outputs, UNCOUNTED, key);
    // The members of one document were added in order, and the sort is stable.
    for (const { values } of [...(members ?? [])].sort((a, b) => compareByCodePoint(a.id, b.id))) {
      for (let k = 0; k < values.length; k++) accumulators[k].add(values[k]);
    }
    return accumulators;
  }

  private add(member: Member): void {
    const { group, values } = member;
    this.holding.charge(2 * ENTRY_BYTES);
    group.members?.add(member);
    for (let k = 0; k < values.length; k++) group.accumulators?.[k].add(values[k]);
    group.row = undefined;
    group.size++;
  }

  private remove(member: Member): void {
    const { group, values } = member;
    const { holding } = this;
    holding.release(2 * ENTRY_BYTES);
    holding.drop(values);
    group.members?.delete(member);
    for (let k = 0; k < values.length; k++) group.accumulators?.[k].remove(values[k]);
    group.row = undefined;
    if (--group.size > 0) return;
    holding.release(bytesOfGroup(this.grouping));
    holding.drop(group.key);
    this.byKey.delete(group.key);
    this.ordered.delete(group);
  }

  private at(key: unknown): LiveGroup {
    const present = this.byKey.get(key);
    if (present) return present;
    const { grouping, holding, isReversible } = this;
    holding.charge(bytesOfGroup(grouping));
    const group: LiveGroup = {
      key: holding.kept(key),
      serial: this.serial++,
      accumulators: isReversible
        ? grouping.outputs.map((it) => it.createReversible?.(holding) as Reversible)
        : undefined,
      members: isReversible ? undefined : new Set(),
      size: 0,
      row: undefined,
    };
    this.ordered.add(group);
    return this.byKey.add(key, group);
  }
}
