import { type Doc, deepFreeze, type Excerpter, memberPicker, parseAll } from '../base/index.js';
import { leavesOf } from './clause.js';
import { type Field, ID } from './field.js';
import type { Layout } from './layout.js';

/** Makes as much of a stored document as has the fields of some readers. They are listed only if one is needed. */
export function excerpterOf(readers: () => readonly { readonly field: Field }[]): Excerpter {
  let pick: ((json: string) => string) | undefined;
  return (texts) => {
    if (!pick) {
      const paths = [ID.path, ...readers().map(({ field }) => field.path)];
      pick = memberPicker(paths.every(({ length }) => length > 0) ? paths.map(([name]) => name) : undefined);
    }
    return parseAll<Doc>(texts.map(pick)).map(deepFreeze);
  };
}

/** Makes as much of a stored document as decides its rows in some indexes. */
export const excerpterFor = (layouts: readonly Layout[]): Excerpter =>
  excerpterOf(() => layouts.flatMap(({ declared, filter }) => [...declared, ...leavesOf(filter)]));
