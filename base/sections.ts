/** Where design documents keep their search indexes. The engine reads this much before it loads search. */
import { type Doc, isObject, type JsonObject } from './json.js';

export type Flavor = 'clouseau' | 'nouveau';

export const SECTIONS: Readonly<Record<Flavor, string>> = { nouveau: 'nouveau', clouseau: 'indexes' };

export function sectionOf(design: Doc | undefined, flavor: Flavor): JsonObject {
  const section = design?.[SECTIONS[flavor]];
  return isObject(section) ? section : {};
}

export const searchIndexesIn = (design: Doc | undefined): [Flavor, string][] =>
  (['nouveau', 'clouseau'] as const).flatMap((flavor) =>
    Object.keys(sectionOf(design, flavor)).map((name): [Flavor, string] => [flavor, name]),
  );
