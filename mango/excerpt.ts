import { type Doc, deepFreeze, type Excerpter, parseExcerpts } from '../base/index.js';
import { leavesOf } from './clause.js';
import type { Field } from './field.js';
import type { Layout } from './layout.js';

/** Parses only the members of a stored document that some fields lie in. The fields are listed on first use. */
export function excerpterOf(readers: () => readonly { readonly field: Pick<Field, 'path'> }[]): Excerpter {
  return {
    members() {
      const paths = readers().map(({ field }) => field.path);
      return paths.every(({ length }) => length > 0) ? paths.map(([name]) => name) : undefined;
    },
    make: (texts) => parseExcerpts(texts).map(withFrozenMembers),
  };
}

/** A partly parsed document never reaches the caller, but its members may, so they are frozen. */
function withFrozenMembers(excerpt: Doc): Doc {
  for (const name in excerpt) deepFreeze(excerpt[name]);
  return excerpt;
}

/** Parses only the members of a stored document that decide its rows in some indexes. */
export const excerpterFor = (layouts: readonly Layout[]): Excerpter =>
  excerpterOf(() => layouts.flatMap(({ declared, filter }) => [...declared, ...leavesOf(filter)]));
