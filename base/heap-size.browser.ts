/** A browser tells at most the limit of its heap. */

/** Taken for the limit where the runtime tells none. */
const USUAL_LIMIT = 2 ** 31;

let limit: number | undefined;

export function heapLimit(): number {
  limit ??= (performance as { memory?: { jsHeapSizeLimit: number } }).memory?.jsHeapSizeLimit ?? USUAL_LIMIT;
  return Math.min(limit, USUAL_LIMIT);
}
