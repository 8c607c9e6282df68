/**
 * Who may read what. The server decides: whoever may `GET /db` may query that database.
 *
 * 1. A check sends exactly the headers that its verdict is remembered under, so no caller can inherit another's.
 * 2. Only a yes is remembered, and its age counts from before the question was sent.
 */
import type { IncomingHttpHeaders } from 'node:http';
import { json } from 'node:stream/consumers';
import type { Header } from './answer.js';
import type { Upstream } from './upstream.js';

export const REMEMBER_MS = 1000;
const CHECK_MS = 10_000;

/** What the server would have added to its own answer: a renewed session, and leave for a web page to read it. */
const FOR_CALLER = /^(set-cookie|vary|www-authenticate|x-frame-options|access-control-.*)$/;

/** The server's answer to a check. */
export interface Verdict {
  readonly status: number;
  readonly headers: readonly Header[];
  readonly body: { db_name?: string; userCtx?: { roles?: string[] } };
}

export class Access {
  /** Oldest first. */
  private readonly recent = new Map<string, { readonly at: number; readonly verdict: Promise<Verdict | undefined> }>();

  constructor(private readonly upstream: Upstream) {}

  /**
   * What the server answers to `GET path` with those of `headers` that are `named`, or `undefined` if that is not JSON
   * or does not come.
   */
  check(path: string, headers: IncomingHttpHeaders, named: readonly string[]): Promise<Verdict | undefined> {
    const now = performance.now();
    for (const [key, { at }] of this.recent) {
      if (now - at < REMEMBER_MS) break;
      this.recent.delete(key);
    }
    const sent: IncomingHttpHeaders = {};
    for (const name of named) if (Object.hasOwn(headers, name)) sent[name] = headers[name];
    const key = JSON.stringify([path, sent]);
    const known = this.recent.get(key);
    if (known) return known.verdict;

    const verdict = this.ask(path, sent).catch(() => undefined);
    this.recent.set(key, { at: now, verdict });
    void verdict.then((given) => given?.status === 200 || this.recent.delete(key));
    return verdict;
  }

  forget(): void {
    this.recent.clear();
  }

  private async ask(path: string, sent: IncomingHttpHeaders): Promise<Verdict> {
    const answer = await this.upstream.get(path, { ...sent, accept: 'application/json' }, CHECK_MS);
    const headers = answer.headers.filter(([name]) => FOR_CALLER.test(name));
    return { status: answer.status, headers, body: Object(await json(answer)) };
  }
}
