import { messageOf, Pacer } from '../../base/index.js';
import type { SandboxName } from '../types.js';
import type { Launch } from './protocol.js';
import { type Started, serve } from './serve.js';

/** The smallest WebAssembly module: its magic number and its version. */
const EMPTY_MODULE = [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0];

const CURE = 'Give the view as a real function, to defineView or mapReduce, which needs no sandbox';

/** This runs before QuickJS is imported, so that a runtime which cannot run it does not fetch it. */
function checkWebAssembly(): void {
  if (typeof WebAssembly === 'undefined') {
    throw new Error(`source text needs WebAssembly, and this runtime has none. ${CURE}`);
  }
  try {
    new WebAssembly.Module(new Uint8Array(EMPTY_MODULE));
  } catch (thrown) {
    const cause = messageOf(thrown).split('\n')[0];
    // Browsers name the policy, or its keyword, when the policy is the cause.
    const advice = /\bCSP\b|Content.Security.Policy|unsafe-eval/i.test(cause)
      ? "the page's Content Security Policy forbids compiling it. Add 'wasm-unsafe-eval' to script-src, or pass real functions to defineView"
      : `this runtime, like most edge workers, forbids compiling it while a program runs (${cause}). ${CURE}`;
    throw new Error(`source text needs WebAssembly, and ${advice}`);
  }
}

async function start(sandbox: SandboxName | undefined): Promise<Started> {
  if (sandbox === 'isolated-vm') throw new Error('isolated-vm runs only on Node');
  checkWebAssembly();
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
    // There is no process to kill. Waiting for ever here keeps the queue from running the requests that are left.
    if (hasEnded) await new Promise(() => {});
  });
  const end = async (): Promise<void> => {
    hasEnded = true;
  };
  return { send, end };
};

launch.only = 'quickjs';
launch.isFetched = true;

export const warn = (message: string): void => console.warn(message);
