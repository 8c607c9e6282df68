/** Realms in QuickJS. Each has a WebAssembly instance of its own, whose memory cannot grow past the limit. */
import { newQuickJSWASMModuleFromVariant, newVariant, type QuickJSSyncVariant } from 'quickjs-emscripten-core';
import { GUEST } from './guest.js';
import { Fault, type OpenRealm } from './protocol.js';

const PAGES_PER_MB = 16;
/** What the build asks for at its start, and the most it can address. */
const BASE_MB = 16;
const MAX_MB = 2048;
/** Small enough that QuickJS sees a runaway recursion before the stack of the engine around it overflows. */
const STACK_BYTES = 192 * 1024;

/** `build` is the default export of a QuickJS variant, which its types describe wrongly for ES modules. */
export function quickJsRealms(build: unknown): OpenRealm {
  return async (setup, memoryMb) => {
    const memory = new CappedMemory({
      initial: BASE_MB * PAGES_PER_MB,
      maximum: Math.min(BASE_MB + memoryMb, MAX_MB) * PAGES_PER_MB,
    });
    const variant = newVariant(build as QuickJSSyncVariant, { wasmMemory: memory });
    const runtime = (await newQuickJSWASMModuleFromVariant(variant)).newRuntime();
    let deadline = Number.POSITIVE_INFINITY;
    runtime.setMaxStackSize(STACK_BYTES);
    runtime.setInterruptHandler(() => memory.isFull || performance.now() > deadline);
    const context = runtime.newContext();
    const guest = context.unwrapResult(context.evalCode(GUEST));
    const entry = context.unwrapResult(context.callFunction(guest, context.undefined, context.newString(setup)));

    function call(task: string, input: string): string {
      const args = [context.newString(task), context.newString(input)];
      const result = context.unwrapResult(context.callFunction(entry, context.undefined, args));
      const output = context.getString(result);
      for (const handle of [...args, result]) handle.dispose();
      // Promise callbacks can emit nothing, but left in the queue they would fill the memory.
      if (runtime.hasPendingJob()) runtime.executePendingJobs().dispose();
      return output;
    }

    function checkLimits(): void {
      if (memory.isFull) throw new Fault('memory');
      if (performance.now() > deadline) throw new Fault('time');
    }

    return {
      run(task, input, ms) {
        deadline = performance.now() + ms;
        try {
          return call(task, input);
        } catch (thrown) {
          // QuickJS turns values into JSON with no eye on the stack, so it is the engine around it that overflows.
          throw thrown instanceof RangeError ? new Fault('depth') : thrown;
        } finally {
          // A limit explains whatever else went wrong, and stands even if user code caught its error.
          checkLimits();
        }
      },
      // The whole instance goes with its last reference.
      close() {},
    };
  };
}

/** QuickJS's own limit cannot see the size of allocations in this build, so a refusal to grow is the signal. */
class CappedMemory extends WebAssembly.Memory {
  isFull = false;

  override grow(pages: number): number {
    this.isFull = true;
    const before = super.grow(pages);
    this.isFull = false;
    return before;
  }
}
