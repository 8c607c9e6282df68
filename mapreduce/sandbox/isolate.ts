/** Realms as V8 isolates. Only the child process loads this file: an isolate that runs out of memory may abort it. */
import { createRequire } from 'node:module';
import { GUEST } from './guest.js';
import { Fault, type OpenRealm } from './protocol.js';

/** The part of isolated-vm that is used. The addon is optional, so its own types may be missing from a build. */
interface Addon {
  Isolate: new (options: { memoryLimit: number }) => Isolate;
}

interface Isolate {
  readonly isDisposed: boolean;
  createContextSync(): { evalClosureSync(code: string, args: string[], options: object): Entry };
  dispose(): void;
}

interface Entry {
  applySync(receiver: undefined, args: [task: string, input: string]): string;
}

const MIN_MEMORY_MB = 8;

function loadAddon(): Addon {
  const require = createRequire(import.meta.url);
  try {
    return require('isolated-vm');
  } catch (thrown) {
    try {
      // Only in a checkout of this project: see scripts/prebuilt-isolates.
      return require('isolated-vm-6');
    } catch {
      throw thrown;
    }
  }
}

/** Throws if the addon is missing. Calls have no timeout here, since only ending the process stops all code. */
export function loadIsolates(): OpenRealm {
  const { Isolate } = loadAddon();
  return (setup, memoryMb) => {
    const isolate = new Isolate({ memoryLimit: Math.max(memoryMb, MIN_MEMORY_MB) });
    const context = isolate.createContextSync();
    const entry = context.evalClosureSync(`return ${GUEST}($0)`, [setup], { result: { reference: true } });
    return {
      run(task, input) {
        try {
          return entry.applySync(undefined, [task, input]);
        } catch (thrown) {
          if (isolate.isDisposed) throw new Fault('memory');
          // A promise that user code left rejected fails the call, though the guest did finish.
          const output = entry.applySync(undefined, ['', '']);
          if (output === '') throw thrown;
          return output;
        }
      },
      close: () => isolate.dispose(),
    };
  };
}
