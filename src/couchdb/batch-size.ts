import { BATCH_BYTES, Budget, type QueryError } from '../../base/index.js';
import { isOutage } from './retry.js';

/** The heap that an answer takes, as text and then parsed, for each of its characters. */
export const BYTES_PER_CHARACTER = 4;
/** The heap that the answer to a request for several documents may take. */
export const ANSWER_BYTES = 2 * BATCH_BYTES * BYTES_PER_CHARACTER;

/** Batches in a row that must arrive before the size doubles again. */
const STREAK = 8;

export const answerBudget = (capacity?: number): Budget =>
  new Budget("The server's answer", 'Give the query a limit, or read it with stream.', capacity);

export interface BatchOptions {
  /**
   * Makes a small request, which tells a server that is down from a batch that is too large for the network.
   * Without it, a batch is sent again only if it surely had no effect.
   */
  readonly ping?: (signal?: AbortSignal) => Promise<unknown>;
  /** In place of `ANSWER_BYTES`. It is asked before each request. */
  readonly answerBytes?: () => number;
}

/**
 * Finds how many documents one request can carry. CouchDB bounds an answer only by a count, so the count is halved
 * when an answer grows too long or the network fails to carry it, and is slowly raised again.
 */
export class BatchSize {
  private size = Number.POSITIVE_INFINITY;
  private streak = 0;

  constructor(private readonly options: BatchOptions = {}) {}

  /** Runs `send` for `wanted` documents, or for fewer until it succeeds. `budget` is for the server's answer. */
  async run<T>(wanted: number, send: (size: number, budget: Budget) => Promise<T>, signal?: AbortSignal): Promise<T> {
    const { ping, answerBytes } = this.options;
    for (;;) {
      const size = Math.min(wanted, this.size);
      try {
        const result = await send(size, answerBudget(size > 1 ? (answerBytes?.() ?? ANSWER_BYTES) : undefined));
        if (size === this.size && ++this.streak % STREAK === 0) this.size *= 2;
        return result;
      } catch (thrown) {
        const { status, error } = thrown as QueryError;
        const isTooLarge = status === 413 || error === 'out_of_memory';
        if (size <= 1 || !(isTooLarge || (ping && isOutage(thrown)))) throw thrown;
        if (!isTooLarge) await ping?.(signal);
        this.size = size >> 1;
        this.streak = 0;
      }
    }
  }

  /** Runs `send` for all of `items`, a part at a time, and gives its results in order. */
  async *inParts<T, R>(
    items: readonly T[],
    send: (part: readonly T[], budget: Budget) => Promise<readonly R[]>,
    signal?: AbortSignal,
  ): AsyncGenerator<R> {
    for (let from = 0; from < items.length; ) {
      const sendNext = async (size: number, budget: Budget): Promise<readonly R[]> => {
        const results = await send(items.slice(from, from + size), budget);
        from += size;
        return results;
      };
      yield* await this.run(items.length - from, sendNext, signal);
    }
  }
}
