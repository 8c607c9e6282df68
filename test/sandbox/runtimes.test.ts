// The build for browsers is also what edge workers and React Native get. Here it runs in a bare V8 context.
import { createContext, runInContext } from 'node:vm';
import { build } from 'esbuild';
import { beforeAll, expect, test } from 'vitest';

let bundle: string;
beforeAll(async () => {
  const stdin = { contents: "export { mapReduce } from 'mangrove-query';", resolveDir: process.cwd() };
  const { outputFiles } = await build({ stdin, bundle: true, globalName: 'mangrove', write: false, logLevel: 'error' });
  bundle = outputFiles[0].text;
});

test.each([
  ['has no WebAssembly', 'delete globalThis.WebAssembly;', /has none/],
  ['forbids compiling WebAssembly', '', /edge workers.*disallowed by embedder/],
])('where the runtime %s, source text fails with that cause, and a function works', async (_, prelude, cause) => {
  const globals = { performance, setTimeout, clearTimeout, setInterval, clearInterval, TextEncoder, TextDecoder };
  const context = createContext({ ...globals, AbortController }, { codeGeneration: { strings: false, wasm: false } });
  runInContext(prelude + bundle, context);
  const run = (map) => runInContext(`mangrove.mapReduce([{ n: 1 }], { map: ${map} })`, context);
  const { error, reason } = await run("'(doc) => emit(doc.n)'").catch((thrown) => thrown);
  expect([error, reason]).toEqual(['sandbox_unavailable', expect.stringMatching(cause)]);
  expect(reason).toContain('real function');
  expect((await run('(doc, emit) => emit(doc.n)')).rows[0].key).toBe(1);
});
