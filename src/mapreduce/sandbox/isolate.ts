/** Realms as V8 isolates. Only the child process loads this file: an isolate that runs out of memory may abort it. */
import { createRequire } from 'node:module';
import { GUEST } from './guest.js';
import { Fault, type OpenRealm } from './protocol.js';

/** The part of isolated-vm that is used. The addon is optional, so its own types may be missing from a build. */
interface Addon {
  Isolate: new (options: {
    memoryLimit: number;
    onCatastrophicError(): void;
  }) => {
    readonly isDisposed: boolean;
    createContextSync(): { evalClosureSync(code: string, args: string[], options: object): Entry };
    dispose(): void;
  };
}

interface Entry {
  apply(receiver: undefined, args: [task: string, input: string]): Promise<string>;
}

const MIN_MEMORY_MB = 8;
const MEMORY_CHECK_MS = 50;
/** The isolate's own limit is checked late, and misses memory outside its heap. The process's size is the backstop. */
const allowedGrowth = (memoryMb: number): number => (1.5 * memoryMb + 128) * 2 ** 20;

/** Throws if the addon is missing. `onLost` is called when an isolate is past saving, and must end the process. */
export function loadIsolates(onLost: () => void): OpenRealm {
  const { Isolate }: Addon = createRequire(import.meta.url)('isolated-vm');
  return (setup, memoryMb) => {
    const isolate = new Isolate({ memoryLimit: Math.max(memoryMb, MIN_MEMORY_MB), onCatastrophicError: onLost });
    const entry = isolate
      .createContextSync()
      .evalClosureSync(`return ${GUEST}($0)`, [setup], { result: { reference: true } });
    return {
      async run(task, input) {
        const watch = watchMemory(allowedGrowth(memoryMb), onLost);
        try {
          return await entry.apply(undefined, [task, input]);
        } catch (thrown) {
          if (isolate.isDisposed) throw new Fault('memory');
          // A promise that user code left rejected fails the call, though the guest did finish.
          const output = await entry.apply(undefined, ['', '']);
          if (output === '') throw thrown;
          return output;
        } finally {
          clearInterval(watch);
        }
      },
      close: () => isolate.dispose(),
    };
  };
}

function watchMemory(growth: number, onExceeded: () => void): NodeJS.Timeout {
  let ceiling: number | undefined;
  return setInterval(() => {
    const size = process.memoryUsage.rss();
    ceiling ??= size + growth;
    if (size > ceiling) onExceeded();
  }, MEMORY_CHECK_MS);
}
