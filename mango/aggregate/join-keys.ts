/** The keys by which a join finds documents. */
import { compareByCodePoint } from '../../collation/index.js';
import { getterOf, type Path, valuesAt } from './paths.js';
import { distinct } from './value-map.js';
import { isList, type Row } from './values.js';

export const idOf = (doc: Row): string => doc._id as string;

export const byId = (a: Row, b: Row): number => compareByCodePoint(idOf(a), idOf(b));

const keysIn = (value: unknown): unknown[] => (isList(value) ? [value, ...value] : [value ?? null]);

/** Gives the keys of a document, each once. An array is a key, and so is each element. A missing field is null. */
export function keysAt(path: Path): (doc: Row) => readonly unknown[] {
  const get = path.length === 1 ? getterOf(path[0]) : undefined;
  return (doc) => {
    const keys = get ? keysIn(get(doc)) : valuesAt(doc, path).flatMap(keysIn);
    return keys.length > 1 ? distinct(keys) : keys;
  };
}
