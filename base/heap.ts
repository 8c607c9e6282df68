/** Running out of heap ends the process, so work that grows must stop first. */
import { heapLimit, heapUsed } from '#heap-size';
import { QueryError } from './errors.js';

/** V8 collects garbage before it fills half of what is free, so a heap this full is mostly live. */
const FULL = 0.85;
/** Work that has grown by less than this share of the heap is not what filled it. */
const CULPABLE = 0.1;

/** Stops work that keeps growing before it fills the heap. Call `check` after each batch: it takes a microsecond. */
export class HeapGuard {
  private least: number | undefined;

  /** `subject` starts a sentence, such as "The answer". `cure` is one of its own. */
  constructor(
    private readonly subject: string,
    private readonly cure: string,
  ) {}

  /** `coming` is about how many bytes the caller is going to add. */
  check(coming = 0): void {
    const used = heapUsed();
    const limit = heapLimit();
    this.least = Math.min(this.least ?? used, used);
    if (used + coming < limit * FULL || used + coming - this.least < limit * CULPABLE) return;
    throw this.refusal();
  }

  refusal(): QueryError {
    const reason = `${this.subject} does not fit in the heap of ${Math.round(heapLimit() / 2 ** 20)} MB. ${this.cure}`;
    return new QueryError(507, 'out_of_memory', reason);
  }
}
