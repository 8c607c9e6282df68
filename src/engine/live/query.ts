/** What a call of `watch` settles at once: the query to run, and who hears of it. */
import { badRequest, show } from '../../../base/index.js';
import type { Maintained, Result } from '../../../mango/index.js';

/** Runs a query. The signal aborts when the watch stops. */
export type LiveQuery<A> = (signal: AbortSignal) => Promise<Maintained<A>>;

/** The rows are kept as text, since the listener may edit its answer. */
export const resultOf = <A>(answer: A, rows: unknown): Result<A> => ({
  content: JSON.stringify(rows),
  answer: () => answer,
});

/** A query of which nothing is known but its answer, so that any write runs it again. */
export function repeated<A>(run: (signal: AbortSignal) => Promise<A>, rowsOf: (answer: A) => unknown): LiveQuery<A> {
  return async (signal) => {
    const answer = await run(signal);
    const result = resultOf(answer, rowsOf(answer));
    return { apply: () => 'outdated', read: () => result };
  };
}

export function checkedListener(listener: unknown): (answer: unknown) => unknown {
  if (typeof listener === 'function') return listener as (answer: unknown) => unknown;
  throw badRequest('bad_request', `watch takes a function as its last argument, got ${show(listener)}.`);
}
