export interface ErrorDetails {
  /** The view or index concerned, as `group/name`. */
  readonly index?: string;
  /** The document concerned. */
  readonly id?: string;
  /** The unknown operator of a selector or a pipeline. */
  readonly operator?: string;
  /** What a schema found wrong, each with the dotted path of its field. */
  readonly issues?: readonly { readonly path: string; readonly message: string }[];
  readonly cause?: unknown;
}

/** Every failure, in CouchDB's terms: programs match `status` and `error`, people read `reason`. */
export class QueryError extends Error {
  override readonly name = 'QueryError';
  declare readonly index?: string;
  declare readonly id?: string;
  declare readonly operator?: string;
  declare readonly issues?: ErrorDetails['issues'];

  constructor(
    readonly status: number,
    readonly error: string,
    readonly reason: string,
    { cause, ...subject }: ErrorDetails = {},
  ) {
    super(reason, cause === undefined ? undefined : { cause });
    Object.assign(this, subject);
  }
}

export function badRequest(error: string, reason: string, details?: ErrorDetails): QueryError {
  return new QueryError(400, error, reason, details);
}

export function notFound(reason: string): QueryError {
  return new QueryError(404, 'not_found', reason);
}

export function messageOf(thrown: unknown): string {
  return thrown instanceof Error ? thrown.message : String(thrown);
}

/** Passes a `QueryError` through, and wraps anything else as a 500 named `error`. */
export function asQueryError(thrown: unknown, error: string, context: string): QueryError {
  if (thrown instanceof QueryError) return thrown;
  return new QueryError(500, error, `${context}: ${messageOf(thrown)}`, { cause: thrown });
}
