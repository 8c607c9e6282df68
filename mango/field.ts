import { badRequest, type Dialect, isArray, type Json, show } from '../base/index.js';

/** A path into a document. */
export interface Field {
  /** One spelling for each path, so that names can be compared. The empty name is the value itself. */
  readonly name: string;
  readonly path: readonly string[];
  /** The value there, or `undefined`. */
  readonly read: (value: unknown) => Json | undefined;
}

export const ITSELF: Field = { name: '', path: [], read: (value) => value as Json };

/** Programs use few field names, over and over. The bounds keep arbitrary ones from piling up. */
const parsed = new Map<string, Field>();
const MAX_PARSED = 1000;
const MAX_PARSED_LENGTH = 200;

export function parseField(text: string): Field {
  let field = parsed.get(text);
  if (!field) {
    const path = splitPath(text).map(interned);
    if (path.includes('')) {
      const cure = 'Write a dot that is part of a key as "\\\\.".';
      throw badRequest('invalid_field_name', `The field name ${show(text)} has an empty part. ${cure}`);
    }
    field = { name: joinPath(path), path, read: readerOf(path) };
    if (parsed.size === MAX_PARSED) parsed.clear();
    if (text.length <= MAX_PARSED_LENGTH) parsed.set(text, field);
  }
  return field;
}

/** V8's interned copy of a property name. Properties are read faster by it than by a string made at run time. */
const interned = (key: string): string => Object.keys({ [key]: true })[0];

/** The keys of a dotted path, in which a backslash escapes a dot. */
export const splitPath = (text: string): string[] => text.split(/(?<!\\)\./).map((key) => key.replaceAll('\\', ''));

/** The dotted path of some keys, escaped so that a selector reads it back. */
export const joinPath = (path: readonly string[]): string =>
  path.map((key) => key.replace(/\.|^\$|\[(?=\]$)/g, '\\$&')).join('.');

/** The field as `dialect` reads it. */
export const inDialect = (field: Field, { hasLength }: Dialect): Field => (hasLength ? withLength(field) : field);

/** To PouchDB, a string or an array has a `length`. */
function withLength(field: Field): Field {
  if (field.path.at(-1) !== 'length') return field;
  const readOwner = readerOf(field.path.slice(0, -1));
  const read: Field['read'] = (value) => {
    const owner = readOwner(value);
    return typeof owner === 'string' || isArray(owner) ? owner.length : field.read(value);
  };
  return { ...field, read };
}

export const ID: Field = parseField('_id');

export function readerOf(path: readonly string[]): Field['read'] {
  const steps = path.map(stepTo);
  const [first, second] = steps;
  // The first two cases exist only for speed.
  if (steps.length === 1) return first;
  if (steps.length === 2) return (value) => second(first(value));
  return (value) => steps.reduce((inner, step) => step(inner), value as Json | undefined);
}

/** Whether a key can also name a position in an array. */
export function isPosition(key: string): boolean {
  return /^\+?\d+$/.test(key);
}

/** Reads an own property of an object, or a position in an array. */
function stepTo(key: string): Field['read'] {
  const position = isPosition(key) ? Number(key) : -1;
  return (value) => {
    if (typeof value !== 'object' || value === null) return undefined;
    if (Array.isArray(value)) return position < 0 ? undefined : value[position];
    return Object.hasOwn(value, key) ? (value as Record<string, Json>)[key] : undefined;
  };
}

/** Finds the value on the path that has no next step. It is `undefined` if the field is there. */
export function deadEndOf({ path }: Field): (value: unknown) => unknown {
  const steps = path.map(stepTo);
  return (value) => {
    for (const step of steps) {
      const inner = step(value);
      if (inner === undefined) return value;
      value = inner;
    }
    return undefined;
  };
}

export function isInside(inner: Field, outer: Field): boolean {
  return inner.path.length > outer.path.length && outer.path.every((key, i) => key === inner.path[i]);
}
