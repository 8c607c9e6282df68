/** Plans that read a scan for each branch of an `$or`. */
import type { Task } from '../../base/index.js';
import { type Clause, membersOf, NOTHING } from '../clause.js';
import { isFullScan } from './access-path.js';
import type { Index } from './catalog.js';
import type { Scan, Scanner } from './scan.js';

/** Whether `index` has a row for every document that meets `conditions`. */
export type IsUsable = (index: Index, conditions: readonly Clause[]) => boolean;

/** Past this effort the planner stops looking for unions, so that a huge selector is planned in bounded time. */
const MAX_EFFORT = 200_000;

/** For each `$or` in `among`, a scan for each of its branches, if every branch has one that helps. */
export function* unions(
  scanner: Scanner,
  isUsable: IsUsable,
  conditions: readonly Clause[],
  among: readonly Clause[] = conditions,
): Task<Scan[][]> {
  const found: Scan[][] = [];
  for (const either of among) {
    if (either.kind !== 'or' || either === NOTHING || scanner.effort > MAX_EFFORT) continue;
    const scans = yield* union(scanner, isUsable, either, conditions);
    if (scans && scanner.statistics.admits?.(scans) !== false) found.push(scans);
  }
  return found;
}

function* union(
  scanner: Scanner,
  isUsable: IsUsable,
  either: Clause,
  conditions: readonly Clause[],
): Task<Scan[] | undefined> {
  const others = conditions.filter((it) => it !== either);
  const scans: Scan[] = [];
  for (const branch of membersOf('or', either)) {
    const own = membersOf('and', branch);
    const best = scanner.effort > MAX_EFFORT ? undefined : yield* smallest(scanner, isUsable, [...own, ...others], own);
    if (!best) return undefined;
    for (const scan of best) scans.push(scan);
    yield;
  }
  return scans;
}

/** The fewest rows that hold every match of one branch, unless that takes a full scan. */
function* smallest(
  scanner: Scanner,
  isUsable: IsUsable,
  conditions: readonly Clause[],
  own: readonly Clause[],
): Task<Scan[] | undefined> {
  const { indexes, allDocs } = scanner.catalog;
  const singles: Scan[][] = [];
  for (const index of [...indexes, allDocs]) {
    const scan = isUsable(index, conditions) ? yield* scanner.scan(index, conditions) : undefined;
    if (scan && !isFullScan(scan)) singles.push([scan]);
  }
  return [...singles, ...(yield* unions(scanner, isUsable, conditions, own))].sort((a, b) => sizeOf(a) - sizeOf(b))[0];
}

const sizeOf = (scans: readonly Scan[]): number => scans.reduce((sum, { size }) => sum + size, 0);
