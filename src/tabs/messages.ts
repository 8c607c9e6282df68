/** The messages that tabs send each other. */
import { asQueryError, badRequest, isArray, MAX_DEPTH, type Progress, QueryError, setOwn } from '../../base/index.js';
import type { QueryReport } from '../engine/index.js';

/**
 * On the channel that all tabs of a database hear. A term is one tab's time as the leader. A link is a follower's
 * connection to one leader, and names the channel between them.
 */
export type News =
  /** A follower asks for a leader. It goes on asking once it is linked, to learn whether the leader is awake. */
  | { readonly kind: 'hello'; readonly tab: string; readonly link: string; readonly isLinked: boolean }
  | { readonly kind: 'welcome'; readonly link: string; readonly term: string; readonly database: string }
  /** The tab that has the lock is awake, and is opening or closing the store. */
  | { readonly kind: 'busy' }
  | { readonly kind: 'elected' | 'resigned'; readonly term: string }
  /** A tab is about to delete the database, so all others close. */
  | { readonly kind: 'destroyed' }
  /** For `onError`, `onQuery` and `onProgress`. */
  | { readonly kind: 'query'; readonly report: Omit<QueryReport, 'error'>; readonly error: Failure | undefined }
  | { readonly kind: 'error'; readonly error: Failure }
  | { readonly kind: 'progress'; readonly progress: Progress };

/** From a follower to its leader, on a channel of their own. A `call` has one reply, a `watch` many. */
export type Request =
  | {
      readonly kind: 'call' | 'iterate' | 'watch';
      readonly id: number;
      readonly method: string;
      readonly args: readonly unknown[];
      /** Whether the last argument had a signal, which `stop` aborts. */
      readonly hasSignal: boolean;
    }
  /** `more` asks for an iterator's next batch, of which the last is empty, or acknowledges a watch's answer. */
  | { readonly kind: 'more' | 'stop'; readonly id: number };

export type Reply = { readonly id: number; readonly value?: unknown; readonly failure?: Failure };

/** A `QueryError`'s own fields. The browser would keep only its message. */
export type Failure = Pick<QueryError, 'status' | 'error' | 'reason'>;

/** The names of a database's channels and Web Locks. The number keeps apart tabs whose messages differ in form. */
export function nameOf(path: string, ...parts: string[]): string {
  return `mangrove-tabs-2:${JSON.stringify([path, ...parts])}`;
}

export function toFailure(thrown: unknown): Failure {
  return { ...asQueryError(thrown, 'tab_error', 'The tab that holds the database failed') };
}

export const toError = (failure: Failure): QueryError =>
  Object.assign(new QueryError(failure.status, failure.error, failure.reason), failure);

/** A copy with the same meaning that the browser can post. It cannot post a proxy, as frameworks make of their state. */
export function portable(value: unknown, depth = 0): unknown {
  if (typeof value === 'function' || typeof value === 'symbol' || depth > 2 * MAX_DEPTH) {
    throw badRequest('bad_request', 'A request must be JSON, but this one has a function, a symbol or a cycle.');
  }
  if (typeof value !== 'object' || value === null || value instanceof Date || value instanceof RegExp) return value;
  if (isArray(value)) return Array.from(value, (member) => portable(member, depth + 1));
  const { toJSON } = value as { toJSON?: unknown };
  if (typeof toJSON === 'function') return portable(toJSON.call(value), depth + 1);
  const copy = {};
  for (const [key, member] of Object.entries(value)) setOwn(copy, key, portable(member, depth + 1) as null);
  return copy;
}
