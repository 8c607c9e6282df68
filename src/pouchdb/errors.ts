import { QueryError } from '../../base/index.js';

/** A failure in the shape that PouchDB apps test for: `status`, and the code as `name`. */
export class PouchError extends Error {
  readonly reason: string;

  constructor(
    readonly status: number,
    override readonly name: string,
    message: string,
    /** PouchDB has `true` here for a view, and the code for Mango and for a server's answer. */
    readonly error: string | true = name,
    options?: ErrorOptions,
  ) {
    super(message, options);
    this.reason = message;
  }
}

export const refusal = (message: string): PouchError => new PouchError(400, 'bad_request', message);

export function toPouchError(thrown: unknown, isView: boolean): unknown {
  if (!(thrown instanceof QueryError)) return thrown;
  // PouchDB's own failure, on its way back through the engine.
  if (thrown.error === 'source_error' && thrown.cause) return thrown.cause;
  const name = thrown.error === 'builtin_reduce_error' ? 'invalid_value' : thrown.error;
  const error = new PouchError(thrown.status, name, thrown.reason, isView || name, { cause: thrown.cause });
  return thrown.id === undefined ? error : Object.assign(error, { docId: thrown.id });
}
