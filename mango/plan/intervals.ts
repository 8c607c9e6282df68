/** Sets of JSON values, as lists of intervals that are in order, apart, and not empty. */
import type { Json } from '../../base/index.js';
import type { Compare } from '../../collation/index.js';

export interface Interval {
  readonly low: Json;
  readonly lowOpen: boolean;
  /** `undefined` is above every value. */
  readonly high: Json | undefined;
  readonly highOpen: boolean;
  /** Whether every value in it passes the condition that it came from. If not, some may. */
  readonly exact: boolean;
}

export function interval(low: Json, lowOpen: boolean, high: Json | undefined, highOpen: boolean): Interval {
  return { low, lowOpen, high, highOpen, exact: true };
}

export const point = (value: Json): Interval => interval(value, false, value, false);

export const inexact = (range: Interval): Interval => ({ ...range, exact: false });

export const ANY_VALUE = interval(null, false, undefined, true);

export const OF_TYPE: ReadonlyMap<string, Interval> = new Map([
  ['null', point(null)],
  ['boolean', interval(false, false, true, false)],
  ['number', interval(true, true, '', true)],
  ['string', interval('', false, [], true)],
  ['array', interval([], false, {}, true)],
  ['object', interval({}, false, undefined, true)],
]);

export function isPoint({ low, high }: Interval, compare: Compare<Json>): boolean {
  return high !== undefined && (low === high || compare(low, high) === 0);
}

export function isBelow(value: Json, { low, lowOpen }: Interval, compare: Compare<Json>): boolean {
  const order = compare(value, low);
  return order < 0 || (order === 0 && lowOpen);
}

export function isAbove(value: Json, { high, highOpen }: Interval, compare: Compare<Json>): boolean {
  if (high === undefined) return false;
  const order = compare(value, high);
  return order > 0 || (order === 0 && highOpen);
}

export function compareLows(a: Interval, b: Interval, compare: Compare<Json>): number {
  return compare(a.low, b.low) || Number(a.lowOpen) - Number(b.lowOpen);
}

export function compareHighs(a: Interval, b: Interval, compare: Compare<Json>): number {
  if (a.high === undefined || b.high === undefined) return Number(a.high === undefined) - Number(b.high === undefined);
  return compare(a.high, b.high) || Number(b.highOpen) - Number(a.highOpen);
}

/** Whether some value is at or past the start of `a`, and not past the end of `b`. */
function startsWithin(a: Interval, b: Interval, compare: Compare<Json>): boolean {
  if (b.high === undefined) return true;
  const order = compare(a.low, b.high);
  return order < 0 || (order === 0 && !a.lowOpen && !b.highOpen);
}

export const isEmpty = (range: Interval, compare: Compare<Json>): boolean => !startsWithin(range, range, compare);

function joined({ low, lowOpen }: Interval, { high, highOpen }: Interval, exact: boolean): Interval {
  return { low, lowOpen, high, highOpen, exact };
}

export function intersection(as: readonly Interval[], bs: readonly Interval[], compare: Compare<Json>): Interval[] {
  const shared: Interval[] = [];
  for (let i = 0, j = 0; i < as.length && j < bs.length; ) {
    const [a, b] = [as[i], bs[j]];
    const startsLast = compareLows(a, b, compare) > 0 ? a : b;
    const endsFirst = compareHighs(a, b, compare) < 0 ? as[i++] : bs[j++];
    if (startsWithin(startsLast, endsFirst, compare)) shared.push(joined(startsLast, endsFirst, a.exact && b.exact));
  }
  return shared;
}

/** Takes intervals in any order, which may overlap. */
export function union(ranges: readonly Interval[], compare: Compare<Json>): Interval[] {
  const merged: Interval[] = [];
  for (const range of [...ranges].sort((a, b) => compareLows(a, b, compare))) {
    const last = merged.at(-1);
    if (!last || !startsWithin(range, last, compare)) merged.push(range);
    else {
      const endsLast = compareHighs(range, last, compare) > 0 ? range : last;
      merged[merged.length - 1] = joined(last, endsLast, last.exact && range.exact);
    }
  }
  return merged;
}
