import { Pacer } from '../../base/work.js';
import type { SandboxName } from '../types.js';
import type { Launch } from './protocol.js';
import { type Started, serve } from './serve.js';

async function start(sandbox: SandboxName | undefined): Promise<Started> {
  if (sandbox === 'isolated-vm') throw new Error('isolated-vm runs only on Node');
  const [{ quickJsRealms }, { default: build }] = await Promise.all([
    import('./quickjs.js'),
    import('@jitl/quickjs-singlefile-browser-release-sync'),
  ]);
  return { greeting: 'quickjs', openRealm: quickJsRealms(build) };
}

/** QuickJS runs on the caller's thread, since a Web Worker would need a file of its own in every app's bundle. */
export const launch: Launch = (_sandbox, onReply) => {
  const pacer = new Pacer();
  const send = serve(start, async (reply) => {
    onReply(reply);
    if (pacer.isDue) await pacer.pause();
  });
  return { send, end: async () => {} };
};

export const warn = (message: string): void => console.warn(message);
