import { type Doc, deepFreeze, type Excerpter, parseAll } from '../base/index.js';
import { leavesOf } from './clause.js';
import type { Field } from './field.js';
import type { Layout } from './layout.js';

/** Makes as much of a stored document as has the fields of some readers. They are listed only if one is needed. */
export function excerpterOf(readers: () => readonly { readonly field: Pick<Field, 'path'> }[]): Excerpter {
  return {
    members() {
      const paths = readers().map(({ field }) => field.path);
      return paths.every(({ length }) => length > 0) ? paths.map(([name]) => name) : undefined;
    },
    make: (texts) => parseAll<Doc>(texts).map(withFrozenMembers),
  };
}

/** An excerpt is never handed out, but its members may be. */
function withFrozenMembers(excerpt: Doc): Doc {
  for (const name in excerpt) deepFreeze(excerpt[name]);
  return excerpt;
}

/** Makes as much of a stored document as decides its rows in some indexes. */
export const excerpterFor = (layouts: readonly Layout[]): Excerpter =>
  excerpterOf(() => layouts.flatMap(({ declared, filter }) => [...declared, ...leavesOf(filter)]));
