/**
 * Who may read what. The server decides: whoever may `GET /db` may query that database.
 *
 * 1. A check sends exactly the headers that its verdict is remembered under, so no caller can inherit another's.
 * 2. Only a yes is remembered, and its age counts from before the question was sent.
 */
import type { IncomingMessage } from 'node:http';
import type { Upstream } from './upstream.js';

export const REMEMBER_MS = 1000;
const CHECK_MS = 10_000;

/** What CouchDB knows a caller by, and `origin`, by which it chooses its CORS headers. */
const CREDENTIALS = [
  'authorization',
  'cookie',
  'x-auth-couchdb-username',
  'x-auth-couchdb-roles',
  'x-auth-couchdb-token',
  'origin',
];
/** What the server would have added to its own answer: a renewed session, and leave for a web page to read it. */
const isForCaller = (name: string): boolean => /^(set-cookie|vary|www-authenticate|access-control-.*)$/.test(name);

/** The server's answer to a check. */
export interface Verdict {
  readonly status: number;
  readonly headers: readonly (readonly [name: string, value: string])[];
  readonly body: { db_name?: string; userCtx?: { roles?: string[] } };
}

export class Access {
  /** Oldest first. */
  private readonly recent = new Map<string, { readonly at: number; readonly verdict: Promise<Verdict | undefined> }>();

  constructor(private readonly upstream: Upstream) {}

  /** What the server answers to this caller's `GET path`, or `undefined` if that is not JSON or does not come. */
  check(caller: IncomingMessage, path: string): Promise<Verdict | undefined> {
    const now = performance.now();
    for (const [key, { at }] of this.recent) {
      if (now - at < REMEMBER_MS) break;
      this.recent.delete(key);
    }
    const headers: Record<string, string> = {};
    for (const name of CREDENTIALS) if (name in caller.headers) headers[name] = caller.headers[name] as string;
    const key = JSON.stringify([path, headers]);
    const known = this.recent.get(key);
    if (known) return known.verdict;

    const verdict = this.ask(caller, path, headers).catch(() => undefined);
    this.recent.set(key, { at: now, verdict });
    void verdict.then((given) => given?.status === 200 || this.recent.delete(key));
    return verdict;
  }

  /** Hears of each request that the server has carried out, and forgets everything if rights may have changed. */
  notice({ method, url = '' }: IncomingMessage): void {
    if (method === 'GET' || method === 'HEAD') return;
    const [, first, second] = url.split('?')[0].split(/\/+/);
    const isWholeDatabase = !second && method !== 'POST';
    if (isWholeDatabase || second === '_security' || first === '_users' || first === '_node') this.recent.clear();
  }

  private async ask(caller: IncomingMessage, path: string, credentials: Record<string, string>): Promise<Verdict> {
    const answer = await this.upstream.get(caller, path, { ...credentials, accept: 'application/json' }, CHECK_MS);
    const headers = answer.headers.flatMap((name, i, all) =>
      i % 2 === 0 && isForCaller(name) ? [[name, all[i + 1]] as const] : [],
    );
    return { status: answer.status, headers, body: Object(JSON.parse(await answer.text())) };
  }
}
