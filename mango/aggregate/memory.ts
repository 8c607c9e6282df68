/** What one run of a pipeline holds. Every stage charges the same budget, through a `Holding` of its own. */
import { Budget, MAX_DEPTH, weightOf } from '../../base/index.js';
import { invalid } from './values.js';

/** About the bytes of one small object, such as an entry of a table, with its place in that table. */
export const ENTRY_BYTES = 96;

/**
 * What costs nothing to hold, because it stays in memory anyway. Where documents do, that is any frozen part of a row,
 * since only documents are frozen. If the pipeline also makes no rows of its own, it is every row.
 */
export type Shared = 'nothing' | 'frozen' | 'everything';

export class Memory extends Budget {
  /** `pool` is a budget that it shares with others, and charges as well until it is closed. */
  constructor(
    private readonly shared: Shared,
    private pool?: Budget,
  ) {
    super(
      'The pipeline',
      'Narrow its $match, keep fewer fields with $project, read it with stream, or raise the heap.',
    );
  }

  override charge(bytes: number): void {
    this.pool?.charge(bytes);
    super.charge(bytes);
  }

  override release(bytes: number): void {
    this.pool?.release(bytes);
    super.release(bytes);
  }

  close(): void {
    this.pool?.release(this.bytes);
    this.pool = undefined;
  }

  /** The bytes that holding `value` adds. */
  weigh(value: unknown): number {
    return this.shared === 'everything' ? 0 : this.walk(value, this.shared === 'frozen', 0);
  }

  /**
   * The bytes of `value` with every part written out, which it refuses if they do not fit. A value that uses one part
   * twice at each level takes little room, but would take for ever to compare or to print.
   */
  measure(value: unknown): number {
    const bytes = this.walk(value, false, 0);
    if (!this.fits(bytes)) throw this.refusal();
    return bytes;
  }

  /** Like `weightOf`, but it stops at the budget's capacity, and at a depth that would overflow the stack. */
  private walk(value: unknown, skipsFrozen: boolean, depth: number): number {
    if (typeof value !== 'object' || value === null) return weightOf(value);
    if (skipsFrozen && Object.isFrozen(value)) return 0;
    if (depth > MAX_DEPTH) throw invalid(`a value is nested over ${MAX_DEPTH} deep, or holds itself.`);
    let bytes = 48;
    if (Array.isArray(value)) {
      for (let i = 0; i < value.length && bytes <= this.capacity; i++) {
        bytes += 8 + this.walk(value[i], skipsFrozen, depth + 1);
      }
    } else if (ArrayBuffer.isView(value)) bytes += value.byteLength;
    else {
      for (const key in value) {
        bytes += 16 + this.walk((value as Record<string, unknown>)[key], skipsFrozen, depth + 1);
        if (bytes > this.capacity) break;
      }
    }
    return bytes;
  }
}

/** Told of each value that an accumulator takes in or lets go. */
export interface Holder {
  charge(bytes: number): void;
  keep(value: unknown): void;
  drop(value: unknown): void;
}

/** For values that something else has charged for. */
export const UNCOUNTED: Holder = { charge() {}, keep() {}, drop() {} };

/** One holder's part of the budget, which it can give back at once. */
export class Holding implements Holder {
  bytes = 0;

  constructor(readonly memory: Memory) {}

  charge(bytes: number): void {
    this.memory.charge(bytes);
    this.bytes += bytes;
  }

  release(bytes: number = this.bytes): void {
    this.memory.release(bytes);
    this.bytes -= bytes;
  }

  keep(value: unknown): void {
    this.charge(8 + this.memory.weigh(value));
  }

  /** Like `keep`, inside an expression. */
  kept<T>(value: T): T {
    this.keep(value);
    return value;
  }

  drop(value: unknown): void {
    this.release(8 + this.memory.weigh(value));
  }
}
