import type { Task } from './work.js';

/** A lock that is granted in the order asked for. Unlike a `Queue`, it makes a task wait only while it is held. */
export class Lock {
  isHeld = false;
  private readonly waiting: (() => void)[] = [];

  /** Runs `task` with the lock. The caller goes on in the step that releases it, before the next holder starts. */
  *hold<T>(task: Task<T>): Task<T> {
    const turn = this.isHeld ? new Promise<void>((resolve) => this.waiting.push(resolve)) : undefined;
    this.isHeld = true;
    try {
      if (turn) yield turn;
      return yield* task;
    } finally {
      const next = this.waiting.shift();
      if (next) next();
      else this.isHeld = false;
    }
  }

  /** Like `hold`, for work that never waits. */
  inTurn<T>(work: () => T): Task<T> {
    // biome-ignore lint/correctness/useYield: a generator only puts the work off until the lock is granted.
    function* task(): Task<T> {
      return work();
    }
    return this.hold(task());
  }
}
