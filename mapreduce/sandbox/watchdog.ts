/**
 * A thread of the child process, whose main thread may be stuck in user code. It ends the process when the parent is
 * gone, or when one call has grown it too far: an isolate checks its own limit late, and only on its heap.
 */
import { workerData } from 'node:worker_threads';
import { OUT_OF_MEMORY } from './protocol.js';

export interface Watched {
  readonly parent: number;
  /** Shared: the number of the latest call, and the megabytes by which it may grow the process. */
  readonly call: Float64Array;
}

const CHECK_MS = 50;

const { parent, call }: Watched = workerData;
let seen = call[0];
let size = process.memoryUsage.rss();
let sizeBeforeCall = size;

setInterval(() => {
  if (process.ppid !== parent) process.kill(process.pid, 'SIGKILL');
  const [latest, allowedMb] = call;
  if (latest !== seen) sizeBeforeCall = size;
  seen = latest;
  size = process.memoryUsage.rss();
  if (size - sizeBeforeCall > allowedMb * 2 ** 20) {
    process.kill(process.pid, process.platform === 'win32' ? 'SIGKILL' : OUT_OF_MEMORY);
  }
}, CHECK_MS);
