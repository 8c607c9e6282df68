export type Json = null | boolean | number | string | readonly Json[] | JsonObject;

export interface JsonObject {
  readonly [key: string]: Json;
}

/** A stored document. */
export type Doc = JsonObject & { readonly _id: string };

export type MaybePromise<T> = T | Promise<T>;

export const DESIGN_PREFIX = '_design/';

export const isDesignId = (id: string): boolean => id[0] === '_' && id.startsWith(DESIGN_PREFIX);

export const isArray = Array.isArray as (value: unknown) => value is readonly Json[];

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Sets an own property, even one named `__proto__`. */
export function setOwn<V>(target: Record<string, V>, key: string, value: V): void {
  if (key !== '__proto__') target[key] = value;
  else Object.defineProperty(target, key, { value, enumerable: true, writable: true, configurable: true });
}

/** What `JSON.stringify` makes of one value as a member of an array. It does not look inside the value. */
export function asJson(value: unknown): Json {
  switch (typeof value) {
    case 'string':
    case 'boolean':
      return value;
    case 'number':
      return Number.isFinite(value) ? value : null;
    case 'object':
      return hasToJson(value) ? ((value.toJSON() ?? null) as Json) : (value as Json);
    default:
      return null;
  }
}

function hasToJson(value: object | null): value is { toJSON(): unknown } {
  return value !== null && typeof (value as { toJSON?: unknown }).toJSON === 'function';
}

/** Exact equality: no collation, and key order matters. It also serves a pipeline's rows, which may hold a `Date` or `NaN`. */
export function jsonEquals(a: Json | undefined, b: Json | undefined): boolean {
  if (a === b) return true;
  if (isArray(a)) {
    if (!isArray(b) || a.length !== b.length) return false;
    for (let i = 0; i < a.length; i++) if (a[i] !== b[i] && !jsonEquals(a[i], b[i])) return false;
    return true;
  }
  if (!isObject(a) || !isObject(b)) return Object.is(a, b);
  if (a instanceof Date || b instanceof Date) return a.valueOf() === b.valueOf();
  const keys = Object.keys(a);
  return jsonEquals(keys, Object.keys(b)) && keys.every((key) => jsonEquals(a[key], b[key]));
}

/** Freezes JSON in place, all the way down. What is frozen already is taken to be so throughout. */
export function deepFreeze<T>(value: T): T {
  if (typeof value !== 'object' || value === null || Object.isFrozen(value)) return value;
  if (Array.isArray(value)) {
    for (let i = 0; i < value.length; i++) if (typeof value[i] === 'object') deepFreeze(value[i]);
  } else {
    for (const key in value) if (typeof value[key] === 'object' && Object.hasOwn(value, key)) deepFreeze(value[key]);
  }
  return Object.freeze(value);
}

/** A value as an error message shows it: on one line, and short. */
export function show(value: unknown): string {
  let text: string;
  try {
    text = typeof value === 'number' ? String(value) : (JSON.stringify(value) ?? typeof value);
  } catch {
    text = `a value of type ${typeof value} that is not JSON`;
  }
  return text.length > 80 ? `${text.slice(0, 77)}...` : text;
}

/** A string with any such character takes two bytes for each. The test ends at once for a string that takes one. */
const WIDE = /[\u0100-\uffff]/;

/** About how many bytes of heap a JSON value holds, if it shares none of its parts. */
export function weightOf(value: unknown): number {
  if (typeof value === 'string') return 24 + (value.length > 64 && WIDE.test(value) ? 2 : 1) * value.length;
  if (typeof value !== 'object' || value === null) return Number.isInteger(value) || !value ? 0 : 16;
  let bytes = 48;
  if (Array.isArray(value)) for (let i = 0; i < value.length; i++) bytes += 8 + weightOf(value[i]);
  else for (const key in value) bytes += 8 + key.length + weightOf((value as JsonObject)[key]);
  return bytes;
}
