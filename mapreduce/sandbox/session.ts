/**
 * Runs a program's functions on many items, and finds out which item is to blame when that fails.
 *
 * Items go in batches, on a short clock. If a batch faults, each of its items runs again in a call of its own with
 * the whole of `limits.sandboxMs`. So a worker that was killed loses nothing, and an error names its document.
 */
import { launch } from '#launch-sandbox';
import {
  badRequest,
  isArray,
  isObject,
  type Json,
  type JsonObject,
  type Limits,
  QueryError,
  Queue,
  type Stop,
  throwIfAborted,
} from '../../base/index.js';
import { type Culprit, detailsOf, exceeded, notSynchronous, outputBudget, subjectOf } from '../culprit.js';
import { chargeOutput } from './output-size.js';
import type { Pool } from './pool.js';
import { Fault } from './protocol.js';
import type { Client, RealmSpec } from './worker.js';

/** What a function gave for one item: its values, or as a string what it threw. */
export type Outcome = readonly Json[] | string;

export interface Task {
  /** guest.ts says what each kind takes and gives. */
  readonly kind: 'map' | 'reduce' | 'compile' | 'call' | 'test' | 'emits';
  /** Positions in the program's sources. With several, one fault fails the whole task, and the caller tries each alone. */
  readonly functions: readonly number[];
  readonly count: number;
  /** An item as JSON text. */
  lineOf(item: number): string;
  blame(item: number): Culprit;
}

/** How long a batch may go unanswered, and so how long one view can hold up its siblings. */
const PATIENCE_MS = 1000;
/** The guest answers with what it has after this long. */
const SLICE_MS = 40;
/** A reply that covers fewer items than this counts as slow. Maps that share a task and stay slow are split up. */
const SLOW_ITEMS = 16;
/** Items are added to one call until its text is this long. */
const CALL_LENGTH = 1 << 17;
const MAX_KILLS = 5;
const GUEST_LIMITS: readonly Json[] = [
  'emitRows',
  'emitBytes',
  'reduceBytes',
  'documentBytes',
  'documentDepth',
  'sandboxMemoryMb',
];

/** The outcomes of one run so far, and the bytes that they have been charged. */
interface Results {
  readonly outcomes: Outcome[];
  bytes: number;
}

export class Session implements Client {
  private readonly retries = new Queue();
  private failure: QueryError | undefined;
  /** Counts the outcomes of all the runs that are under way. */
  private readonly budget = outputBudget();
  private slowMs = 0;

  constructor(
    private readonly pool: Pool,
    readonly owner: object,
    readonly realm: RealmSpec,
    private readonly limits: Limits,
    private readonly signals: readonly (Stop | undefined)[],
  ) {}

  isAborted(): boolean {
    return this.failure !== undefined || this.signals.some((signal) => signal?.aborted);
  }

  /** Rejects unless the source at `position` gives a function. */
  async compile(position: number, culprit: Culprit): Promise<void> {
    await this.run({ kind: 'compile', functions: [position], count: 1, lineOf: () => '', blame: () => culprit });
  }

  /** An outcome for each item and, within it, each function. Several runs may be under way at once. */
  async run(task: Task): Promise<Outcome[]> {
    const results: Results = { outcomes: [], bytes: 0 };
    try {
      // One call of one function needs no search for the culprit, so it gets the whole of its time at once.
      if (task.count === 1 && task.functions.length === 1) await this.runAlone(task, 0, results);
      else await this.runInBatches(task, results);
      return results.outcomes;
    } finally {
      this.budget.release(results.bytes);
    }
  }

  private async runInBatches(task: Task, results: Results): Promise<void> {
    const { outcomes } = results;
    const width = task.functions.length;
    const ms = Math.min(PATIENCE_MS, this.limits.sandboxMs);
    for (let from = 0, most = task.count; from < task.count; from = outcomes.length / width) {
      let lines = task.lineOf(from);
      let to = from + 1;
      while (to < task.count && to - from < most && lines.length < CALL_LENGTH) lines += `,\n${task.lineOf(to++)}`;
      const started = performance.now();
      try {
        const done = this.read(await this.call(task, lines, ms), task, from, to, results);
        // Slow functions get few items, so that the same ones are not sent again and again.
        most = done < to - from ? 2 * done : 2 * most;
        if (done < Math.min(SLOW_ITEMS, to - from)) this.slowMs += performance.now() - started;
        if (width > 1 && this.slowMs > PATIENCE_MS) throw new Fault('time');
      } catch (thrown) {
        if (!(thrown instanceof Fault)) throw thrown;
        if (width > 1) throw this.fail(thrown, task.blame(from));
        // A garbled reply may have added some outcomes before it was found out.
        outcomes.length = from;
        await this.retries.run(async () => {
          for (let item = from; item < to; item++) await this.runAlone(task, item, results);
        });
      }
    }
  }

  private async runAlone(task: Task, item: number, into: Results): Promise<void> {
    for (let kills = 0; ; kills++) {
      try {
        this.read(await this.call(task, task.lineOf(item), this.limits.sandboxMs), task, item, item + 1, into);
        return;
      } catch (thrown) {
        if (!(thrown instanceof Fault)) throw thrown;
        if (thrown.kind !== 'killed' || kills === MAX_KILLS) throw this.fail(thrown, task.blame(item));
      }
    }
  }

  private call({ kind, functions }: Task, lines: string, ms: number): Promise<string> {
    return new Promise((resolve, reject) => {
      this.throwIfOver();
      const task = `["${kind}",[${functions}],${Math.min(SLICE_MS, ms / 4)}]`;
      this.pool.run({ client: this, task, input: `[${lines}]`, ms, resolve, reject });
    });
  }

  private throwIfOver(): void {
    for (const signal of this.signals) throwIfAborted(signal);
    if (this.failure) throw this.failure;
  }

  /** Adds the outcomes in `output` to `into`, and returns how many of the items `from..to` they cover. */
  private read(output: string, task: Task, from: number, to: number, into: Results): number {
    this.throwIfOver();
    try {
      into.bytes += chargeOutput(this.budget, output);
    } catch (thrown) {
      this.failure = thrown as QueryError;
      throw thrown;
    }
    const entries = parseEntries(output);
    const done = entries.length / task.functions.length;
    if (!Number.isInteger(done) || done < 1 || done > to - from) throw garbled();
    for (let i = 0; i < entries.length; i++) {
      const entry = entries[i];
      if (isArray(entry) || typeof entry === 'string') into.outcomes.push(entry);
      else {
        this.failure ??= this.refusal(entry, task.blame(from + Math.floor(i / task.functions.length)));
        throw this.failure;
      }
    }
    return done;
  }

  private refusal(entry: Json, culprit: Culprit): QueryError {
    const { limit, uncompiled, isAsync } = isObject(entry) ? entry : ({} as JsonObject);
    if (GUEST_LIMITS.includes(limit)) return exceeded(this.limits, limit as keyof Limits, culprit);
    if (isAsync) return notSynchronous(culprit);
    if (typeof uncompiled !== 'string') throw garbled();
    // Source may first be compiled when it is called on some document. The error leaves that document out.
    const { code, index } = culprit;
    const reason = `${code} does not compile: ${uncompiled.replace(/\.$/, '')}. Give the source of a function.`;
    return badRequest('compilation_error', reason, detailsOf({ code, index }));
  }

  /** Ends the session, so that its other runs do not each wait out the same fault. */
  private fail(fault: Fault, culprit: Culprit): QueryError {
    this.throwIfOver();
    this.failure = errorOf(fault, culprit, this.limits);
    return this.failure;
  }
}

const garbled = (): Fault => new Fault('crash', 'it changed built-in objects that the sandbox needs');

function parseEntries(output: string): readonly Json[] {
  try {
    const entries: unknown = JSON.parse(output);
    return isArray(entries) ? entries : [];
  } catch {
    return [];
  }
}

function errorOf({ kind, message }: Fault, culprit: Culprit, limits: Limits): QueryError {
  const details = detailsOf(culprit);
  switch (kind) {
    case 'time':
      return exceeded(limits, 'sandboxMs', culprit);
    case 'memory':
      return exceeded(limits, 'sandboxMemoryMb', culprit);
    case 'length':
      return Object.assign(outputBudget().refusal(), details);
    case 'depth':
      return exceeded(limits, 'documentDepth', culprit);
    case 'crash':
    case 'killed':
      return new QueryError(
        500,
        'sandbox_crashed',
        `${subjectOf(culprit)} brought the sandbox down: ${message}.`,
        details,
      );
    case 'unavailable': {
      const cure = launch.only
        ? ''
        : ' Check that its package is installed, and mangrove-query left out of any bundle.';
      return new QueryError(500, 'sandbox_unavailable', `The sandbox did not start: ${message}.${cure}`);
    }
  }
}
