import type { Json } from '../base/json.js';
import type { Collation } from './collate.js';

/** Bounds, both inclusive, on every string that starts with `prefix`. `undefined` stands for all strings. */
export function prefixRange(prefix: string, collation: Collation): { low: string; high: Json } | undefined {
  const low = /^[ -~]*/.exec(prefix)?.[0];
  if (!low || collation.name === 'icu') return undefined;
  return { low, high: low.slice(0, -1) + String.fromCharCode(low.charCodeAt(low.length - 1) + 1) };
}
