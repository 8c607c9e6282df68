import type { MaybePromise } from '../base/index.js';

/** Thrown by a read of rows that are not in memory, where the store cannot give them at once. */
export class PageFault {
  /** `load` reads them, and keeps them in memory until the function that it gives is called. */
  constructor(readonly load: () => Promise<() => void>) {}
}

/**
 * Runs `read` again after each page fault, so it must change nothing before its last read of rows. The pages that
 * it waited for stay in memory until it ends, so give it a few pages' work at a time.
 */
export function retry<T>(read: () => T): MaybePromise<T> {
  try {
    return read();
  } catch (thrown) {
    return recover(thrown, read);
  }
}

async function recover<T>(fault: unknown, read: () => T): Promise<T> {
  const releases: (() => void)[] = [];
  try {
    for (;;) {
      if (!(fault instanceof PageFault)) throw fault;
      releases.push(await fault.load());
      try {
        return read();
      } catch (thrown) {
        fault = thrown;
      }
    }
  } finally {
    for (const release of releases) release();
  }
}
