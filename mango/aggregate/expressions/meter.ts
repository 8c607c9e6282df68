import { type Limits, limitExceeded } from '../../../base/index.js';
import type { Memory } from '../memory.js';
import { isList } from '../values.js';

/** Making an array or a string costs a step for this many of its members. */
const MEMBERS_PER_STEP = 8;
/** Measuring a value costs a step for this many of its bytes. */
const BYTES_PER_STEP = 1024;

/** Nothing can interrupt an expression, so its work and what it makes are counted instead, for each row. */
export class Meter {
  private steps = 0;
  private bytes = 0;

  constructor(
    private readonly limits: Limits,
    private readonly memory: Memory,
  ) {}

  reset(): void {
    this.steps = 0;
    this.bytes = 0;
  }

  spend(steps: number): void {
    this.steps += steps;
    if (this.steps > this.limits.expressionSteps) throw limitExceeded(this.limits, 'expressionSteps', 'An expression');
  }

  /** Call it before making a value that may be far larger than its operands. It refuses one that would not fit. */
  expect(members: number, bytesEach: number): void {
    const { steps } = this;
    this.spend(members / MEMBERS_PER_STEP);
    this.steps = steps;
    if (!this.memory.fits(this.bytes + members * bytesEach)) throw this.memory.refusal();
  }

  /** Counts what an operator has made. */
  made<T>(value: T): T {
    if (typeof value !== 'string' && !isList(value)) return value;
    this.spend(value.length / MEMBERS_PER_STEP);
    this.bytes += (typeof value === 'string' ? 2 : 8) * value.length;
    if (!this.memory.fits(this.bytes)) throw this.memory.refusal();
    return value;
  }

  /** Gives the bytes of a value with every part written out, and refuses it if those and `besides` do not fit. */
  measure(value: unknown, besides: number = 0): number {
    const bytes = this.memory.measure(value);
    this.spend(bytes / BYTES_PER_STEP);
    if (!this.memory.fits(besides + bytes)) throw this.memory.refusal();
    return bytes;
  }
}
