import { type Stop, throwIfAborted } from './abort.js';
import { clock } from './clock.js';
import type { MaybePromise } from './json.js';

/** Long synchronous work, which yields wherever it may be paused. */
export type Work<T> = Generator<void, T, void>;

/** Work pauses at its next chance after half a frame, so that a page keeps drawing and other queries are answered. */
const TURN_MS = 8;

export function finishNow<T>(work: Work<T>): T {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
  }
}

/** Work that may also wait: it yields a promise, and is resumed with the outcome. Write `yield* wait(promise)`. */
// biome-ignore lint/suspicious/noConfusingVoidType: every `Work` must be a `Task`.
export type Task<T> = Generator<Promise<unknown> | void, T, never>;

export function* wait<T>(value: MaybePromise<T>): Task<T> {
  return value instanceof Promise ? yield value : value;
}

/** Runs a task. It gives a promise only once the task has to wait, or has run long enough to give way. */
export function run<T>(task: Task<T>, pacer?: Pacer): MaybePromise<T> {
  for (;;) {
    const step = task.next();
    if (step.done) return step.value;
    pacer ??= new Pacer();
    if (step.value || pacer.isDue) return resume(task, step, pacer);
  }
}

async function resume<T>(task: Task<T>, step: ReturnType<Task<T>['next']>, pacer: Pacer): Promise<T> {
  while (!step.done) {
    let outcome: unknown;
    try {
      if (step.value) outcome = await step.value;
      if (pacer.isDue) await pacer.pause();
    } catch (thrown) {
      step = task.throw(thrown);
      continue;
    }
    step = task.next(outcome as never);
  }
  return step.value;
}

export const finishPaced = async <T>(task: Task<T>, pacer?: Pacer): Promise<T> => run(task, pacer);

/** Like `Promise.then`, but at once if `value` is no promise. */
export function andThen<T, U>(value: MaybePromise<T>, next: (value: T) => MaybePromise<U>): MaybePromise<U> {
  return value instanceof Promise ? value.then(next) : next(value);
}

/** Takes the outcome of each input in turn, while up to `depth` of them are under way. */
export function* pipelined<I, T>(
  inputs: Iterable<I>,
  depth: number,
  start: (input: I) => MaybePromise<T>,
  take: (outcome: T, input: I) => Task<void>,
): Task<void> {
  const underWay: { outcome: MaybePromise<T>; input: I }[] = [];
  const iterator = inputs[Symbol.iterator]();
  try {
    for (let next = iterator.next(); !next.done || underWay.length > 0; next = iterator.next()) {
      if (!next.done) {
        const outcome = start(next.value);
        // It may fail while an earlier one is awaited, or after one has ended the loop.
        if (outcome instanceof Promise) outcome.catch(() => {});
        if (underWay.push({ outcome, input: next.value }) < depth) continue;
      }
      const { outcome, input } = underWay.shift() as (typeof underWay)[0];
      yield* take(outcome instanceof Promise ? yield outcome : outcome, input);
    }
  } catch (thrown) {
    // What is still under way may be reading from the caller's snapshot, and so must not outlast this task.
    if (underWay.length > 0) yield Promise.allSettled(underWay.map(({ outcome }) => outcome));
    throw thrown;
  }
}

/** Tells a long task when to give way to the event loop: `if (pacer.isDue) await pacer.pause()`. */
export class Pacer {
  private turnStart = clock.now();

  constructor(private readonly signal?: Stop) {}

  get isDue(): boolean {
    return clock.now() - this.turnStart > TURN_MS;
  }

  async pause(): Promise<void> {
    await clock.nextTurn();
    throwIfAborted(this.signal);
    this.turnStart = clock.now();
  }
}

/** Runs tasks one at a time, in the order given. A task that fails does not stop the next. */
export class Queue {
  private last: Promise<unknown> = Promise.resolve();

  run<T>(task: () => T | Promise<T>): Promise<T> {
    const result = this.last.then(task);
    this.last = result.catch(() => {});
    return result;
  }
}
