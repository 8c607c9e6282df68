/** Plans that read a scan for each branch of an `$or`. */
import type { Task } from '../../base/index.js';
import { type Clause, hasValue, membersOf, NOTHING } from '../clause.js';
import { isFullScan } from './access-path.js';
import type { Planner } from './planner.js';
import type { Scan } from './scan.js';

export const isAlternative = (clause: Clause): boolean => clause.kind === 'or' && clause !== NOTHING;

/** Past this effort the planner stops looking for unions, so that a huge selector is planned in bounded time. */
const MAX_EFFORT = 200_000;

/** For each `$or` among `conditions`, a scan for each of its branches, if every branch has one that helps. */
export function* unions(
  planner: Planner,
  conditions: readonly Clause[],
  among: readonly Clause[] = conditions,
): Task<Scan[][]> {
  const found: Scan[][] = [];
  for (const either of among.filter(isAlternative)) {
    const scans = planner.scanner.effort > MAX_EFFORT ? undefined : yield* union(planner, either, conditions);
    if (scans && planner.statistics.admits?.(scans) !== false) found.push(scans);
  }
  return found;
}

function* union(planner: Planner, either: Clause, conditions: readonly Clause[]): Task<Scan[] | undefined> {
  const others = conditions.filter((it) => it !== either);
  const scans: Scan[] = [];
  for (const branch of membersOf('or', either)) {
    const own = membersOf('and', branch);
    const best = planner.scanner.effort > MAX_EFFORT ? undefined : yield* smallest(planner, [...own, ...others], own);
    if (!best) return undefined;
    for (const scan of best) scans.push(scan);
    yield;
  }
  return scans;
}

/** The fewest rows that hold every match of one branch, unless that takes a full scan. */
function* smallest(planner: Planner, conditions: readonly Clause[], own: readonly Clause[]): Task<Scan[] | undefined> {
  const { indexes, allDocs } = planner.catalog;
  const facts = [...conditions, ...planner.goal.optional.map(hasValue)];
  const singles: Scan[][] = [];
  for (const index of [...indexes, allDocs]) {
    const scan = planner.objectionTo(index, facts, false) ? undefined : yield* planner.scanner.scan(index, conditions);
    if (scan && !isFullScan(scan)) singles.push([scan]);
  }
  return [...singles, ...(yield* unions(planner, conditions, own))].sort((a, b) => sizeOf(a) - sizeOf(b))[0];
}

const sizeOf = (scans: readonly Scan[]): number => scans.reduce((sum, { size }) => sum + size, 0);
