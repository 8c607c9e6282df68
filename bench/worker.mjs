// Runs one row on one engine, in a process of its own, and sends its figures and its answers' digests to run.mjs.
import { digest, digestOfSet } from './digest.mjs';

const { group, row, scale, ...job } = JSON.parse(process.argv[2]);
const { rows } = (await import(`./groups/${group}.mjs`)).default;

const durations = [];
const answers = [];
let deferred = 0;
let isEmpty = true;

/** A synchronous engine is not charged for an `await`. */
async function clock(work, record) {
  const start = performance.now();
  let result = work();
  if (typeof result?.then === 'function') result = await result;
  record(performance.now() - start);
  return result;
}

const checker = (digestOf) => (list) => {
  isEmpty &&= list.length === 0;
  answers.push(digestOf(list));
};

await rows[row].run({
  ...job,
  /** A count of documents or calls, at the run's scale. */
  sized: (count) => Math.ceil(count * scale),
  /** Times one call, and resolves to its result. */
  time: (work) => clock(work, (ms) => durations.push(ms)),
  /** Times work that an engine may have put off, which is shared among the calls. */
  timeDeferred: (work) => clock(work, (ms) => (deferred += ms)),
  /** Each takes a list, which every engine of the row must give alike: in one order, or in any. */
  check: checker(digest),
  checkSet: checker(digestOfSet),
});
if (isEmpty) throw new Error('Every answer was empty, so nothing was checked.');

durations.sort((a, b) => a - b);
const figures = {
  calls: durations.length,
  mean: durations.reduce((sum, ms) => sum + ms, deferred) / durations.length,
  p99: durations[Math.ceil(durations.length * 0.99) - 1],
  megabytes: process.resourceUsage().maxRSS / 1024,
};
process.send({ figures, answers }, () => process.exit());
