import { fork } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { type FaultKind, type Launch, OUT_OF_MEMORY, type Reply } from './protocol.js';

/** What Node needs to start, and dates and text to behave as in the parent. No secret goes along, nor NODE_OPTIONS. */
const INHERITED = /^(TZ|LANG|LC_\w+|NODE_ICU_DATA|NODE_PATH|(DY)?LD_LIBRARY_PATH|SYSTEMROOT)$/i;

/** How Yarn's Plug'n'Play lets Node read packages from its archives. */
const YARN_HOOK =
  /(?<=^|\s)(--require|--experimental-loader|--loader|--import)[ =](?:"([^"]*\.pnp\.[\w.]+)"|(\S*\.pnp\.[\w.]+))/g;

/** In a bundle, a `child.js` beside this code would be somebody else's. */
function childFile(): string {
  const [, folder] = /^(file:.*\/mapreduce\/sandbox\/)launch-process\.js$/.exec(import.meta.url ?? '') ?? [];
  if (!folder) throw new Error('mangrove-query is part of a bundle');
  return fileURLToPath(`${folder}child.js`);
}

function yarnHooks(): string[] {
  const hooks = process.versions.pnp ? [...(process.env.NODE_OPTIONS ?? '').matchAll(YARN_HOOK)] : [];
  return hooks.flatMap(([, flag, quoted, bare]) => [flag, quoted?.replace(/\\(.)/g, '$1') ?? bare]);
}

export const launchProcess: Launch = (sandbox, onReply) => {
  const child = fork(childFile(), [String(process.pid)], {
    execArgv: [...yarnHooks(), ...(sandbox === 'quickjs' ? [] : ['--no-node-snapshot'])],
    env: Object.fromEntries(Object.entries(process.env).filter(([name]) => INHERITED.test(name))),
    serialization: 'advanced',
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  });
  let hasStarted = false;
  child.on('message', (reply: Reply) => {
    hasStarted = true;
    onReply(reply);
  });
  const gone = new Promise<void>((resolve) => {
    child.on('error', (error) => {
      onReply({ fault: 'unavailable', detail: error.message });
      resolve();
    });
    child.on('close', (code, signal) => {
      const detail = `its process ended with ${signal ?? `code ${code}`}`;
      onReply({ fault: faultOf(signal ?? '', hasStarted), detail });
      resolve();
    });
  });
  // While there is work, the worker's clock keeps the program alive.
  child.unref();
  child.channel?.unref();
  return {
    // A send fails only when the process is gone, which `close` reports.
    send: (request) => void child.send?.(request, () => {}),
    end() {
      child.ref();
      child.channel?.ref();
      child.kill('SIGKILL');
      return gone;
    },
  };
};

function faultOf(signal: string, hasStarted: boolean): FaultKind {
  if (/^SIG(KILL|TERM|INT|HUP)$/.test(signal)) return 'killed';
  if (!hasStarted) return 'unavailable';
  // V8 stops a process in one of these three ways when it cannot allocate.
  return signal === OUT_OF_MEMORY || /^SIG(ABRT|TRAP|ILL)$/.test(signal) ? 'memory' : 'crash';
}
