/**
 * Property reads for the matcher's inner loop. This file exists only for speed.
 *
 * A JavaScript engine remembers what each `object[key]` in the source has met, and one that meets many keys is
 * several times slower. So the first keys that a program tests each get a read of their own.
 */
import type { Json } from '../base/index.js';
import { type Field, isPosition } from './field.js';

const SITES = 12;
const keysBySite: string[] = [];

/** Whether one or two peeks find whatever the field's own `read` does. They may find more. */
export const canPeek = ({ path }: Field): boolean => (path.length === 1 || path.length === 2) && !path.some(isPosition);

export function siteOf(key: string): number {
  const site = keysBySite.indexOf(key);
  return site < 0 && keysBySite.length < SITES ? keysBySite.push(key) - 1 : site;
}

/** `value?.[key]`, inherited or not. */
export function peek(value: unknown, key: string, site: number): Json | undefined {
  if (value === undefined || value === null) return undefined;
  const object = value as Record<string, Json>;
  // biome-ignore format: one read a line.
  switch (site) {
    case 0: return object[key];
    case 1: return object[key];
    case 2: return object[key];
    case 3: return object[key];
    case 4: return object[key];
    case 5: return object[key];
    case 6: return object[key];
    case 7: return object[key];
    case 8: return object[key];
    case 9: return object[key];
    case 10: return object[key];
    case 11: return object[key];
    default: return object[key];
  }
}
