import type { QueryError } from '../../base/index.js';
import { abortable } from '../../base/index.js';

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
  Math.min(FIRST_WAIT_MS * 2 ** failures, LONGEST_WAIT_MS) * (0.5 + Math.random() / 2);

export const backOff = (failures: number, signal?: AbortSignal): Promise<void> => sleep(delayAfter(failures), signal);

/** Trouble with the server or the way to it, rather than with the request. */
const isOutage = (thrown: unknown): boolean => (thrown as QueryError).status >= 500;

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
        await backOff(Math.min(failures, 3), signal);
      }
    }
  }
}

/** Batches in a row that must arrive before the size doubles again. */
const STREAK = 8;

/** Finds how many documents the network carries in one request: half as many after a failure, and slowly more. */
export class BatchSize {
  private streak = 0;

  /**
   * `ping` makes a small request, which tells a server that is down from a batch that is too large.
   * Without it, a batch is sent again only if it surely had no effect.
   */
  constructor(
    private readonly ping?: (signal?: AbortSignal) => Promise<unknown>,
    private size = Number.POSITIVE_INFINITY,
  ) {}

  /** Runs `send` for `wanted` documents, or for fewer until it succeeds. */
  async run<T>(wanted: number, send: (size: number) => Promise<T>, signal?: AbortSignal): Promise<T> {
    for (;;) {
      const size = Math.min(wanted, this.size);
      try {
        const result = await send(size);
        if (size === this.size && ++this.streak % STREAK === 0) this.size *= 2;
        return result;
      } catch (thrown) {
        if (size <= 1 || !((this.ping && isOutage(thrown)) || (thrown as QueryError).status === 413)) throw thrown;
        await this.ping?.(signal);
        this.size = size >> 1;
        this.streak = 0;
      }
    }
  }

  /** Runs `send` for all of `items`, a part at a time, and joins the results. */
  async inParts<T, R>(
    items: readonly T[],
    send: (part: readonly T[]) => Promise<readonly R[]>,
    signal?: AbortSignal,
  ): Promise<R[]> {
    const results: R[] = [];
    for (let from = 0; from < items.length; ) {
      const sendNext = async (size: number): Promise<void> => {
        for (const result of await send(items.slice(from, from + size))) results.push(result);
        from += size;
      };
      await this.run(items.length - from, sendNext, signal);
    }
    return results;
  }
}
