import { asJson, badRequest, isArray, type Json, type JsonObject, MAX_DEPTH } from '../base/index.js';
import { compareByCodePoint, compareByCodeUnit, compareByIcu } from './strings.js';

/** Negative when `a` comes first, zero when the two are one key, and positive otherwise. */
export type Compare<T> = (a: T, b: T) => number;

export type CollationName = 'icu' | 'raw' | 'codeUnit';

/** A total order of JSON values. Arrays always compare member by member, the shorter first. */
export interface Collation {
  readonly name: CollationName;
  readonly compare: Compare<Json>;
}

type Kind = 'null' | 'false' | 'true' | 'number' | 'string' | 'array' | 'object';

function kindOf(value: Json): Kind {
  if (value === null) return 'null';
  if (typeof value === 'boolean') return value ? 'true' : 'false';
  if (typeof value === 'bigint') return 'number';
  return isArray(value) ? 'array' : (typeof value as Kind);
}

/** Like `asJson`, but BigInts and infinities, which only a plain array can hold, stay the numbers that they are. */
export const comparable = (value: unknown): Json =>
  typeof value === 'bigint' || value === Infinity || value === -Infinity ? (value as Json) : asJson(value);

function orderOf(kinds: readonly Kind[], compareStrings: Compare<string>): Compare<Json> {
  function compare(a: Json, b: Json, depth: number): number {
    if (typeof a === 'string') {
      if (typeof b === 'string') return compareStrings(a, b);
    } else if (typeof a === 'number' && typeof b === 'number') {
      // Not finite means an overflow, or a number that JSON does not have.
      if (Number.isFinite(a - b)) return a === b ? 0 : a < b ? -1 : 1;
    } else if (isArray(a) && isArray(b)) return compareArrays(a, b, depth + 1);
    return compareKinds(comparable(a), comparable(b), depth);
  }

  function compareKinds(a: Json, b: Json, depth: number): number {
    if (a === b) return 0;
    const kind = kindOf(a);
    if (kind !== kindOf(b)) return kinds.indexOf(kind) - kinds.indexOf(kindOf(b));
    if (kind === 'number') return (a as number) < (b as number) ? -1 : Number((a as number) > (b as number));
    if (kind !== 'object') return compare(a, b, depth);
    return compareArrays(keysAndValues(a as JsonObject), keysAndValues(b as JsonObject), depth + 1);
  }

  function compareArrays(a: readonly Json[], b: readonly Json[], depth: number): number {
    if (depth > MAX_DEPTH + 1) {
      throw badRequest('limit_exceeded', `Values nested over ${MAX_DEPTH} deep cannot be compared. Is there a cycle?`);
    }
    const shared = Math.min(a.length, b.length);
    for (let i = 0; i < shared; i++) {
      const order = a[i] === b[i] ? 0 : compare(a[i], b[i], depth);
      if (order !== 0) return order;
    }
    return a.length - b.length;
  }

  return (a, b) => compare(a, b, 0);
}

function keysAndValues(object: JsonObject): Json[] {
  const flat: Json[] = [];
  for (const key of Object.keys(object)) if (object[key] !== undefined) flat.push(key, object[key]);
  return flat;
}

const VIEW_KINDS: readonly Kind[] = ['null', 'false', 'true', 'number', 'string', 'array', 'object'];
const ERLANG_KINDS: readonly Kind[] = ['number', 'false', 'null', 'true', 'object', 'array', 'string'];

export const COLLATIONS: Readonly<Record<CollationName, Collation>> = {
  icu: { name: 'icu', compare: orderOf(VIEW_KINDS, compareByIcu) },
  raw: { name: 'raw', compare: orderOf(ERLANG_KINDS, compareByCodePoint) },
  codeUnit: { name: 'codeUnit', compare: orderOf(VIEW_KINDS, compareByCodeUnit) },
};

/** How a selector compares the top-level `_id`: kinds as in a view, strings by their bytes. */
export const compareAsId: Compare<Json> = orderOf(VIEW_KINDS, compareByCodePoint);

/** CouchDB's order of JSON values: null, false, true, numbers, strings by ICU, arrays, objects. */
export function collate(a: unknown, b: unknown): number {
  return Math.sign(COLLATIONS.icu.compare(a as Json, b as Json));
}
