/** What decides a view's rows. A stored index is kept only while its signature stays the same. */
import type { Json, JsonObject } from '../base/index.js';
import type { ViewSpec } from './design.js';

/** Ways for source text to read the time zone or the locale, or to run code that cannot be seen here. */
const READS_ENVIRONMENT = /\b(?:Date|Intl|Temporal|toLocale\w+|localeCompare|eval|Function)\b/;

const readsEnvironment = (code: Json): boolean =>
  typeof code === 'string'
    ? READS_ENVIRONMENT.test(code)
    : typeof code === 'object' && code !== null && Object.values(code).some(readsEnvironment);

function environment(): JsonObject {
  const { timeZone = null, locale } = new Intl.DateTimeFormat().resolvedOptions();
  return { timeZone, locale };
}

/** This process's time zone and locale if `source`, or a module of `lib` that it may load, could depend on them. */
export function environmentOf(source: string, lib: Json = null): JsonObject {
  return readsEnvironment(source) || (source.includes('require') && readsEnvironment(lib)) ? environment() : {};
}

/** The part of a view's signature that comes from its map. `lib` is that of its design document. */
export function mapSignature({ map, version, hasLocalSeq }: ViewSpec, lib: Json = null): JsonObject {
  const source = String(map);
  if (version === undefined)
    return { map: source, lib, ...(hasLocalSeq && { local_seq: true }), ...environmentOf(source, lib) };
  // An index with no version is never stored.
  if (version === null) return { version, map: source };
  // A real function can call anything in its closure, so its source does not tell what it reads.
  return { version, map: source, ...(typeof map === 'function' ? environment() : environmentOf(source)) };
}
