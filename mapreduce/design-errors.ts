/** CouchDB's errors for what a validator, a filter or an update handler throws. */
import { isArray, isObject, type Json, QueryError } from '../base/index.js';
import { type Culprit, detailsOf, subjectOf } from './culprit.js';

/** What a function threw, as JSON. An `Error` has become `{ error: its name, message }`. */
export interface Thrown {
  readonly isError: boolean;
  readonly value: Json;
}

/** A function may throw an error by name. These names have a status of their own, and any other is a 500. */
const STATUSES = new Map([
  ['bad_request', 400],
  ['query_parse_error', 400],
  ['unauthorized', 401],
  ['forbidden', 403],
  ['not_found', 404],
  ['conflict', 409],
]);

const textOf = (value: Json): string => (typeof value === 'string' ? value : JSON.stringify(value));

/** The function's own name and reason. A reason that is not text is shown as JSON, and kept as the `cause`. */
function chosen(name: string, reason: Json, culprit: Culprit): QueryError {
  const cause = typeof reason === 'string' ? undefined : reason;
  return new QueryError(STATUSES.get(name) ?? 500, name, textOf(reason), { ...detailsOf(culprit), cause });
}

/** A 500 for a bug in the function. */
function crashed(name: string, { isError, value }: Thrown, culprit: Culprit, cure = ''): QueryError {
  const shown = isError && isObject(value) ? `${value.error}: ${value.message}` : JSON.stringify(value);
  return new QueryError(500, name, `${subjectOf(culprit)} threw ${shown.slice(0, 500)}${cure}`, detailsOf(culprit));
}

const errorNameOf = ({ isError, value }: Thrown): string | undefined =>
  isError && isObject(value) ? String(value.error) : undefined;

/** The name and reason in `['error', name, reason]` or `{ error, reason }`. */
function namedIn({ value }: Thrown): [name: string, reason: Json] | undefined {
  if (isArray(value) && (value[0] === 'error' || value[0] === 'fatal')) return [String(value[1]), value[2] ?? null];
  return isObject(value) && value.error && value.reason ? [String(value.error), value.reason] : undefined;
}

export function validatorError(thrown: Thrown, culprit: Culprit): QueryError {
  const members = isObject(thrown.value) ? Object.entries(thrown.value) : [];
  const [name, reason] = members.length === 1 ? members[0] : [];
  if (name === 'forbidden' || name === 'unauthorized') return chosen(name, reason as Json, culprit);
  const named = isArray(thrown.value) && namedIn(thrown);
  if (named) return chosen(...named, culprit);
  const cure = thrown.isError
    ? ''
    : '. To refuse a write, throw exactly { forbidden: reason } or { unauthorized: reason }.';
  return crashed(errorNameOf(thrown) ?? 'unknown_error', thrown, culprit, cure);
}

/** Whatever a filter throws is a 500. */
export function filterError(thrown: Thrown, culprit: Culprit): QueryError {
  return crashed(namedIn(thrown)?.[0] ?? errorNameOf(thrown) ?? 'unnamed_error', thrown, culprit);
}

export function updateError(thrown: Thrown, culprit: Culprit): QueryError {
  const named = namedIn(thrown);
  if (named) return chosen(...named, culprit);
  const name = errorNameOf(thrown);
  const isFromRequire = name === 'invalid_require_path' || name === 'compilation_error';
  return crashed(isFromRequire ? name : 'render_error', thrown, culprit);
}
