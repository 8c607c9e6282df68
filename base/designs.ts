/** The little that is known of design documents and of search without loading the code for views or search. */
import { DESIGN_PREFIX, type Doc, isObject, type JsonObject } from './json.js';

/** The `group` in the names, `group/name`, of a design document's indexes. Escaping its slashes keeps names distinct. */
export const groupOf = (designId: string): string => designId.slice(DESIGN_PREFIX.length).replaceAll('/', '%2F');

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

export const isTextIndexRequest = (request: unknown): boolean =>
  isObject(request) && (request.type === 'text' || request.type === 'nouveau');

/** Whether the options given to `watch` are those of a search, and not of a view. */
export const isSearch = (options: unknown): boolean => isObject(options) && ('q' in options || 'text' in options);
