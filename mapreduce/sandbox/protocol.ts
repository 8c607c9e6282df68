/** What the host and a worker say to each other. A worker answers every request but `close`, in order. */
import type { SandboxName } from '../types.js';

export type Request =
  /** The reply's output is the name of the sandbox that started. With no `sandbox`, it is the best at hand. */
  | { readonly op: 'start'; readonly sandbox: SandboxName | undefined }
  | { readonly op: 'open'; readonly realm: number; readonly setup: string; readonly memoryMb: number }
  | {
      readonly op: 'run';
      readonly realm: number;
      readonly task: string;
      readonly input: string;
      readonly ms: number;
      readonly maxLength: number;
    }
  | { readonly op: 'close'; readonly realm: number };

/** `killed` is no fault of the code that ran. After any fault the worker is ended. */
export type FaultKind = 'time' | 'memory' | 'length' | 'depth' | 'crash' | 'killed' | 'unavailable';

/** The signal with which a child process ends itself when it has grown too large. */
export const OUT_OF_MEMORY = 'SIGUSR2';

export type Reply = string | { readonly fault: FaultKind; readonly detail: string };

export class Fault extends Error {
  constructor(
    readonly kind: FaultKind,
    detail: string = kind,
  ) {
    super(detail);
  }
}

/** A JavaScript world of its own, which holds the guest and one design document's code. Only text goes in and out. */
export interface Realm {
  run(task: string, input: string, ms: number): string;
  close(): void;
}

export type OpenRealm = (setup: string, memoryMb: number) => Realm | Promise<Realm>;

/** The host's end of a worker: a child process or a thread on Node, and the page itself in a browser. */
export interface Channel {
  send(request: Request): void;
  /** Resolves once the worker is gone. */
  end(): Promise<void>;
}

export interface Launch {
  (sandbox: SandboxName | undefined, onReply: (reply: Reply) => void): Channel;
  /** Set where there is just one sandbox. */
  only?: SandboxName;
  /** Set where the sandbox's code may come over the network. */
  isFetched?: boolean;
}
