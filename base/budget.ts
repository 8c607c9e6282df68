/**
 * Running out of heap ends the process, so whatever grows with the data counts its own bytes. Counting gives the same
 * result on every runtime, where the heap's statistics include garbage, are slow on some and absent on others.
 */
import { heapLimit as limitOfRuntime } from '#heap-size';
import { QueryError } from './errors.js';

/** The type is written out to keep `#heap-size` out of the declarations, where older TypeScript settings cannot find it. */
export const heapLimit: () => number = limitOfRuntime;

/** A batch of documents or rows ends once it holds this many bytes of heap, however few they are. */
export const BATCH_BYTES = 2 ** 21;

/** Counts the bytes of heap that one query holds, as `weightOf` estimates them, and refuses past `capacity`. */
export class Budget {
  bytes = 0;

  /** `subject` starts a sentence, such as "The answer". `cure` is a sentence of its own. */
  constructor(
    private readonly subject: string,
    private readonly cure: string,
    readonly capacity: number = heapLimit() / 4,
  ) {}

  fits(bytes: number): boolean {
    return this.bytes + bytes <= this.capacity;
  }

  /** Call it before the bytes are taken, where their number is known by then. */
  charge(bytes: number): void {
    if (!this.fits(bytes)) throw this.refusal();
    this.bytes += bytes;
  }

  release(bytes: number): void {
    this.bytes -= bytes;
  }

  refusal(): QueryError {
    const megabytes = Math.round(this.capacity / 2 ** 20);
    const reason = `${this.subject} does not fit in its ${megabytes} MB share of the heap. ${this.cure}`;
    return new QueryError(507, 'out_of_memory', reason);
  }
}

/** Cuts `items` into batches of at most `maxCount`, each of which ends as soon as it weighs `BATCH_BYTES`. */
export function* batchesOf<T>(items: Iterable<T>, weigh: (item: T) => number, maxCount: number): Generator<T[]> {
  let batch: T[] = [];
  let bytes = 0;
  for (const item of items) {
    bytes += weigh(item);
    if (batch.push(item) < maxCount && bytes < BATCH_BYTES) continue;
    yield batch;
    batch = [];
    bytes = 0;
  }
  if (batch.length > 0) yield batch;
}
