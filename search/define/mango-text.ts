/** The text indexes that `createIndex` makes. They need no function: their definition names the fields. */
import {
  BOOLEAN,
  badRequest,
  checkOptions,
  isArray,
  isObject,
  type Json,
  type JsonObject,
  type Rule,
  show,
} from '../../base/index.js';
import type { TextField } from '../types.js';

/** The field that pools the words of all the others. */
export const DEFAULT_FIELD = '$default';
const ALL_FIELDS = 'all_fields';

export interface MangoText {
  /** With none, the index has every field. */
  readonly fields: readonly TextField[] | undefined;
  /** The analyzers that it names, for fields by their names and for the default field. */
  readonly analyzer: Json | undefined;
  readonly defaultAnalyzer: Json | undefined;
  readonly hasDefault: boolean;
  /** A selector. It is `{}` for none. */
  readonly filter: JsonObject;
  /** The definition with its defaults, as CouchDB stores it, but with no analyzer that it does not name. */
  readonly def: JsonObject;
}

const ANYTHING: Rule = ['', () => true];
const SELECTOR: Rule = ['a selector', isObject];
const RULES: Record<string, Rule> = {
  default_analyzer: ANYTHING,
  default_field: ['true, false or { enabled, analyzer }', (value) => typeof value === 'boolean' || isObject(value)],
  partial_filter_selector: SELECTOR,
  selector: SELECTOR,
  fields: ANYTHING,
  index_array_lengths: BOOLEAN,
};

export function parseMangoText(index: Json | undefined): MangoText {
  checkOptions('A text index', index as JsonObject, RULES);
  const given = JSON.parse(JSON.stringify(index));
  const { default_analyzer, default_field = {}, partial_filter_selector = {}, selector = {} } = given;
  const pool: JsonObject = isObject(default_field) ? default_field : { enabled: default_field };
  const { enabled = true, analyzer } = pool;
  const fields = parseFields(given.fields);
  const def = {
    ...(default_analyzer !== undefined && { default_analyzer }),
    default_field,
    partial_filter_selector,
    selector,
    fields: (fields as Json | undefined) ?? ALL_FIELDS,
    index_array_lengths: given.index_array_lengths ?? true,
  };
  const filter = Object.keys(partial_filter_selector).length > 0 ? partial_filter_selector : selector;
  return { fields, analyzer: default_analyzer, hasDefault: enabled !== false, defaultAnalyzer: analyzer, filter, def };
}

function parseFields(fields: Json = ALL_FIELDS): TextField[] | undefined {
  if (fields === ALL_FIELDS) return undefined;
  const isField = (field: Json): boolean =>
    isObject(field) &&
    Object.keys(field).length === 2 &&
    typeof field.name === 'string' &&
    field.name !== '' &&
    ['string', 'number', 'boolean'].includes(field.type as string);
  if (isArray(fields) && fields.every(isField))
    return fields.length > 0 ? (fields as unknown as TextField[]) : undefined;
  const expected = '[{"name": "title", "type": "string"}], with types of string, number or boolean';
  throw badRequest(
    'invalid_index_fields_definition',
    `A text index's fields are written ${expected}, got ${show(fields)}.`,
  );
}

export type Scalar = string | number | boolean;

/** Visits each string, number and boolean, with its path as a text index's `fields` would name it. */
export function visitScalars(value: Json, visit: (path: string, value: Scalar) => void, path = ''): void {
  if (isArray(value)) for (const member of value) visitScalars(member, visit, `${path}.[]`);
  else if (isObject(value)) {
    for (const key of Object.keys(value)) {
      const name = key.includes('.') ? key.replaceAll('.', '\\.') : key;
      if (path !== '' || key !== '_rev') visitScalars(value[key], visit, path === '' ? name : `${path}.${name}`);
    }
  } else if (value !== null) visit(path, value);
}

/**
 * The top-level keys of a document under which `fields` may lie. A key may itself hold dots and backslashes, so each
 * start of a path that ends at a dot may be one. The empty key is always listed, since it adds nothing to a path.
 */
export function membersOf(fields: readonly TextField[]): string[] {
  const starts = fields.flatMap(({ name }) => Array.from(name.matchAll(/\.|$/g), ({ index }) => name.slice(0, index)));
  return ['', ...starts.map((start) => start.replaceAll('\\.', '.'))];
}

/** A search names an array's members as it does the array. */
export const searchNameOf = (path: string): string => path.replaceAll('.[]', '');

/** Every field that some documents have, but for `_id`. */
export function textFieldsOf(docs: readonly Json[]): TextField[] {
  const fields = new Map<string, TextField>();
  const add = (name: string, value: Scalar): unknown =>
    name === '_id' || fields.set(`${typeof value} ${name}`, { name, type: typeof value as TextField['type'] });
  for (const doc of docs) visitScalars(doc, add);
  return [...fields.values()];
}
