/** Binary search: the length of the leading run of `items` that pass `test`. */
export function countLeading<T>(
  items: readonly T[],
  test: (item: T) => boolean,
  low = 0,
  high: number = items.length,
): number {
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (test(items[middle])) low = middle + 1;
    else high = middle;
  }
  return low;
}
