/** The child process in which source text runs on Node. */
import { messageOf } from '../../base/errors.js';
import type { SandboxName } from '../types.js';
import { loadIsolates } from './isolate.js';
import type { Reply } from './protocol.js';
import { type Started, serve } from './serve.js';

/** An ordinary exit would wait for an isolate that is still running. */
const die = (): void => void process.kill(process.pid, 'SIGKILL');

const reply = (message: Reply): void => void process.send?.(message, (error: Error | null) => error && die());

async function start(sandbox: SandboxName | undefined): Promise<Started> {
  if (sandbox === 'quickjs') return startQuickJs('quickjs');
  try {
    const openRealm = loadIsolates(() => process.send?.({ fault: 'memory', detail: 'out of memory' }, die));
    return { greeting: 'isolated-vm', openRealm };
  } catch (thrown) {
    if (sandbox) throw thrown;
    return startQuickJs(`quickjs\n${messageOf(thrown)}`);
  }
}

async function startQuickJs(greeting: string): Promise<Started> {
  const [{ Worker }, { quickJsRealms }, { default: build }] = await Promise.all([
    import('node:worker_threads'),
    import('./quickjs.js'),
    import('@jitl/quickjs-wasmfile-release-sync'),
  ]);
  new Worker(new URL('./watchdog.js', import.meta.url), { workerData: Number(process.argv[2]) }).unref();
  return { greeting, openRealm: quickJsRealms(build) };
}

process.on('disconnect', die);
process.on('message', serve(start, reply));
