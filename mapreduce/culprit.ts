/** Errors that blame one of the user's functions. */
import {
  Budget,
  badRequest,
  type ErrorDetails,
  type Limits,
  limitExceeded,
  type QueryError,
  show,
} from '../base/index.js';

export interface Culprit {
  /** Names the function, as the start of a sentence. */
  readonly code: string;
  /** The view or index that it belongs to. */
  readonly index?: string;
  /** The document that it was called on. */
  readonly id?: string;
}

export const subjectOf = ({ code, id }: Culprit): string =>
  id === undefined ? code : `${code}, on the document ${show(id)},`;

export const detailsOf = ({ index, id }: Culprit): ErrorDetails => ({
  ...(index !== undefined && { index }),
  ...(id !== undefined && { id }),
});

export const exceeded = (limits: Limits, name: keyof Limits, culprit: Culprit): QueryError =>
  limitExceeded(limits, name, subjectOf(culprit), detailsOf(culprit));

/** A function that returns before its work is done would lose rows, or let a bad write through, without a word. */
export function notSynchronous({ code, index }: Culprit): QueryError {
  const reason = `${code} must be a synchronous function, but it is async, is a generator or returns a promise. Do all of its work before it returns.`;
  return badRequest('invalid_design_doc', reason, detailsOf({ code, index }));
}

/** Each document may keep to the limits on what it emits, and a batch of them still not fit in the heap. */
export const outputBudget = (capacity?: number): Budget =>
  new Budget(
    'What the view emits',
    'Emit less, or give the program a larger heap, as with --max-old-space-size.',
    capacity,
  );
