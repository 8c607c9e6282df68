import { Pacer } from '../../base/index.js';
import type { SandboxName } from '../types.js';
import type { Launch } from './protocol.js';
import { type Started, serve } from './serve.js';

/** The smallest WebAssembly module: its magic number and its version. */
const EMPTY_MODULE = [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0];

/** Asked first, so that a page which cannot run QuickJS does not fetch it. */
function checkWebAssembly(): void {
  try {
    new WebAssembly.Module(new Uint8Array(EMPTY_MODULE));
  } catch {
    throw new Error(
      'views given as source text need WebAssembly, which the browser or the Content Security Policy forbids. ' +
        "Add 'wasm-unsafe-eval' to script-src, or pass real functions to defineView",
    );
  }
}

async function start(sandbox: SandboxName | undefined): Promise<Started> {
  if (sandbox === 'isolated-vm') throw new Error('isolated-vm runs only on Node');
  checkWebAssembly();
  // QuickJS needs it. Jest's jsdom lacks it, but has Node beneath.
  globalThis.TextDecoder ??= globalThis.process?.getBuiltinModule?.('node:util').TextDecoder as typeof TextDecoder;
  const [{ quickJsRealms }, { default: build }] = await Promise.all([
    import('./quickjs.js'),
    import('@jitl/quickjs-singlefile-browser-release-sync'),
  ]);
  return { greeting: 'quickjs', openRealm: quickJsRealms(build) };
}

/** QuickJS runs on the caller's thread, since a Web Worker would need a file of its own in every app's bundle. */
export const launch: Launch = (_sandbox, onReply) => {
  const pacer = new Pacer();
  let hasEnded = false;
  const send = serve(start, async (reply) => {
    onReply(reply);
    if (pacer.isDue) await pacer.pause();
    // There is no process to kill, so the requests that are left just never get their turn.
    if (hasEnded) await new Promise(() => {});
  });
  const end = async (): Promise<void> => {
    hasEnded = true;
  };
  return { send, end };
};

launch.only = 'quickjs';

export const warn = (message: string): void => console.warn(message);
