import type { Doc, MaybePromise } from '../base/index.js';

/** What a write did to an answer: nothing, perhaps something, or something that only running the query again shows. */
export type Effect = 'none' | 'applied' | 'outdated';

export interface Result<A> {
  /** The part of the answer that is compared to decide whether to call the listener. Nobody edits it. */
  readonly content: unknown;
  /** Whether the result may be ahead of the writes applied. Such a result is valid only if no write came meanwhile. */
  readonly isProvisional?: boolean;
  /** Makes the answer, which its receiver may edit. */
  answer(): A;
}

/** The answer to a query that has run, which follows later writes. */
export interface Maintained<A> {
  /**
   * Takes a write, with no `doc` for a deletion. Writes come in order, but the first few may be older than the run,
   * so `read` is right only once all have come. After `outdated` or an error, there are no more calls.
   */
  apply(id: string, doc: Doc | undefined): Effect;
  read(): MaybePromise<Result<A>>;
}
