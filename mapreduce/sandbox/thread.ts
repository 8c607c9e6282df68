/** The thread in which source text runs where no child process can start. QuickJS keeps to its limits by itself. */
import { parentPort } from 'node:worker_threads';
import build from '@jitl/quickjs-singlefile-browser-release-sync';
import { quickJsRealms } from './quickjs.js';
import { serve } from './serve.js';

const take = serve(
  async () => ({ greeting: 'quickjs', openRealm: quickJsRealms(build) }),
  (reply) => parentPort?.postMessage(reply),
);
parentPort?.on('message', take);
