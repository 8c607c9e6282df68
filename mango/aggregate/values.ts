/**
 * Values as MongoDB sees them: JSON, dates, and `undefined` for a missing field. Documents hold dates as ISO text,
 * so such text stands for a date wherever one is needed, or is compared with one.
 */
import { badRequest, type QueryError, show, suggestion } from '../../base/index.js';
import { compareByCodePoint, compareByIcu } from '../../collation/index.js';

/** A document on its way through a pipeline. Rows are shared, so no stage edits one. */
export type Row = Readonly<Record<string, unknown>>;

export const isList = Array.isArray as (value: unknown) => value is readonly unknown[];

export const isRow = (value: unknown): value is Row =>
  typeof value === 'object' && value !== null && !isList(value) && !(value instanceof Date || value instanceof RegExp);

/** Whether a value is written as an operator, such as `{ $gt: 1 }`. */
export const isOperation = (value: unknown): value is Row =>
  isRow(value) && Object.keys(value).some((key) => key[0] === '$');

export const isNil = (value: unknown): value is null | undefined => value === null || value === undefined;

export const isTrue = (value: unknown): boolean => value !== false && value !== 0 && !isNil(value);

export const isInteger = Number.isInteger as (value: unknown) => value is number;

export const invalid = (reason: string, cause?: unknown): QueryError =>
  badRequest('invalid_pipeline', `The pipeline failed: ${reason}`, { cause });

export const needs = (subject: string, wanted: string, got: unknown): QueryError =>
  invalid(`${subject} needs ${wanted}, got ${got === undefined ? 'nothing' : show(got)}.`);

/** Checks an argument such as `{ input, n }`. An optional name ends in `?`. */
export function named(subject: string, argument: unknown, names: readonly string[]): Row {
  const isKnown = (name: string): boolean => names.includes(name) || names.includes(`${name}?`);
  const isValid =
    isRow(argument) &&
    Object.keys(argument).every(isKnown) &&
    names.every((name) => name.endsWith('?') || argument[name] !== undefined);
  if (!isValid) throw needs(subject, `{ ${names.join(', ')} }`, argument);
  return argument;
}

export function integerFrom(least: number, subject: string, value: unknown): number {
  if (!isInteger(value) || value < least) throw needs(subject, `an integer of ${least} or more`, value);
  return value;
}

/** An array may hold a BigInt, which must not be skipped as if it were text. */
export function isNumber(value: unknown): value is number {
  if (typeof value === 'bigint') throw invalid('a document holds a BigInt. Convert it to a number or a string.');
  return typeof value === 'number';
}

const ISO_DATE = /^(\d{4}-\d\d-(\d\d))(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:?\d\d)?)?$/;

/** The milliseconds of a `Date`, or of ISO text, which is in UTC unless it says otherwise. */
export function timeOf(value: unknown): number | undefined {
  if (value instanceof Date) return value.getTime();
  const parts = typeof value === 'string' && ISO_DATE.exec(value);
  if (!parts) return undefined;
  const [text, date, day, clock = '00:00', zone] = parts;
  // `Date` takes the 30th of February for a day in March.
  if (day > '28' && new Date(date).getUTCDate() !== Number(day)) return undefined;
  const time = Date.parse(zone === 'Z' ? text : `${date}T${clock}${zone ?? 'Z'}`);
  return Number.isNaN(time) ? undefined : time;
}

/** Where a value's type stands in MongoDB's order. */
export function rankOf(value: unknown): number {
  if (isNil(value)) return value === null ? 1 : 0;
  if (isNumber(value)) return 2;
  if (typeof value === 'string') return 3;
  if (typeof value === 'boolean') return 6;
  if (isList(value)) return 5;
  return value instanceof Date ? 7 : value instanceof RegExp ? 8 : 4;
}

/** Whether two values are of one type, or are a `Date` and the text of one. */
export const areComparable = (a: unknown, b: unknown): boolean => rankOf(a) === rankOf(b) || areDates(a, b);

const areDates = (a: unknown, b: unknown): boolean =>
  (a instanceof Date || b instanceof Date) && timeOf(a) !== undefined && timeOf(b) !== undefined;

/** MongoDB's order of types, with CouchDB's order of strings. */
export function compare(a: unknown, b: unknown): number {
  if (a === b) return 0;
  if (typeof a === 'number' && typeof b === 'number') {
    return a < b ? -1 : a > b ? 1 : Number(Number.isNaN(b)) - Number(Number.isNaN(a));
  }
  if (typeof a === 'string' && typeof b === 'string') return compareByIcu(a, b);
  if (areDates(a, b)) return (timeOf(a) as number) - (timeOf(b) as number);
  const order = rankOf(a) - rankOf(b);
  if (order !== 0) return order;
  if (isList(a)) return compareLists(a, b as unknown[], compare);
  if (isRow(a)) return compareLists(Object.entries(a), Object.entries(b as Row), compareEntries);
  return compareByCodePoint(String(a), String(b));
}

function compareLists<T>(a: readonly T[], b: readonly T[], compareItems: (a: T, b: T) => number): number {
  for (let i = 0; i < a.length && i < b.length; i++) {
    const order = compareItems(a[i], b[i]);
    if (order !== 0) return order;
  }
  return a.length - b.length;
}

function compareEntries([nameOfA, a]: [string, unknown], [nameOfB, b]: [string, unknown]): number {
  return (areDates(a, b) ? 0 : rankOf(a) - rankOf(b)) || compareByCodePoint(nameOfA, nameOfB) || compare(a, b);
}

export const unsupported = (name: string, why: string): QueryError =>
  badRequest('not_supported', `${name} is not supported: ${why}.`);

export function unknown(
  kind: 'stage' | 'accumulator' | 'operator',
  name: string,
  known: readonly string[],
): QueryError {
  const guess = suggestion(name, known);
  const cure = guess.endsWith('?') ? guess : `See the list of MongoDB's ${kind}s.`;
  const reason = `The pipeline failed: unknown ${kind} ${name.slice(0, 80)}. ${cure}`;
  return badRequest('invalid_pipeline', reason, { operator: name });
}

export const scriptsAreOff = (name: string): QueryError => unsupported(name, 'scripts are off. Use a view');
