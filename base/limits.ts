import { suggestion } from './check-options.js';
import { badRequest, type ErrorDetails, QueryError } from './errors.js';
import { isObject, show } from './json.js';

export interface Limits {
  /** Size of one document, as JSON. */
  readonly documentBytes: number;
  /** Nesting of arrays and objects in a document, an emitted row or a query's key. */
  readonly documentDepth: number;
  /** Values in one selector, operands included. */
  readonly selectorSize: number;
  /** Nesting of arrays and objects in a selector. */
  readonly selectorDepth: number;
  /** Rows that one view emits for one document. */
  readonly emitRows: number;
  /** Size of the rows that one view emits for one document, as JSON. */
  readonly emitBytes: number;
  /** Size past which a JavaScript reducer's output must be under half the size of its input. */
  readonly reduceBytes: number;
  /** Time for one call of a sandboxed map or reduce function. */
  readonly sandboxMs: number;
  /** Heap of one design document's sandbox. */
  readonly sandboxMemoryMb: number;
  /** Steps that one `$regex` may take on one string. */
  readonly regexSteps: number;
  /** Rows that an aggregation stage may hold if it needs them all at once, and numbers that `$range` may make. */
  readonly pipelineRows: number;
  /** Steps that one aggregation expression may take on one row. */
  readonly expressionSteps: number;
  /** How many of the latest deletions the changes feed is sure to remember. */
  readonly tombstones: number;
  /** Words, phrases, patterns and groups in one search. */
  readonly searchClauses: number;
  /** Terms of an index that one search's patterns, fuzzy words and ranges may look at. */
  readonly searchTerms: number;
}

const MIB = 2 ** 20;

export const DEFAULT_LIMITS: Limits = {
  documentBytes: 32 * MIB,
  documentDepth: 200,
  selectorSize: 1_000_000,
  selectorDepth: 100,
  emitRows: 100_000,
  emitBytes: 32 * MIB,
  reduceBytes: MIB,
  sandboxMs: 5000,
  sandboxMemoryMb: 512,
  regexSteps: 10_000_000,
  pipelineRows: 1_000_000,
  expressionSteps: 2_000_000,
  tombstones: 10_000,
  searchClauses: 1024,
  searchTerms: 500_000,
};

/** Values are walked by recursion, so no depth limit may be raised to where the stack overflows. */
export const MAX_DEPTH = 1000;

export function resolveLimits(chosen: Partial<Limits> = {}): Limits {
  if (!isObject(chosen)) throw badRequest('bad_request', `limits must be an object, got ${show(chosen)}.`);
  const given = Object.entries(chosen).filter(([, value]) => value !== undefined);
  for (const [name, value] of given) {
    if (!Object.hasOwn(DEFAULT_LIMITS, name)) {
      const cure = suggestion(name, Object.keys(DEFAULT_LIMITS));
      throw badRequest('bad_request', `There is no limit named ${show(name)}. ${cure}`);
    }
    const max = name.endsWith('Depth') ? MAX_DEPTH : Number.MAX_SAFE_INTEGER;
    if (!Number.isInteger(value) || value < 1 || value > max) {
      throw badRequest('bad_request', `limits.${name} must be an integer from 1 to ${max}, got ${show(value)}.`);
    }
  }
  return { ...DEFAULT_LIMITS, ...Object.fromEntries(given) };
}

/** The error for `subject` (such as `Document "a"`) passing a limit. */
export function limitExceeded(limits: Limits, name: keyof Limits, subject: string, details?: ErrorDetails): QueryError {
  const reason = `${subject} exceeds limits.${name} (${limits[name]}). Make it smaller or simpler, or raise that limit.`;
  return name === 'documentBytes'
    ? new QueryError(413, 'document_too_large', reason, details)
    : badRequest('limit_exceeded', reason, details);
}
