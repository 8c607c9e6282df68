/** A thread of the child process. QuickJS runs on the main thread, which in an endless loop never sees its parent go. */
import { workerData as parent } from 'node:worker_threads';

setInterval(() => {
  if (process.ppid !== parent) process.kill(process.pid, 'SIGKILL');
}, 200);
