/** The child process in which source text runs on Node. Its one argument is its parent's process id. */
import { Worker } from 'node:worker_threads';
import { messageOf } from '../../base/index.js';
import type { SandboxName } from '../types.js';
import { loadIsolates } from './isolate.js';
import type { OpenRealm, Reply } from './protocol.js';
import { type Started, serve } from './serve.js';
import type { Watched } from './watchdog.js';

const call = new Float64Array(new SharedArrayBuffer(16)).fill(Number.POSITIVE_INFINITY, 1);
const workerData: Watched = { parent: Number(process.argv[2]), call };
new Worker(new URL('./watchdog.js', import.meta.url), { workerData }).unref();

/** Tells the watchdog of each call. The margin is for the engine's own needs, such as a heap that is being copied. */
function watched(openRealm: OpenRealm): OpenRealm {
  return async (setup, memoryMb) => {
    const realm = await openRealm(setup, memoryMb);
    return {
      run(task, input, ms) {
        call[0]++;
        call[1] = 1.5 * memoryMb + 128;
        return realm.run(task, input, ms);
      },
      close: () => realm.close(),
    };
  };
}

async function start(sandbox: SandboxName | undefined): Promise<Started> {
  if (sandbox === 'quickjs') return startQuickJs('quickjs');
  try {
    return { greeting: 'isolated-vm', openRealm: watched(loadIsolates()) };
  } catch (thrown) {
    if (sandbox) throw thrown;
    return startQuickJs(
      `quickjs\nisolated-vm did not load (${messageOf(thrown).split('\n')[0]}), so views run in QuickJS, which is slower. ` +
        `Install isolated-vm, or choose { sandbox: 'quickjs' }.`,
    );
  }
}

async function startQuickJs(greeting: string): Promise<Started> {
  const [{ quickJsRealms }, { default: build }] = await Promise.all([
    import('./quickjs.js'),
    import('@jitl/quickjs-wasmfile-release-sync'),
  ]);
  return { greeting, openRealm: quickJsRealms(build) };
}

// A reply fails only when the parent is gone, and then nothing is left to keep this process alive.
const reply = (message: Reply): void => void process.send?.(message, () => {});

process.on('message', serve(start, reply));
