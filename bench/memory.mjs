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

const peakOf = (pid) => 1024 * (readProc(`${pid}/status`).match(/VmHWM:\s*(\d+)/)?.[1] ?? 0);

export const childrenOf = (pid) => readProc(`${pid}/task/${pid}/children`).match(/\d+/g) ?? [];

const peakOfTree = (pids) => pids.reduce((sum, pid) => sum + peakOf(pid) + peakOfTree(childrenOf(pid)), 0);

/** Follows the peak resident memory of `roots()` and their descendants. The returned function stops, and gives it. */
export function followPeak(roots) {
  let peak = 0;
  const look = () => (peak = Math.max(peak, peakOfTree(roots())));
  const timer = setInterval(look, 100);
  return () => {
    clearInterval(timer);
    return look() || undefined;
  };
}
