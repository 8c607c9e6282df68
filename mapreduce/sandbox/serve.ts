import { messageOf, Queue } from '../../base/index.js';
import type { SandboxName } from '../types.js';
import { Fault, type OpenRealm, type Realm, type Reply, type Request } from './protocol.js';

export interface Started {
  /** The sandbox's name, then on a second line a warning, if it is not the first choice. */
  readonly greeting: string;
  readonly openRealm: OpenRealm;
}

/** A worker's end of the protocol. Returns the function that takes its requests. */
export function serve(
  start: (sandbox: SandboxName | undefined) => Promise<Started>,
  reply: (reply: Reply) => void | Promise<void>,
): (request: Request) => void {
  const realms = new Map<number, Realm>();
  const requests = new Queue();
  let started: Started;
  let hasFailed = false;

  async function handle(request: Request): Promise<string | undefined> {
    switch (request.op) {
      case 'start':
        started = await start(request.sandbox);
        return started.greeting;
      case 'open':
        realms.set(request.realm, await started.openRealm(request.setup, request.memoryMb));
        return '';
      case 'run': {
        const output = (realms.get(request.realm) as Realm).run(request.task, request.input, request.ms);
        // The host already held the input, so it has room for output that only passes a document through.
        if (output.length > request.maxLength + request.input.length) throw new Fault('length');
        return output;
      }
      case 'close':
        realms.get(request.realm)?.close();
        realms.delete(request.realm);
        return undefined;
    }
  }

  return (request) =>
    void requests.run(async () => {
      if (hasFailed) return;
      try {
        const output = await handle(request);
        if (output !== undefined) await reply(output);
      } catch (thrown) {
        hasFailed = true;
        const fault = thrown instanceof Fault ? thrown.kind : request.op === 'start' ? 'unavailable' : 'crash';
        await reply({ fault, detail: messageOf(thrown).split('\n')[0] });
      }
    });
}
