import { fork } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { type FaultKind, type Launch, OUT_OF_MEMORY, type Reply } from './protocol.js';

/** What Node needs to start, and dates and text to behave as in the parent. No secret goes along, nor NODE_OPTIONS. */
const INHERITED = /^(TZ|LANG|LC_\w+|NODE_ICU_DATA|NODE_PATH|(DY)?LD_LIBRARY_PATH|SYSTEMROOT)$/i;

export const launch: Launch = (sandbox, onReply) => {
  const child = fork(fileURLToPath(new URL('./child.js', import.meta.url)), [String(process.pid)], {
    execArgv: sandbox === 'quickjs' ? [] : ['--no-node-snapshot'],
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

export const warn = (message: string): void => process.emitWarning(message, 'MangroveWarning');
