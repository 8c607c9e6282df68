import { DESIGN_PREFIX, type Doc, isObject, type Json, type JsonObject } from '../../base/index.js';
import type { Pouch, Revision } from './pouch.js';

export const viewsOf = (design: Doc | undefined): JsonObject => (isObject(design?.views) ? design.views : {});

export async function readDesigns(db: Pouch): Promise<Revision[]> {
  const range = { startkey: DESIGN_PREFIX, endkey: '_design0', inclusive_end: false };
  const { rows } = await db.allDocs({ ...range, include_docs: true, conflicts: true });
  return rows.flatMap(({ doc }) => doc ?? []);
}

const BUILT_IN = /^_(?:sum|count|stats)|^_(?:approx_count_distinct|first|last|(?:top|bottom)_(?:100|[1-9]\d?))\s*$/;

/** PouchDB knows its built-in reducers by how they start. Gives `undefined` for one that nobody knows. */
export function reducerOf(reduce: unknown): string | undefined {
  const source = String(reduce);
  return source.startsWith('_') ? BUILT_IN.exec(source)?.[0].trim() : source;
}

/** A design document as PouchDB reads it: it heeds no language or options, and a bad view spoils no other. */
export function asPouchReadsIt(design: Doc): Doc {
  if (design.language === 'query') return design;
  const views = Object.entries(viewsOf(design)).flatMap(([name, view]): [string, Json][] => {
    if (name === 'lib') return isObject(view) ? [[name, view]] : [];
    if (!isObject(view) || typeof view.map !== 'string') return [];
    const reduce = view.reduce && reducerOf(view.reduce);
    return [[name, { map: view.map, ...(reduce ? { reduce } : {}) }]];
  });
  const { nouveau, indexes } = design;
  return {
    _id: design._id,
    views: Object.fromEntries(views),
    ...(nouveau && { nouveau }),
    ...(indexes && { indexes }),
  } as Doc;
}
