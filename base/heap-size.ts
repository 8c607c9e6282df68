/** What V8 tells of its heap, in a runtime that lets a program ask. */
import { heapLimit as limitInBrowser } from './heap-size.browser.js';

const MIB = 2 ** 20;
/** V8's limit includes its young generation, which holds nothing for long: up to 48 MB on Node 20, and 192 on 24. */
const [LEAST_YOUNG, MOST_YOUNG] = [48 * MIB, 192 * MIB];

/** Bun has no V8, and makes these figures up. */
const statistics = () =>
  globalThis.process?.versions?.bun
    ? undefined
    : globalThis.process?.getBuiltinModule?.('node:v8')?.getHeapStatistics();

let limit: number | undefined;

export function heapLimit(): number {
  if (limit === undefined) {
    const v8 = statistics();
    limit = v8 ? oldGenerationOf(v8.heap_size_limit) : limitInBrowser();
  }
  return limit;
}

/** V8 does not tell it, and the young generation does not shrink with a limit that the program sets. */
function oldGenerationOf(total: number): number {
  const flags = `${process.env.NODE_OPTIONS} ${process.execArgv.join(' ')}`;
  const chosenMb =
    Number([...flags.matchAll(/--max[-_]old[-_]space[-_]size=(\d+)/g)].at(-1)?.[1]) ||
    process.getBuiltinModule('node:worker_threads').resourceLimits?.maxOldGenerationSizeMb;
  if (chosenMb && chosenMb * MIB < total) return chosenMb * MIB;
  return Math.max(total - Math.min(Math.max(total / 8, LEAST_YOUNG), MOST_YOUNG), 16 * MIB);
}
