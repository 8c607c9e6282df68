import { createHash } from 'node:crypto';

/** What happened in a run, and what was wrong with it. */
export class Trace {
  lines = [];
  problems = [];
  #scheduler;
  #hash = createHash('sha1');

  constructor(scheduler) {
    this.#scheduler = scheduler;
  }

  /** Adds a line, and gives its number. Line numbers are the moments by which calls are ordered. */
  log(text) {
    const line = `${String(this.lines.length).padStart(4)} ${this.#scheduler.now.toFixed(1).padStart(9)} ms  ${text}`;
    this.absorb(line);
    return this.lines.push(line) - 1;
  }

  /** Counts `text` in the digest, though it is too much detail for a reader. */
  absorb(text) {
    this.#hash.update(text);
  }

  fail(problem) {
    this.problems.push(`Line ${this.log(`PROBLEM: ${problem}`)}: ${problem}`);
  }

  /** Equal for two runs only if they did the same things at the same times. */
  digest() {
    return this.#hash.copy().digest('hex');
  }
}

/** JSON, with each whole document cut down to its id and the stamp that tells its versions apart. */
export const brief = (value) => JSON.stringify(value, (_, part) => (part?.stamp ? `${part._id}${part.stamp}` : part));
