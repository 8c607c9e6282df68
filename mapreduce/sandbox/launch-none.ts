/** For React Native. Hermes has no WebAssembly, and could not even compile a bundle that held QuickJS. */
import type { Launch } from './protocol.js';
import { serve } from './serve.js';

async function start(): Promise<never> {
  const cure = 'Give the view as a real function, to defineView or mapReduce, which needs no sandbox';
  throw new Error(`source text needs WebAssembly, and React Native's Hermes has none. ${cure}`);
}

export const launch: Launch = (_sandbox, onReply) => ({ send: serve(start, onReply), end: async () => {} });

launch.only = 'quickjs';

export const warn = (message: string): void => console.warn(message);
