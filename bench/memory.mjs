import { readFileSync } from 'node:fs';

/** Bytes that JavaScript still holds after a full collection, typed arrays and buffers included. */
export function liveHeap() {
  // The second pass frees what the first one only released.
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

/** Empty once the process has gone, and where there is no /proc. */
function readProc(path) {
  try {
    return readFileSync(`/proc/${path}`, 'utf8');
  } catch {
    return '';
  }
}

export const childrenOf = (pid) => readProc(`${pid}/task/${pid}/children`).match(/\d+/g) ?? [];

/**
 * Follows the peak resident memory of `roots()` and their descendants. The returned function stops, and gives it.
 * The kernel's own high-water mark misses no spike, but for a process that `outlives` the task it tells of others too.
 */
export function followPeak(roots, { outlives } = {}) {
  const line = outlives ? /VmRSS:\s*(\d+)/ : /VmHWM:\s*(\d+)/;
  const bytesOf = (pid) => 1024 * (readProc(`${pid}/status`).match(line)?.[1] ?? 0);
  const sumOf = (pids) => pids.reduce((sum, pid) => sum + bytesOf(pid) + sumOf(childrenOf(pid)), 0);
  let peak = 0;
  const look = () => (peak = Math.max(peak, sumOf(roots())));
  const timer = setInterval(look, 100);
  return () => {
    clearInterval(timer);
    return look();
  };
}
