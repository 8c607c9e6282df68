/** Stages that may join, before a tally and after it. Only rows whose input or joined documents changed go through again. */
import type { Task } from '../../../base/index.js';
import { ENTRY_BYTES, Holding, type Memory } from '../memory.js';
import type { Stage } from '../stages/stage.js';
import type { Row } from '../values.js';
import { carry } from './carry.js';
import type { Reader } from './live-table.js';
import type { Tally } from './tally.js';
import type { Tracker } from './tracker.js';

/** A document or a group, with its rows if they are needed to join it again. */
interface Origin extends Reader {
  rows: readonly Row[];
}

/** Gives `inner` what some stages, each of which takes rows alone, make of each document or group. */
export class Before<Id> implements Tally<Id> {
  private readonly origins = new Map<Id, Origin>();
  /** The input that has to go through the stages. */
  private readonly pending = new Map<Id, readonly Row[]>();
  private readonly holding: Holding;

  constructor(
    private readonly stages: readonly Stage[],
    private readonly inner: Tally<Id>,
    private readonly tracker: Tracker,
    memory: Memory,
  ) {
    this.holding = new Holding(memory);
  }

  set(id: Id, rows: readonly Row[]): boolean {
    if (rows.length === 0 && !this.origins.has(id) && !this.pending.has(id)) return false;
    this.pending.set(id, rows);
    return true;
  }

  *settle(): Task<void> {
    const { stages, pending, tracker, holding, inner } = this;
    const passing = new Holding(holding.memory);
    yield* tracker.prefetch(stages, [...pending.values()].flat());
    for (const [id, rows] of pending) {
      const origin = this.origins.get(id) ?? this.create(id);
      inner.set(id, yield* tracker.derive(stages, rows, origin, passing));
      passing.release();
      holding.drop(origin.rows);
      origin.rows = holding.kept(origin.probes.length > 0 ? rows : []);
      if (rows.length > 0) continue;
      holding.release(3 * ENTRY_BYTES);
      holding.drop(origin.rows);
      this.origins.delete(id);
    }
    pending.clear();
    if (inner.settle) yield* inner.settle();
  }

  rows(): Task<Row[]> {
    return this.inner.rows();
  }

  private create(id: Id): Origin {
    this.holding.charge(3 * ENTRY_BYTES);
    const origin: Origin = {
      rows: this.holding.kept([]),
      probes: [],
      invalidate: () => void (this.pending.has(id) || this.pending.set(id, origin.rows)),
    };
    this.origins.set(id, origin);
    return origin;
  }
}

/** What some stages made of some rows. */
class Derivation implements Reader {
  readonly probes: Reader['probes'] = [];
  readonly holding: Holding;
  /** There is none while it has to be made. */
  output: Row[] | undefined;

  constructor(memory: Memory) {
    this.holding = new Holding(memory);
  }

  invalidate(): void {
    this.output = undefined;
  }

  *make(stages: readonly Stage[], rows: readonly Row[], tracker: Tracker): Task<Row[]> {
    this.holding.release();
    this.holding.charge(3 * ENTRY_BYTES);
    this.output = yield* tracker.derive(stages, rows, this, this.holding);
    return this.output;
  }

  drop(tracker: Tracker): void {
    this.holding.release();
    tracker.release(this);
  }
}

/** Turns the rows of a tally into those of a later stage. */
export type Step = (rows: Row[]) => Task<Row[]>;

/** For stages that take each row alone. It remembers what they made of each row, for as long as that row is there. */
export function eachRow(stages: readonly Stage[], tracker: Tracker, memory: Memory): Step {
  let last: readonly Row[] = [];
  let derivations: readonly Derivation[] = [];
  return function* (rows): Task<Row[]> {
    const { values, added, dropped } = carry(last, derivations, rows);
    for (const derivation of dropped) derivation.drop(tracker);
    for (const at of added) values[at] = new Derivation(memory);
    [last, derivations] = [rows, values as Derivation[]];
    const stale: number[] = [];
    for (let at = 0; at < rows.length; at++) if (!derivations[at].output) stale.push(at);
    yield* tracker.prefetch(
      stages,
      stale.map((at) => rows[at]),
    );
    for (const at of stale) yield* derivations[at].make(stages, [rows[at]], tracker);
    const made: Row[] = [];
    for (const { output = [] } of derivations) for (let i = 0; i < output.length; i++) made.push(output[i]);
    return made;
  };
}

/** For stages that need all of their input. They run again only if that, or what they joined, has changed. */
export function allRows(stages: readonly Stage[], tracker: Tracker, memory: Memory): Step {
  const derivation = new Derivation(memory);
  let last: readonly Row[] = [];
  return function* (rows): Task<Row[]> {
    const isSame = rows.length === last.length && rows.every((row, i) => row === last[i]);
    last = rows;
    return (isSame && derivation.output) || (yield* derivation.make(stages, rows, tracker));
  };
}
