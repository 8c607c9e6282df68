import { useEffect, useState } from 'react';
import type { QueryError } from '../../base/index.js';
import type { Observer } from '../engine/index.js';

export interface Watched<A> {
  /** The latest answer. It stays while a changed request loads, and beside any error but `store_deleted`. */
  readonly data: A | undefined;
  /** Why the present request has no answer. The next answer clears it. */
  readonly error: QueryError | undefined;
  /** Whether the present request has yet to give an answer or an error. */
  readonly isLoading: boolean;
}

export interface Watchable {
  watch(...args: never): () => void;
}

/** What a watch last reported, and which watch that was. */
interface Report {
  readonly db?: Watchable;
  readonly key?: string;
  readonly data?: unknown;
  readonly error?: QueryError;
}

export function useWatch(db: Watchable | null | undefined, ...args: unknown[]): Watched<unknown> {
  const key = JSON.stringify(args, spellOut);
  const [report, setReport] = useState<Report>({});

  // `key` stands for `args` among the dependencies, so that a request can be written inline.
  useEffect(() => {
    if (!db) return undefined;
    const observer: Required<Observer<unknown>> = {
      next: (data) => setReport({ db, key, data }),
      error(error) {
        const isGone = error.error === 'store_deleted';
        setReport((last) => ({ db, key, error, data: last.db === db && !isGone ? last.data : undefined }));
      },
    };
    try {
      return db.watch(...([...args, observer] as never));
    } catch (thrown) {
      observer.error(thrown as QueryError);
      return undefined;
    }
  }, [db, key]);

  // Another database's answer may be another user's, so it is never kept.
  if (report.db !== db && report.db) setReport({});
  const { data, error, key: reported } = report.db === db ? report : ({} as Report);
  return { data, error: reported === key ? error : undefined, isLoading: Boolean(db) && reported !== key };
}

/** Tells apart values that JSON would drop or confuse. `{ done: undefined }` is refused, and must not pass for `{}`. */
function spellOut(_name: string, value: unknown): unknown {
  const isJson = typeof value === 'object' ? !(value instanceof RegExp) : typeof value === 'string';
  return isJson ? value : { [`\0${typeof value}`]: String(value) };
}
