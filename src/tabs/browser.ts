import { badRequest } from '../../base/index.js';
import { deleteIndexedDb, holdShared, type SharedStore } from '../store/index.js';

/** As much of a `BroadcastChannel` as tabs use. */
export interface Channel {
  onmessage: ((event: MessageEvent) => void) | null;
  postMessage(message: unknown): void;
  close(): void;
}

/** All that tabs need of a browser, besides `clock`. The simulation has one of its own. */
export interface Browser {
  channel(name: string): Channel;
  /** As `navigator.locks.request`. It rejects with an `AbortError` if `signal` aborts first, or the lock is stolen. */
  requestLock(name: string, options: Pick<LockOptions, 'signal' | 'steal'>, task: () => unknown): Promise<unknown>;
  /** Whether the browser has frozen the page. It may still get messages, but IndexedDB no longer answers it. */
  isFrozen(): boolean;
  /** A text that no other call gives, in any tab. */
  newId(): string;
  holdStore(path: string, signal: AbortSignal): Promise<SharedStore>;
  deleteStore(path: string): Promise<void>;
}

let isFrozen = false;

function noteLifecycle({ type }: Event): void {
  isFrozen = type === 'freeze';
}

export function realBrowser(): Browser {
  if (typeof indexedDB === 'undefined' || !globalThis.navigator?.locks) {
    const cure = 'Serve the page over HTTPS or from localhost. Between processes, use mangrove serve and connect.';
    throw badRequest('bad_request', `shared is for the tabs of a browser, and needs its Web Locks. ${cure}`);
  }
  for (const type of ['freeze', 'resume']) globalThis.document?.addEventListener(type, noteLifecycle);
  return {
    channel: (name) => new BroadcastChannel(name),
    requestLock: (name, options, task) => navigator.locks.request(name, options, task),
    isFrozen: () => isFrozen,
    newId: () => crypto.randomUUID(),
    holdStore: holdShared,
    deleteStore: deleteIndexedDb,
  };
}
