import type { QueryError } from './errors.js';

/** Past this many causes, a program has been warned enough. */
const MAX_CAUSES = 100;

/**
 * Makes the function that reports a warning: a problem that fails no call. It never throws. With no `onError`, it warns on the
 * console once for each cause, so that a map which throws on a million documents prints one line.
 */
export function reporterFor(onError: ((error: QueryError) => void) | undefined): (error: QueryError) => void {
  const causes = new Set<string>();
  function warn({ error, reason, index, id }: QueryError): void {
    const cause = JSON.stringify([error, index, id === undefined && reason]);
    if (causes.has(cause) || causes.size === MAX_CAUSES) return;
    causes.add(cause);
    console.warn(`Mangrove: ${reason} (${error}. Pass onError to hear of each one.)`);
  }
  return guarded(onError ?? warn, (thrown) => console.warn('Mangrove: onError threw.', thrown));
}

/** Makes a user's callback safe to call: whatever it throws or rejects with goes to `onFailure`. */
export function guarded<A>(callback: (news: A) => unknown, onFailure: (thrown: unknown) => void): (news: A) => void {
  return (news) => {
    try {
      const outcome = callback(news);
      if (typeof outcome === 'object') Promise.resolve(outcome).catch(onFailure);
    } catch (thrown) {
      onFailure(thrown);
    }
  };
}
