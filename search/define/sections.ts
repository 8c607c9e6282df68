/** Where design documents keep their search indexes. The engine reads this much before it loads the rest. */
import { type Doc, isObject, type JsonObject } from '../../base/index.js';
import type { Flavor } from '../text/analyzers.js';

export const SECTIONS: Readonly<Record<Flavor, string>> = { nouveau: 'nouveau', clouseau: 'indexes' };

export function sectionOf(design: Doc | undefined, flavor: Flavor): JsonObject {
  const section = design?.[SECTIONS[flavor]];
  return isObject(section) ? section : {};
}

export const searchIndexesIn = (design: Doc | undefined): [Flavor, string][] =>
  (['nouveau', 'clouseau'] as const).flatMap((flavor) =>
    Object.keys(sectionOf(design, flavor)).map((name): [Flavor, string] => [flavor, name]),
  );

export const isTextIndexRequest = (request: unknown): boolean =>
  isObject(request) && (request.type === 'text' || request.type === 'nouveau');

/** Whether the options given to `watch` are those of a search, and not of a view. */
export const isSearch = (options: unknown): boolean => isObject(options) && ('q' in options || 'text' in options);
