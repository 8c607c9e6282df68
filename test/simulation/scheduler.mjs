import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate as runMicrotasks } from 'node:timers/promises';
import { clock } from '#base/clock.js';

/** A run that is sound takes a small fraction of this many events. */
const MAX_EVENTS = 200_000;

/**
 * Simulated time. Every wait of the engine, the store, the host and the clients is an event in one queue, and the
 * seed decides how long each takes. Between two events, all promises settle that can.
 *
 * Where there are several processes, such as tabs, an event belongs to the one whose code asked for it.
 */
export class Scheduler {
  now = 0;
  #random;
  /** In order of time. */
  #events = [];
  #process = new AsyncLocalStorage();

  constructor(random) {
    this.#random = random;
  }

  /** How many timers the engine has set in a process that have neither rung nor been cancelled. */
  engineTimers(process) {
    return this.#events.filter((event) => event.isEngineTimer && event.process === process).length;
  }

  /** Runs `task`, and all that follows from it, as code of `process`. */
  within(process, task) {
    return process ? this.#process.run(process, task) : task();
  }

  /** Calls `fire` after `ms`, as code of `process`. */
  post(process, ms, fire) {
    this.#add({ fire, process }, ms);
  }

  sleep(ms) {
    return new Promise((fire) => this.#add({ fire }, ms));
  }

  /** Usually waits less than `ms`, and now and then far longer, so that any two steps may change places. */
  delay(ms) {
    return this.sleep(ms * this.#random.next() * (this.#random.chance(0.05) ? 40 : 1));
  }

  /** Forgets every event of a process, so whatever waited for one never goes on. */
  kill(process) {
    if (process) process.isDead = true;
    this.#events = this.#events.filter((event) => event.process !== process);
  }

  /** Holds back the events of a process for `ms`. */
  async freeze(process, ms) {
    process.isFrozen = true;
    await this.sleep(ms);
    process.isFrozen = false;
  }

  /** Runs `main` with the engine on simulated time. It throws if `main` does, or could never end. */
  async run(main) {
    const restore = this.#replaceClock();
    try {
      let isOver = false;
      const outcome = main().finally(() => {
        isOver = true;
      });
      outcome.catch(() => {});
      for (let count = 0; count < MAX_EVENTS; count++) {
        await runMicrotasks();
        if (isOver) return await outcome;
        // An idle timer keeps no process of Node's alive, so no call may depend on one. A tab lives on regardless.
        const isHung = this.#events.every(({ isIdle, process }) => isIdle && !process);
        if (isHung) throw new Error('A call hangs, or waits for code that preload.mjs does not load.');
        const next = this.#events.findIndex(({ process }) => !process?.isFrozen);
        const [{ at, fire, process }] = this.#events.splice(next, 1);
        this.now = Math.max(this.now, at);
        this.within(process, fire);
      }
      throw new Error(`The run is still busy after ${MAX_EVENTS} events.`);
    } finally {
      restore();
      // Tracking the process slows every promise down.
      this.#process.disable();
    }
  }

  #add(fields, ms) {
    const event = { process: this.#process.getStore(), ...fields, at: this.now + ms };
    if (event.process?.isDead) return () => {};
    this.#events.splice(this.#events.findLastIndex(({ at }) => at <= event.at) + 1, 0, event);
    return () => {
      this.#events = this.#events.filter((other) => other !== event);
    };
  }

  #replaceClock() {
    const real = { ...clock };
    const chance = this.#random.fork();
    // A jump of the clock makes long work give way, which it otherwise never would on so few documents.
    const jumps = chance.pick([0, 0.01, 0.1]);
    Object.assign(clock, {
      now: () => (this.now += chance.chance(jumps) ? 30 : 0.001),
      nextTurn: () => this.delay(1),
      setTimer: (fire, ms, isIdle) => this.#add({ fire, isIdle, isEngineTimer: true }, ms),
      random: () => chance.next(),
    });
    return () => Object.assign(clock, real);
  }
}
