/**
 * What the rows of a Mango index are.
 *
 * A row's key is the value of its one column, or else an array of them. Rows with one key are in id order, so
 * every index has the id as a last column for free. A column written with `[]` gives a row for each element.
 */
import { badRequest, type Doc, isArray, isDesignId, type Json, show } from '../base/index.js';
import { COLLATIONS, type Collation } from '../collation/index.js';
import { type Clause, EVERYTHING } from './clause.js';
import type { IndexDefinition } from './definition.js';
import type { DocumentRef } from './documents.js';
import { type Field, ID, ITSELF, inDialect, parseField } from './field.js';
import { compileClause } from './match.js';
import { put, withoutNested } from './project.js';
import type { Query } from './request.js';
import { parseSelector, type Rules } from './selector.js';

export interface Mode extends Rules {
  readonly strict: boolean;
  /** With `strict`: a `find` whose sort CouchDB would refuse is answered all the same. */
  readonly sortsAnyway?: boolean;
}

export interface Column {
  /** For an array column, the outermost array. */
  readonly field: Field;
  /** The field to read in each element, for each level of arrays: `items[].sku` has `[sku]`, `tags[]` `[ITSELF]`. */
  readonly inElements: readonly Field[];
  /** Whether a missing field is held as null, so that a null in a key may stand for either. */
  readonly isDense: boolean;
}

export const isArrayColumn = (column: Column): boolean => column.inElements.length > 0;

export interface Layout {
  /** Absent for `_all_docs`. */
  readonly definition?: IndexDefinition;
  /** Every column named. A document that lacks one has no row, unless that column is dense. */
  readonly declared: readonly Column[];
  /** The columns in a row's key. */
  readonly columns: readonly Column[];
  readonly filter: Clause;
}

export const REV = '_rev';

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
  return { definition, declared, columns, filter };
}

function parseColumn(name: string, { strict, dialect }: Mode): Column {
  const parse = (text: string): Field => inDialect(parseField(text), dialect);
  // To CouchDB, `tags[]` is just a field that no document has.
  const [outermost, ...inner] = strict ? [name] : name.split(/(?<!\\)\[\](?=\.|$|\[\])/);
  const inElements = inner.map((part) => (part === '' ? ITSELF : parse(part.slice(1))));
  // In CouchDB every document has a `_rev`, so a query need not require one. Ours may have none.
  const isDense = inner.length === 0 && (dialect.missingSortsAsNull || name === REV);
  return { field: parse(outermost), inElements, isDense };
}

export function cellOf(key: Json, column: number, { columns }: Layout): Json {
  return columns.length === 1 ? key : (key as readonly Json[])[column];
}

const NO_KEYS: readonly Json[] = [];

/** Gives the keys of a document's rows, in order and with no repeats. */
export function rowMaker(layout: Layout, rules: Rules): (doc: Doc) => readonly Json[] {
  const { declared, columns } = layout;
  const passes = layout.filter === EVERYTHING ? () => true : compileClause(layout.filter, rules);
  const { compare } = collationOf(rules);
  const spread = columns.findIndex(isArrayColumn);
  const keyOf = (cells: Json[]): Json => (cells.length === 1 ? cells[0] : cells);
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
  return (doc) => {
    const cells = reads.map((read) => read(doc)) as Json[];
    if ((cells as unknown[]).includes(undefined) || isDesignId(doc._id) || !passes(doc)) return NO_KEYS;
    if (cells.length > columns.length) cells.length = columns.length;
    if (spread < 0) return [keyOf(cells)];
    return elementsOf(cells[spread], columns[spread].inElements)
      .sort(compare)
      .filter((element, i, sorted) => i === 0 || compare(sorted[i - 1], element) !== 0)
      .map((element) => keyOf(cells.with(spread, element)));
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
    for (const { field, column } of cells) put(doc, field.path, cellOf(key, column, layout));
    return doc;
  };
}

/** Changes whenever a definition's rows would, so the engine signs an index with it, and rebuilds an older one. */
export const rowFormatOf = ({ declared }: Layout): number => (declared.some(({ field }) => field.name === REV) ? 2 : 1);

/** Whether `use_index` names this index. */
export function isNamed({ definition }: Layout, { useIndex }: Query): boolean {
  const { ddoc, name = definition?.name } = useIndex ?? {};
  return definition !== undefined && definition.ddoc === ddoc && definition.name === name;
}
