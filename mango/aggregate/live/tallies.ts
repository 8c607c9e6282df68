/**
 * Builds the tally of a pipeline, in three parts:
 * 1. Its first stages that take each row alone. These see only the documents that a write concerns.
 * 2. Groups, a `$facet` of tallies, or else a sorted list.
 * 3. The remaining stages, which see the rows of the second part. After groups, they are a tally of their own.
 */
import type { Task } from '../../../base/index.js';
import type { Compare } from '../../../collation/index.js';
import type { Memory } from '../memory.js';
import { rowsWanted, type Stage } from '../stages/stage.js';
import type { Row } from '../values.js';
import { allRows, Before, eachRow, type Step } from './derived.js';
import { compareGroups, LiveGroups } from './groups.js';
import { LiveList } from './list.js';
import type { Tally } from './tally.js';
import type { Tracker } from './tracker.js';

/** What all the tallies of one pipeline share. */
interface Shared {
  readonly tracker: Tracker;
  readonly memory: Memory;
}

/** A tally `mayExhaust` only where a write reaches it at once, since only then can the watcher be told to load anew. */
export function tallyOf<Id>(
  stages: readonly Stage[],
  compareIds: Compare<Id>,
  mayExhaust: boolean,
  shared: Shared,
): Tally<Id> {
  const { tracker, memory } = shared;
  const first = stages.findIndex(({ perRow }) => !perRow);
  // Stages that give one row for each need see only the rows that a later limit lets through.
  const at = rowsWanted(stages) < Infinity ? 0 : first < 0 ? stages.length : first;
  const before = stages.slice(0, at);
  const isDirect = before.every(({ map }) => map);
  const { grouping, branches, order } = stages[at] ?? {};
  const after = stages.slice(grouping || branches || order ? at + 1 : at);
  const isExhaustible = mayExhaust && isDirect;

  let core: Tally<Id>;
  if (grouping) core = new LiveGroups(grouping, compareIds, tallyOf(after, compareGroups, false, shared), memory);
  else if (branches) core = facet(branches, (it) => tallyOf(it, compareIds, isExhaustible, shared));
  else core = new LiveList(order, compareIds, rowsWanted(after), isExhaustible, memory);

  const head = isDirect ? core : new Before(before, core, tracker, memory);
  const maps = isDirect ? before.map(({ map }) => map as NonNullable<Stage['map']>) : [];
  const steps = grouping ? [] : stepsOf(after, tracker, memory);
  return {
    window: before.length === 0 ? core.window : undefined,
    set(id, rows) {
      for (const map of maps) if (rows.length > 0) rows = rows.map(map).filter((row) => row !== undefined);
      return head.set(id, rows);
    },
    settle: head.settle?.bind(head),
    isExhausted: core.isExhausted?.bind(core),
    *rows(): Task<Row[]> {
      let rows = yield* head.rows();
      for (const step of steps) rows = yield* step(rows);
      return rows;
    },
  };
}

function facet<Id>(
  pipelines: NonNullable<Stage['branches']>,
  make: (stages: readonly Stage[]) => Tally<Id>,
): Tally<Id> {
  const branches = new Map([...pipelines].map(([name, stages]) => [name, make(stages)]));
  const tallies = [...branches.values()];
  return {
    set: (id, rows) => tallies.map((tally) => tally.set(id, rows)).includes(true),
    isExhausted: () => tallies.some((tally) => tally.isExhausted?.()),
    *settle(): Task<void> {
      for (const tally of tallies) if (tally.settle) yield* tally.settle();
    },
    *rows(): Task<Row[]> {
      const facets: [string, Row[]][] = [];
      for (const [name, tally] of branches) facets.push([name, yield* tally.rows()]);
      return [Object.fromEntries(facets)];
    },
  };
}

/** A step for each run of stages that take each row alone, and for each run of the others. */
function stepsOf(stages: readonly Stage[], tracker: Tracker, memory: Memory): Step[] {
  const runs: Stage[][] = [];
  for (const stage of stages) {
    const run = runs.at(-1);
    if (run && !run[0].perRow === !stage.perRow) run.push(stage);
    else runs.push([stage]);
  }
  return runs.map((run) => (run[0].perRow ? eachRow : allRows)(run, tracker, memory));
}
