/** Accumulators take a group's values one at a time, and hold no more than their result needs. */
import { ExactSum, finishNow, setOwn } from '../../base/index.js';
import { Top } from '../../collation/index.js';
import { compare, isList, isNil, isNumber, isRow, needs, ValueKeys } from './values.js';

export interface Accumulator {
  add(value: unknown): void;
  /** Later calls of `add` leave it as it is. */
  result(): unknown;
}

export interface Reversible extends Accumulator {
  /** Takes out a value that was added. */
  remove(value: unknown): void;
}

export class Sum implements Reversible {
  protected readonly sum = new ExactSum();
  protected count = 0;

  add(value: unknown): void {
    if (!isNumber(value)) return;
    this.sum.add(value);
    this.count++;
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

export class Average extends Sum {
  override result(): number | null {
    return this.count > 0 ? this.sum.value / this.count : null;
  }
}

export function folding(first: unknown, step: (result: unknown, value: unknown) => unknown): Accumulator {
  let result = first;
  return {
    add(value) {
      result = step(result, value);
    },
    result: () => result ?? null,
  };
}

/** The least value if `direction` is 1, and otherwise the greatest. */
export const extreme = (direction: 1 | -1): Accumulator =>
  folding(null, (best, value) =>
    !isNil(value) && (best === null || direction * compare(value, best) < 0) ? value : best,
  );

/** Like `extreme`. It keeps each distinct value in a binary heap, and drops a removed one when that comes to the top. */
export class ReversibleExtreme implements Reversible {
  private readonly keys = new ValueKeys();
  private readonly entries = new Map<unknown, { readonly value: unknown; count: number }>();
  private heap: unknown[] = [];
  private removed = 0;

  constructor(private readonly direction: 1 | -1) {}

  add(value: unknown): void {
    if (isNil(value)) return;
    const entry = this.entryOf(value);
    if (!entry) this.insert(value, 1);
    else if (entry.count++ === 0) this.removed--;
  }

  remove(value: unknown): void {
    const entry = this.entryOf(value);
    if (!entry || --entry.count > 0 || ++this.removed <= this.heap.length / 2) return;
    const kept = [...this.entries.values()].filter(({ count }) => count > 0);
    this.entries.clear();
    this.heap = [];
    this.removed = 0;
    for (const it of kept) this.insert(it.value, it.count);
  }

  result(): unknown {
    while (this.heap.length > 0 && this.entryOf(this.heap[0])?.count === 0) this.dropTop();
    return this.heap[0] ?? null;
  }

  private entryOf(value: unknown): { count: number } | undefined {
    return this.entries.get(this.keys.of(value));
  }

  private precedes(a: unknown, b: unknown): boolean {
    return this.direction * compare(a, b) < 0;
  }

  private insert(value: unknown, count: number): void {
    const { heap } = this;
    this.entries.set(this.keys.of(value), { value, count });
    let at = heap.length;
    for (; at > 0 && this.precedes(value, heap[(at - 1) >> 1]); at = (at - 1) >> 1) heap[at] = heap[(at - 1) >> 1];
    heap[at] = value;
  }

  private dropTop(): void {
    const { heap } = this;
    this.entries.delete(this.keys.of(heap[0]));
    this.removed--;
    const last = heap.pop();
    let at = 0;
    for (let child = 1; child < heap.length; at = child, child = 2 * at + 1) {
      if (child + 1 < heap.length && this.precedes(heap[child + 1], heap[child])) child++;
      if (!this.precedes(heap[child], last)) break;
      heap[at] = heap[child];
    }
    if (heap.length > 0) heap[at] = last;
  }
}

/** The covariance of pairs, by Welford's method. `lost` is the degrees of freedom: 1 for a sample, else 0. */
export function covariance(lost: 0 | 1): Accumulator {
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

export function deviation(lost: 0 | 1): Accumulator {
  const variance = covariance(lost);
  return {
    add: (value) => variance.add([value, value]),
    result: () => (variance.result() === null ? null : Math.sqrt(variance.result() as number)),
  };
}

/** Lists what `keep` puts in. */
export function listing(keep: (list: unknown[], value: unknown) => unknown): Accumulator {
  const list: unknown[] = [];
  return { add: (value) => void keep(list, value), result: () => [...list] };
}

export function uniqueValues(): Accumulator {
  const keys = new ValueKeys();
  const seen = new Set<unknown>();
  return listing((list, value) => value !== undefined && seen.size < seen.add(keys.of(value)).size && list.push(value));
}

/** Gives `inner` the elements of each array. */
export function flattening(name: string, inner: Accumulator): Accumulator {
  return {
    add(value) {
      if (value !== undefined && !isList(value)) throw needs(name, 'arrays', value);
      for (const item of value ?? []) inner.add(item);
    },
    result: inner.result,
  };
}

export function merging(): Accumulator {
  const merged = {};
  return {
    add(value) {
      if (!isNil(value) && !isRow(value)) throw needs('$mergeObjects', 'objects', value);
      for (const [name, member] of Object.entries(value ?? {})) setOwn(merged, name, member);
    },
    result: () => ({ ...merged }),
  };
}

export function latest(count: number): Accumulator {
  const list: unknown[] = [];
  return {
    add: (value) => void (list.push(value ?? null) >= 2 * count && list.splice(0, count)),
    result: () => list.slice(-count),
  };
}

/** The first `count` values in an order, leaving out null. */
export function leading<T>(
  count: number,
  order: (a: T, b: T) => number,
  finish: (values: T[]) => unknown,
): Accumulator {
  const top = new Top(count, order);
  return {
    add(value) {
      if (!isNil(value)) top.add(value as T);
      if (top.isCrowded) finishNow(top.trim());
    },
    result: () => finish([...finishNow(top.trim())]),
  };
}

/** Each result is one of the numbers, unless it `interpolates`. */
export function percentiles(shares: number | readonly number[], interpolates: boolean): Accumulator {
  const numbers: number[] = [];
  return {
    add: (value) => void (isNumber(value) && !Number.isNaN(value) && numbers.push(value)),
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
