import { isDeepStrictEqual } from 'node:util';
import { fingerprint } from './model.mjs';
import { brief } from './trace.mjs';

/**
 * The calls of a run, and a check that they are linearizable: that each can be given one moment between its call
 * and its return, such that the model, taking them in that order, gives every outcome that the engine gave.
 *
 * An operation has:
 * - `name`, and the moments `called` and `returned`;
 * - `after`, an operation that must come before it even if the two overlap;
 * - `outcome`, what the engine gave;
 * - for a read, `expected(state, outcome)`, and for a write, `apply(state)`, which gives `{ outcome, state }`;
 * - `isInDoubt`, for a write that gave no outcome, and so may or may not have been made.
 */
export class History {
  #operations = [];

  add(operation) {
    operation.id = this.#operations.push(operation);
    operation.alternatives = [];
    return operation;
  }

  /** Says why no order explains the outcomes, or gives `undefined` if one does. This is Wing and Gong's search. */
  check(initial) {
    const deadEnds = new Set();
    let shortest = this.#operations;

    const explains = (operations, state) => {
      const waiting = withoutReadsOf(state, operations);
      if (waiting.length === 0) return true;
      const next = mayComeNext(waiting);
      const key = `${waiting.length} ${next.map(({ id }) => id)} ${fingerprint(state)}`;
      if (deadEnds.has(key)) return false;
      for (const write of next.filter(({ apply }) => apply)) {
        const rest = waiting.filter((other) => other !== write);
        if (statesAfter(write, state).some((after) => explains(rest, after))) return true;
      }
      deadEnds.add(key);
      if (waiting.length < shortest.length) shortest = waiting;
      return false;
    };

    return explains(this.#operations, initial) ? undefined : describe(shortest);
  }
}

const firstReturn = (operations) => Math.min(...operations.map(({ returned }) => returned));

function mayComeNext(waiting) {
  const deadline = firstReturn(waiting);
  return waiting.filter(({ called, after }) => called <= deadline && !waiting.includes(after));
}

/** Whether an operation gave `outcome`. If not, that is noted for the report. */
function gave(operation, outcome) {
  if (isDeepStrictEqual(outcome, operation.outcome)) return true;
  operation.alternatives.push(outcome);
  return false;
}

/** A read changes nothing, so the first state that explains it is as good as any, and the search need not branch. */
function withoutReadsOf(state, operations) {
  const tried = new Set();
  for (let waiting = operations; ; ) {
    const reads = mayComeNext(waiting).filter((operation) => operation.expected && !tried.has(operation));
    if (reads.length === 0) return waiting;
    for (const read of reads) tried.add(read);
    const explained = reads.filter((read) => gave(read, read.expected(state, read.outcome)));
    waiting = waiting.filter((operation) => !explained.includes(operation));
  }
}

function statesAfter(write, before) {
  const { outcome, state = before } = write.apply(before);
  if (write.isInDoubt) return [state, before];
  return gave(write, outcome) ? [state] : [];
}

function describe(waiting) {
  const deadline = firstReturn(waiting);
  const { name, called, outcome, alternatives } = waiting.find(({ returned }) => returned === deadline);
  return [
    `No state between lines ${called} and ${deadline} explains ${name}.`,
    `  It gave         ${brief(outcome)}`,
    ...new Set(alternatives.map((alternative) => `  The model gives ${brief(alternative)}`)),
  ].join('\n');
}
