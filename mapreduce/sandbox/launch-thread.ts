import { Worker } from 'node:worker_threads';
import { messageOf } from '../../base/index.js';
import type { Launch } from './protocol.js';

/** A bundled program has none of our files, so the thread starts from a text that the build makes of thread.ts. */
export const launchThread: Launch = (_sandbox, onReply) => {
  const started = import('./thread-script.js').then(({ SCRIPT }) => {
    const url = new URL(`data:text/javascript;base64,${Buffer.from(SCRIPT).toString('base64')}`);
    const thread = new Worker(url, { env: {}, execArgv: [] });
    let hasStarted = false;
    const fail = (detail: string): void => onReply({ fault: hasStarted ? 'crash' : 'unavailable', detail });
    thread.once('message', () => {
      hasStarted = true;
    });
    thread.on('message', onReply);
    thread.on('error', (error) => fail(messageOf(error).slice(0, 200)));
    thread.on('exit', (code) => fail(`its thread ended with code ${code}`));
    // While there is work, the worker's clock keeps the program alive.
    thread.unref();
    return thread;
  });
  const thread = started.catch((thrown) => onReply({ fault: 'unavailable', detail: messageOf(thrown) }));
  return {
    send: (request) => void thread.then((it) => it?.postMessage(request)),
    end: async () => void (await (await thread)?.terminate()),
  };
};
