/** What the runtime tells of its heap. Running out of it ends the process, so work that grows must stop first. */
import { QueryError } from './errors.js';

const MIB = 2 ** 20;
/** V8's limit includes its young generation, which holds nothing for long: up to 48 MB on Node 20, and 192 on 24. */
const [LEAST_YOUNG, MOST_YOUNG] = [48 * MIB, 192 * MIB];
/** Taken for the limit where the runtime tells none. */
const USUAL_LIMIT = 1024 * MIB;
/** V8 collects garbage before it fills half of what is free, so a heap this full is mostly live. */
const FULL = 0.85;
/** Work that has grown by less than this share of the heap is not what filled it. */
const CULPABLE = 0.1;

let oldGeneration: number | undefined;

/** V8 does not tell it, and the young generation does not shrink with a limit that the program sets. */
function oldGenerationOf(total: number): number {
  const flags = `${process.env.NODE_OPTIONS} ${process.execArgv.join(' ')}`;
  const chosenMb =
    Number([...flags.matchAll(/--max[-_]old[-_]space[-_]size=(\d+)/g)].at(-1)?.[1]) ||
    process.getBuiltinModule('node:worker_threads').resourceLimits?.maxOldGenerationSizeMb;
  if (chosenMb && chosenMb * MIB < total) return chosenMb * MIB;
  return Math.max(total - Math.min(Math.max(total / 8, LEAST_YOUNG), MOST_YOUNG), 16 * MIB);
}

function measure(): { used: number; limit: number } {
  const v8 = globalThis.process?.getBuiltinModule?.('node:v8')?.getHeapStatistics();
  if (v8) {
    oldGeneration ??= oldGenerationOf(v8.heap_size_limit);
    return { used: v8.used_heap_size, limit: oldGeneration };
  }
  const { memory } = performance as { memory?: { jsHeapSizeLimit: number } };
  return { used: 0, limit: Math.min(memory?.jsHeapSizeLimit ?? USUAL_LIMIT, 2 * USUAL_LIMIT) };
}

export const heapLimit = (): number => oldGeneration ?? measure().limit;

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
    const { used, limit } = measure();
    this.least = Math.min(this.least ?? used, used);
    if (used + coming < limit * FULL || used + coming - this.least < limit * CULPABLE) return;
    throw this.refusal();
  }

  refusal(): QueryError {
    const reason = `${this.subject} does not fit in the heap of ${Math.round(heapLimit() / MIB)} MB. ${this.cure}`;
    return new QueryError(507, 'out_of_memory', reason);
  }
}
