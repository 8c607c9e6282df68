/**
 * What the rows of a Mango index are.
 *
 * A row's key is the value of its one column, or else an array of them. Rows with one key are in id order, so
 * every index has the id as a last column for free. A column written with `[]` gives a row for each element.
 *
 * A compound index also has rows for documents that lack some of its later fields, so that it can serve a query on the
 * leading ones. Its keys are `[shape, ...values]`. The shape has a bit for each missing field, whose value is held as
 * null. So the complete rows come first, and the rows of each other shape lie together, in the order of the fields
 * that they have. Merging the shapes puts a missing value last in either direction, which no marker value could do.
 */
import { badRequest, type Doc, deepFreeze, isArray, isDesignId, type Json, show } from '../base/index.js';
import { COLLATIONS, type Collation } from '../collation/index.js';
import { type Clause, EVERYTHING } from './clause.js';
import type { IndexDefinition } from './definition.js';
import type { DocumentRef } from './documents.js';
import { type Field, ID, ITSELF, inDialect, parseField } from './field.js';
import { compileClause } from './match.js';
import type { SortValue } from './order.js';
import { put, withoutNested } from './project.js';
import type { Query } from './request.js';
import { parseSelector, type Rules } from './selector.js';

export interface Mode extends Rules {
  readonly strict: boolean;
}

export interface Column {
  /** For an array column, the outermost array. */
  readonly field: Field;
  /** The field to read in each element, for each level of arrays: `items[].sku` has `[sku]`, `tags[]` `[ITSELF]`. */
  readonly inElements: readonly Field[];
  /** Whether a missing field is held as null, so that a null in a key may stand for either. */
  readonly isDense: boolean;
  /** Whether a document that lacks the field, or any element of it, has a row whose shape says so. */
  readonly isOptional: boolean;
}

export const isArrayColumn = (column: Column): boolean => column.inElements.length > 0;

export interface Layout {
  /** Absent for `_all_docs`. */
  readonly definition?: IndexDefinition;
  /** Every column named. A document that lacks one has no row, unless that column is dense or optional. */
  readonly declared: readonly Column[];
  /** The columns in a row's key. */
  readonly columns: readonly Column[];
  /** Whether some column is optional, so that each key starts with its shape. */
  readonly hasShapes: boolean;
  readonly filter: Clause;
}

export const REV = '_rev';

export const ID_LAYOUT: Layout = { declared: [], columns: [], hasShapes: false, filter: EVERYTHING };

export const collationOf = ({ dialect }: Rules): Collation => COLLATIONS[dialect.stringOrder];

/** A shape is a small integer, so the columns past these are never optional. */
const SHAPE_BITS = 30;

export function layoutOf(definition: IndexDefinition, mode: Mode): Layout {
  const parsed = definition.fields.map(([name]) => parseColumn(name, mode));
  if (parsed.filter(isArrayColumn).length > 1) {
    const cause = `The index ${show(definition.fields.map(([name]) => name))} has several array fields`;
    throw badRequest('invalid_index', `${cause}, whose rows would multiply. Make an index for each.`);
  }
  // CouchDB sorts an `_id` column by ICU. By default it is left to the rows' own order, which is by bytes.
  const idColumn = mode.strict ? -1 : parsed.findIndex(({ field }) => field.name === ID.name);
  const width = idColumn < 0 ? parsed.length : idColumn;
  const hasShapes = width > 1 && !mode.strict && !mode.dialect.missingSortsAsNull;
  const declared = parsed.map((it, i) => ({
    ...it,
    isOptional: hasShapes && i > 0 && i < Math.min(width, SHAPE_BITS),
  }));
  const filter = parseSelector(definition.filter, mode);
  return { definition, declared, columns: declared.slice(0, width), hasShapes, filter };
}

function parseColumn(name: string, mode: Mode): Column {
  const parse = (text: string): Field => inDialect(parseField(text), mode.dialect);
  // To CouchDB, `tags[]` is just a field that no document has.
  const [outermost, ...inner] = mode.strict ? [name] : name.split(/(?<!\\)\[\](?=\.|$|\[\])/);
  const inElements = inner.map((part) => (part === '' ? ITSELF : parse(part.slice(1))));
  const field = parse(outermost);
  return { field, inElements, isDense: inner.length === 0 && isDense(field, mode), isOptional: false };
}

/**
 * Whether a document that lacks `field` is indexed and sorted as if it held null. PouchDB does so for every field. In
 * CouchDB every document has a `_rev`, so a strict query need not require one, though ours may have none.
 */
export const isDense = ({ name }: Field, { strict, dialect }: Mode): boolean =>
  dialect.missingSortsAsNull || (strict && name === REV);

/** Changes whenever a definition's rows would, so the engine signs an index with it, and rebuilds an older one. */
export function rowFormatOf({ declared, hasShapes }: Layout): number {
  return hasShapes || declared.some(({ field }) => field.name === REV) ? 3 : 1;
}

/** The shape of the rows of documents that have every field. */
export const COMPLETE = 0;

export const shapeOf = (key: Json, { hasShapes }: Layout): number => (hasShapes ? (key as number[])[0] : COMPLETE);

export const lacks = (shape: number, column: number): boolean => column < SHAPE_BITS && ((shape >> column) & 1) === 1;

export function cellOf(key: Json, column: number, { columns, hasShapes }: Layout): SortValue {
  const cells = key as readonly Json[];
  if (hasShapes) return lacks(cells[0] as number, column) ? undefined : cells[column + 1];
  return columns.length === 1 ? key : cells[column];
}

const NO_KEYS: readonly Json[] = [];

/** Gives the keys of a document's rows, in order and with no repeats. */
export function rowMaker(layout: Layout, rules: Rules): (doc: Doc) => readonly Json[] {
  const { declared, columns, hasShapes } = layout;
  const passes = layout.filter === EVERYTHING ? () => true : compileClause(layout.filter, rules);
  const { compare } = collationOf(rules);
  const spread = columns.findIndex(isArrayColumn);
  const reads = declared.map(({ field, isDense }): Field['read'] =>
    isDense ? (doc) => field.read(doc) ?? null : field.read,
  );

  // This case exists only for speed.
  if (declared.length === 1 && columns.length === 1 && spread < 0) {
    const [read] = reads;
    return (doc) => {
      const key = read(doc);
      return key === undefined || isDesignId(doc._id) || !passes(doc) ? NO_KEYS : [key];
    };
  }

  // This case too exists only for speed. It allocates nothing but the key.
  if (hasShapes && declared.length === columns.length && spread < 0) {
    return (doc) => {
      const key = new Array<Json>(reads.length + 1);
      let shape = COMPLETE;
      for (let i = 0; i < reads.length; i++) {
        const cell = reads[i](doc);
        if (cell === undefined && !columns[i].isOptional) return NO_KEYS;
        if (cell === undefined) shape |= 1 << i;
        key[i + 1] = cell ?? null;
      }
      key[0] = shape;
      return isDesignId(doc._id) || !passes(doc) ? NO_KEYS : [key];
    };
  }

  function keyOf(cells: readonly SortValue[]): Json {
    if (!hasShapes) return (columns.length === 1 ? cells[0] : cells.slice(0, columns.length)) as Json;
    const held = cells.slice(0, columns.length);
    const shape = held.reduce((bits: number, cell, i) => (cell === undefined ? bits | (1 << i) : bits), COMPLETE);
    return [shape, ...held.map((cell) => cell ?? null)];
  }
  const isLacking = (cell: SortValue, i: number): boolean => cell === undefined && !declared[i].isOptional;

  return (doc) => {
    const cells = reads.map((read) => read(doc));
    if (cells.some(isLacking) || isDesignId(doc._id) || !passes(doc)) return NO_KEYS;
    if (spread < 0 || cells[spread] === undefined) return [keyOf(cells)];
    const elements = elementsOf(cells[spread], columns[spread].inElements)
      .sort(compare)
      .filter((element, i, sorted) => i === 0 || compare(sorted[i - 1], element) !== 0);
    const keyWith = (element: SortValue): Json => keyOf(cells.map((cell, i) => (i === spread ? element : cell)));
    return elements.length === 0 && columns[spread].isOptional ? [keyWith(undefined)] : elements.map(keyWith);
  };
}

/** A value that is no array counts as its own only element, since `$in` treats it so. */
function elementsOf(value: Json, inElements: readonly Field[]): Json[] {
  let values = [value];
  for (const { read } of inElements) {
    const inner: Json[] = [];
    for (const outer of values) {
      for (const element of isArray(outer) ? outer : [outer]) {
        const found = read(element);
        if (found !== undefined) inner.push(found);
      }
    }
    values = inner;
  }
  return values;
}

/** Which column of a row's key has the value of `field`, or -1. */
export function columnOf({ columns }: Layout, { name }: Field): number {
  return columns.findIndex((column) => column.field.name === name && !isArrayColumn(column));
}

/** Whether a row's key or id has the value of `field`. */
export const holds = (layout: Layout, field: Field): boolean => field.name === ID.name || columnOf(layout, field) >= 0;

/** Makes a document from a row, with only the fields that the row `holds`. */
export function partialDocument(layout: Layout): (row: DocumentRef) => Doc {
  const fields = layout.columns.map((column) => (isArrayColumn(column) ? ID : column.field));
  const cells = withoutNested([ID, ...fields])
    .filter((field) => field.name !== ID.name)
    .map((field) => ({ field, column: fields.indexOf(field) }));
  return ({ key, id }) => {
    const doc = { _id: id };
    for (const { field, column } of cells) {
      const cell = cellOf(key, column, layout);
      if (cell !== undefined) put(doc, field.path, deepFreeze(cell));
    }
    return doc;
  };
}

/** Whether `use_index` names this index. */
export function isNamed({ definition }: Layout, { useIndex }: Query): boolean {
  const { ddoc, name = definition?.name } = useIndex ?? {};
  return definition !== undefined && definition.ddoc === ddoc && definition.name === name;
}
