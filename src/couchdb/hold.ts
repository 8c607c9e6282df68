import type { QueryError } from '../../base/index.js';
import { delayAfter, sleep } from './retry.js';

/** CouchDB 3.4 locks an account that fails five times in five minutes. These pauses leave room for four. */
const PASSWORD_PAUSES_MS = [5000, 60_000, 300_000];

/** Keeps a client's requests from a server that has asked for a pause, or has refused the password. */
export class Hold {
  private busy: { readonly error: QueryError; readonly until: number } | undefined;
  private refused: { readonly error: QueryError; readonly tries: number; readonly until: number } | undefined;

  /** Resolves once a request may be sent. It fails instead if that would be after `deadline`. */
  async pass(deadline: number, signal?: AbortSignal): Promise<void> {
    while (this.busy && this.busy.until > performance.now()) {
      if (this.busy.until > deadline) throw this.busy.error;
      await sleep(this.busy.until - performance.now(), signal);
    }
    if (!this.refused) return;
    if (this.refused.until > performance.now()) throw this.refused.error;
    // This request alone tries the password again.
    this.pauseFor(this.refused.error, this.refused.tries + 1);
  }

  /** `retryAfter` is the header: seconds, or a date. */
  serverIsBusy(error: QueryError, retryAfter: string | null, failures: number): void {
    const asked = /^\d+$/.test(retryAfter ?? '') ? Number(retryAfter) * 1000 : Date.parse(`${retryAfter}`) - Date.now();
    const until = performance.now() + Math.max(asked || 0, delayAfter(failures));
    if (until > (this.busy?.until ?? 0)) this.busy = { error, until };
  }

  passwordWasRefused(error: QueryError): void {
    if (!this.refused) this.pauseFor(error, 0);
  }

  passwordWasTaken(): void {
    this.refused = undefined;
  }

  private pauseFor(error: QueryError, tries: number): void {
    const ms = PASSWORD_PAUSES_MS[Math.min(tries, PASSWORD_PAUSES_MS.length - 1)];
    this.refused = { error, tries, until: performance.now() + ms };
  }
}
