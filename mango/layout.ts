/**
 * What the rows of a Mango index are.
 *
 * A row's key is the value of its one column, or else an array of them. Rows with one key are in id order, so
 * every index has the id as a last column for free. A column written with `[]` gives a row for each element.
 */
import { badRequest, type Doc, isArray, isDesignId, type Json, show } from '../base/index.js';
import type { DocRows, Row } from '../btree/index.js';
import { COLLATIONS, type Collation } from '../collation/index.js';
import { type Clause, EVERYTHING } from './clause.js';
import type { IndexDefinition } from './definition.js';
import { type Field, ID, ITSELF, inDialect, parseField } from './field.js';
import { compileClause } from './match.js';
import { put, withoutNested } from './project.js';
import { parseSelector, type Rules } from './selector.js';

export interface Mode extends Rules {
  readonly strict: boolean;
}

export interface Column {
  /** For an array column, the outermost array. */
  readonly field: Field;
  /** The field to read in each element, for each level of arrays: `items[].sku` has `[sku]`, `tags[]` `[ITSELF]`. */
  readonly inElements: readonly Field[];
}

export const isArrayColumn = (column: Column): boolean => column.inElements.length > 0;

/** A row's value is its document, unless a host keeps that. */
export type MangoRow = Row<Doc | undefined>;

export interface Layout {
  /** Absent for `_all_docs`. */
  readonly definition?: IndexDefinition;
  /** Every column named. A document that lacks one has no row, unless the index is dense. */
  readonly declared: readonly Column[];
  /** The columns in a row's key. */
  readonly columns: readonly Column[];
  readonly filter: Clause;
  /** Whether a missing field is held as null, so that a null in a key may stand for either. */
  readonly isDense?: boolean;
}

export const ID_LAYOUT: Layout = { declared: [], columns: [], filter: EVERYTHING };

export const collationOf = ({ dialect }: Rules): Collation => COLLATIONS[dialect.stringOrder];

export function layoutOf(definition: IndexDefinition, mode: Mode): Layout {
  const declared = definition.fields.map(([name]) => parseColumn(name, mode));
  if (declared.filter(isArrayColumn).length > 1) {
    const cause = `The index ${show(definition.fields.map(([name]) => name))} has several array fields`;
    throw badRequest('invalid_index', `${cause}, whose rows would multiply. Make an index for each.`);
  }
  // CouchDB sorts an `_id` column by ICU. By default it is left to the rows' own order, which is by bytes.
  const idColumn = mode.strict ? -1 : declared.findIndex(({ field }) => field.name === ID.name);
  const columns = idColumn < 0 ? declared : declared.slice(0, idColumn);
  const filter = parseSelector(definition.filter, mode);
  return { definition, declared, columns, filter, isDense: mode.dialect.missingSortsAsNull };
}

function parseColumn(name: string, { strict, dialect }: Mode): Column {
  const parse = (text: string): Field => inDialect(parseField(text), dialect);
  // To CouchDB, `tags[]` is just a field that no document has.
  const [outermost, ...inner] = strict ? [name] : name.split(/(?<!\\)\[\](?=\.|$|\[\])/);
  const inElements = inner.map((part) => (part === '' ? ITSELF : parse(part.slice(1))));
  return { field: parse(outermost), inElements };
}

export function cellOf(key: Json, column: number, { columns }: Layout): Json {
  return columns.length === 1 ? key : (key as readonly Json[])[column];
}

/** Gives the rows of a document. Each holds `value`. */
export function rowMaker(layout: Layout, rules: Rules): (doc: Doc, value: Doc | undefined) => DocRows<Doc | undefined> {
  const { declared, columns } = layout;
  const passes = layout.filter === EVERYTHING ? () => true : compileClause(layout.filter, rules);
  const { compare } = collationOf(rules);
  const spread = columns.findIndex(isArrayColumn);
  const keyOf = (cells: Json[]): Json => (cells.length === 1 ? cells[0] : cells);
  const readerOf = (column: Column): Field['read'] =>
    layout.isDense && !isArrayColumn(column) ? (doc) => column.field.read(doc) ?? null : column.field.read;
  const reads = columns.map(readerOf);
  const needs = declared.map(readerOf);
  const has = (doc: Doc): boolean => needs.every((read) => read(doc) !== undefined);

  // This case exists only for speed.
  if (declared.length === 1 && columns.length === 1 && spread < 0) {
    const [read] = reads;
    return (doc, value) => {
      const key = read(doc);
      return key === undefined || isDesignId(doc._id) || !passes(doc) ? undefined : { key, id: doc._id, value, nth: 0 };
    };
  }
  return (doc, value) => {
    const id = doc._id;
    if (!has(doc) || isDesignId(id) || !passes(doc)) return undefined;
    const cells = reads.map((read) => read(doc) as Json);
    if (spread < 0) return { key: keyOf(cells), id, value, nth: 0 };
    const rows = elementsOf(cells[spread], columns[spread].inElements)
      .sort(compare)
      .filter((element, i, sorted) => i === 0 || compare(sorted[i - 1], element) !== 0)
      .map((element, nth) => ({ key: keyOf(cells.with(spread, element)), id, value, nth }));
    return rows.length > 1 ? rows : rows[0];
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

/** Whether a row's key and id alone give the value of `field`. */
export function holds({ columns }: Layout, { name }: Field): boolean {
  return name === ID.name || columns.some((column) => column.field.name === name && !isArrayColumn(column));
}

/** Makes a stand-in for a row's document, with only the fields that the row `holds`. */
export function sketcher(layout: Layout): (row: MangoRow) => Doc {
  const fields = layout.columns.map((column) => (isArrayColumn(column) ? ID : column.field));
  const cells = withoutNested([ID, ...fields])
    .filter((field) => field.name !== ID.name)
    .map((field) => ({ field, column: fields.indexOf(field) }));
  return ({ key, id }) => {
    const sketch = { _id: id };
    for (const { field, column } of cells) put(sketch, field, cellOf(key, column, layout));
    return sketch;
  };
}
