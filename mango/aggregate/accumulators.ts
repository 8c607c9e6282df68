/** Accumulators take a group's values one at a time, and hold no more than their result needs. */
import { ExactSum, finishNow, setOwn } from '../../base/index.js';
import { type Compare, Top } from '../../collation/index.js';
import { ENTRY_BYTES, type Holder } from './memory.js';
import { SortedList } from './sorted-list.js';
import { ValueMap, ValueSet } from './value-map.js';
import { compare, isList, isNil, isNumber, isRow, needs, type Row } from './values.js';

export interface Accumulator {
  add(value: unknown): void;
  /** Later calls of `add` leave the result as it is. */
  result(): unknown;
}

export interface Reversible extends Accumulator {
  /** Takes out a value that was added. */
  remove(value: unknown): void;
}

/** Makes an accumulator, which tells `holder` of the values that it keeps. */
export type Create<A = Accumulator> = (holder: Holder) => A;

export class Sum implements Reversible {
  protected readonly sum = new ExactSum();
  protected count = 0;

  add(value: unknown): void {
    if (!isNumber(value)) return;
    this.sum.add(value);
    this.count++;
  }

  /** Adds `count` numbers, whose exact sum is `high + low`. */
  addMany(count: number, high: number, low: number): void {
    this.sum.add(high);
    this.sum.add(low);
    this.count += count;
  }

  remove(value: unknown): void {
    if (!isNumber(value)) return;
    this.sum.add(value, -1);
    this.count--;
  }

  result(): number | null {
    return this.sum.value;
  }
}

class Average extends Sum {
  override result(): number | null {
    return this.count > 0 ? this.sum.value / this.count : null;
  }
}

/** Keeps one value, and replaces it with each that `wins`. `kept` is `undefined` at first. */
const choosing =
  (wins: (value: unknown, kept: unknown) => boolean): Create =>
  (holder) => {
    let kept: unknown;
    return {
      add(value = null) {
        if (!wins(value, kept)) return;
        if (kept !== undefined) holder.drop(kept);
        holder.keep(value);
        kept = value;
      },
      result: () => kept ?? null,
    };
  };

/** The least value if `direction` is 1, and otherwise the greatest. */
const extreme = (direction: 1 | -1): Create =>
  choosing((value, best) => value !== null && (best === undefined || direction * compare(value, best) < 0));

interface Counted {
  readonly value: unknown;
  /** A `Date` and another spelling of it compare as equal, so this keeps their entries apart. */
  readonly serial: number;
  count: number;
}

/** The distinct values that `counts`, in order, each with how often it was added. */
const multiset =
  (counts: (value: unknown) => boolean, read: (sorted: SortedList<Counted>) => unknown): Create<Reversible> =>
  (holder) => {
    const entries = new ValueMap<Counted>();
    const sorted = new SortedList<Counted>((a, b) => compare(a.value, b.value) || a.serial - b.serial);
    let serial = 0;
    return {
      add(value) {
        if (!counts(value)) return;
        const known = entries.get(value);
        if (known) return void known.count++;
        holder.charge(2 * ENTRY_BYTES);
        holder.keep(value);
        const entry = { value, count: 1, serial: serial++ };
        entries.add(value, entry);
        sorted.add(entry);
      },
      remove(value) {
        const entry = counts(value) ? entries.get(value) : undefined;
        if (!entry || --entry.count > 0) return;
        holder.charge(-2 * ENTRY_BYTES);
        holder.drop(entry.value);
        entries.delete(entry.value);
        sorted.delete(entry);
      },
      result: () => read(sorted),
    };
  };

/** The covariance of pairs, by Welford's method. `lost` is the degrees of freedom: 1 for a sample, else 0. */
function covariance(lost: 0 | 1): Accumulator {
  let [count, meanX, meanY, moment] = [0, 0, 0, 0];
  return {
    add(pair) {
      const [x, y] = isList(pair) ? pair : [];
      if (!isNumber(x) || !isNumber(y)) return;
      const distance = x - meanX;
      meanX += distance / ++count;
      meanY += (y - meanY) / count;
      moment += distance * (y - meanY);
    },
    result: () => (count > lost ? moment / (count - lost) : null),
  };
}

function deviation(lost: 0 | 1): Accumulator {
  const variance = covariance(lost);
  return {
    add: (value) => variance.add([value, value]),
    result: () => (variance.result() === null ? null : Math.sqrt(variance.result() as number)),
  };
}

/** Lists the values that `admits` lets in, given how many are in already. */
function listing(holder: Holder, admits: (value: unknown, count: number) => boolean): Accumulator {
  const list: unknown[] = [];
  return {
    add(value) {
      if (!admits(value, list.length)) return;
      holder.keep(value);
      list.push(value ?? null);
    },
    result: () => [...list],
  };
}

const pushing: Create = (holder) => listing(holder, (value) => value !== undefined);

/** The values come out sorted, so that their order does not depend on the order of the rows. */
const uniqueValues: Create = (holder) => {
  const seen = new ValueSet();
  const { add, result } = listing(holder, (value) => {
    const isNew = value !== undefined && seen.add(value);
    if (isNew) holder.charge(ENTRY_BYTES);
    return isNew;
  });
  return { add, result: () => (result() as unknown[]).sort(compare) };
};

/** Gives `inner` the elements of each array. */
function flattening(name: string, inner: Accumulator): Accumulator {
  return {
    add(value) {
      if (value !== undefined && !isList(value)) throw needs(name, 'arrays', value);
      for (const item of value ?? []) inner.add(item);
    },
    result: inner.result,
  };
}

const merging: Create = (holder) => {
  const merged: Record<string, unknown> = {};
  return {
    add(value) {
      if (!isNil(value) && !isRow(value)) throw needs('$mergeObjects', 'objects', value);
      for (const [name, member] of Object.entries(value ?? {})) {
        if (Object.hasOwn(merged, name)) holder.drop(merged[name]);
        else holder.charge(ENTRY_BYTES + name.length);
        holder.keep(member);
        setOwn(merged, name, member);
      }
    },
    result: () => ({ ...merged }),
  };
};

function latest(count: number, holder: Holder): Accumulator {
  const list: unknown[] = [];
  return {
    add(value = null) {
      holder.keep(value);
      if (list.push(value) >= 2 * count) for (const old of list.splice(0, count)) holder.drop(old);
    },
    result: () => list.slice(-count),
  };
}

/** The first `count` values in an order, leaving out null. */
export function leading<T>(
  count: number,
  holder: Holder,
  order: Compare<T>,
  finish = (all: T[]): unknown => all,
): Accumulator {
  const top = new Top(count, order);
  let held: T[] = [];
  function trim(): T[] {
    for (const value of held) holder.drop(value);
    held = [...finishNow(top.trim())];
    for (const value of held) holder.keep(value);
    return [...held];
  }
  return {
    add(given) {
      const value = given as T;
      if (isNil(given) || (top.cutoff !== undefined && order(value, top.cutoff) >= 0)) return;
      holder.keep(value);
      held.push(value);
      top.add(value);
      if (top.isCrowded) trim();
    },
    result: () => finish(trim()),
  };
}

/** Each result is one of the numbers, unless it `interpolates`. */
function percentiles(shares: number | readonly number[], interpolates: boolean, holder: Holder): Accumulator {
  const numbers: number[] = [];
  return {
    add(value) {
      if (!isNumber(value) || Number.isNaN(value)) return;
      holder.charge(16);
      numbers.push(value);
    },
    result() {
      const sorted = Float64Array.from(numbers).sort();
      const at = (share: number): number | null => {
        if (sorted.length === 0) return null;
        if (!interpolates) return sorted[Math.max(Math.ceil(share * sorted.length) - 1, 0)];
        const rank = share * (sorted.length - 1);
        const below = sorted[Math.floor(rank)];
        return below + (rank % 1) * (sorted[Math.ceil(rank)] - below);
      };
      return typeof shares === 'number' ? at(shares) : shares.map(at);
    },
  };
}

export const PLAIN_ACCUMULATORS: Readonly<Record<string, Create>> = {
  $sum: () => new Sum(),
  $avg: () => new Average(),
  $min: extreme(1),
  $max: extreme(-1),
  $stdDevPop: () => deviation(0),
  $stdDevSamp: () => deviation(1),
  $covariancePop: () => covariance(0),
  $covarianceSamp: () => covariance(1),
  $first: choosing((_, kept) => kept === undefined),
  $last: choosing(() => true),
  $push: pushing,
  $addToSet: uniqueValues,
  $mergeObjects: merging,
  $concatArrays: (holder) => flattening('$concatArrays', pushing(holder)),
  $setUnion: (holder) => flattening('$setUnion', uniqueValues(holder)),
};

const isValue = (value: unknown): boolean => !isNil(value);

/** Forms that can take a value out again, for a window that slides and for a watcher. */
export const REVERSIBLE_ACCUMULATORS: Readonly<Record<string, Create<Reversible> | undefined>> = {
  $sum: () => new Sum(),
  $avg: () => new Average(),
  $min: multiset(isValue, ({ first }) => first?.value ?? null),
  $max: multiset(isValue, ({ last }) => last?.value ?? null),
  $addToSet: multiset(
    (value) => value !== undefined,
    (sorted) => sorted.map(({ value }) => value),
  ),
};

export const COUNTED_ACCUMULATORS: Readonly<Record<string, (count: number, holder: Holder) => Accumulator>> = {
  $firstN: (count, holder) => listing(holder, (_, length) => length < count),
  $lastN: latest,
  $minN: (count, holder) => leading(count, holder, compare),
  $maxN: (count, holder) => leading(count, holder, (a, b) => compare(b, a)),
};

/** The names in the argument of each. */
export const PERCENTILES: Readonly<Record<string, string[]>> = {
  $median: ['input', 'method?'],
  $percentile: ['input', 'p', 'method?'],
};

export function percentileMaker(operator: string, { p, method = 'approximate' }: Row): Create {
  const isShare = (it: unknown): it is number => typeof it === 'number' && it >= 0 && it <= 1;
  const shares = operator === '$median' ? 0.5 : isList(p) && p.length > 0 && p.every(isShare) && p;
  if (!shares) throw needs(operator, 'p, an array of numbers from 0 to 1', p);
  const interpolates = method === 'continuous' || method === 'exact';
  if (!interpolates && method !== 'approximate' && method !== 'discrete') {
    throw needs(operator, 'the method "approximate", "discrete" or "continuous"', method);
  }
  return (holder) => percentiles(shares, interpolates, holder);
}
