import { type Json, type JsonObject, setOwn } from '../base/index.js';
import { type Field, isInside } from './field.js';

/** Makes new documents that hold only `fields`. They share their values with the original. */
export function projectionOf(fields: readonly Field[]): (doc: unknown) => JsonObject {
  const outermost = withoutNested(fields);
  return (doc) => {
    const projected = {};
    for (const field of outermost) {
      const value = field.read(doc);
      if (value !== undefined) put(projected, field.path, value);
    }
    return projected;
  };
}

/** Drops each field that lies inside another, and so comes with it. */
export function withoutNested(fields: readonly Field[]): Field[] {
  // In this order, the fields inside one follow it directly.
  const sorted = fields.map((field) => ({ field, key: JSON.stringify(field.path).slice(0, -1) }));
  sorted.sort((a, b) => (a.key < b.key ? -1 : Number(a.key > b.key)));
  const nested = new Set<Field>();
  let outer: Field | undefined;
  for (const { field } of sorted) {
    if (outer && isInside(field, outer)) nested.add(field);
    else outer = field;
  }
  return fields.filter((field) => !nested.has(field));
}

/** Sets a field, making objects on the way. */
export function put(target: Record<string, Json>, path: readonly string[], value: Json): void {
  for (let i = 0; i < path.length - 1; i++) {
    if (!Object.hasOwn(target, path[i])) setOwn(target, path[i], {});
    target = target[path[i]] as Record<string, Json>;
  }
  setOwn(target, path[path.length - 1], value);
}
