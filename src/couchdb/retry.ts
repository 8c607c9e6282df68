import { abortable, backoff, type QueryError } from '../../base/index.js';

const FIRST_WAIT_MS = 100;
const LONGEST_WAIT_MS = 5000;

export async function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const wait = new Promise((resolve) => {
    timer = setTimeout(resolve, ms);
  });
  await abortable(wait, signal).finally(() => clearTimeout(timer));
}

/** Longer the more `failures` came in a row, with jitter so that clients do not return all at once. */
export const delayAfter = (failures: number): number =>
  backoff(failures + 1, FIRST_WAIT_MS, LONGEST_WAIT_MS) * (0.5 + Math.random() / 2);

export const pauseAfter = (failures: number, signal?: AbortSignal): Promise<void> =>
  sleep(delayAfter(failures), signal);

/** Trouble with the server or the way to it, rather than with the request. */
export function isOutage(thrown: unknown): boolean {
  const { status, error } = thrown as QueryError;
  return status >= 500 && error !== 'out_of_memory';
}

/** Tries again while the server is in trouble, for `ms` from the start of an outage. Later calls in it try once. */
export class Patience {
  private downSince: number | undefined;
  private lastFailure = 0;

  constructor(private readonly ms: number) {}

  async run<T>(task: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    // After a long silence, nothing says that the server has been down all along.
    if (performance.now() - this.lastFailure > this.ms + 2 * LONGEST_WAIT_MS) this.downSince = undefined;
    for (let failures = 0; ; failures++) {
      const started = performance.now();
      try {
        const result = await task();
        this.downSince = undefined;
        return result;
      } catch (thrown) {
        if (!isOutage(thrown)) throw thrown;
        this.lastFailure = performance.now();
        this.downSince ??= started;
        if (this.lastFailure - this.downSince >= this.ms) throw thrown;
        await pauseAfter(Math.min(failures, 3), signal);
      }
    }
  }
}
