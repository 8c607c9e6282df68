/** The changes to values that options ask for, in a file of JSON. */
import { isArray, isObject, type Json, type JsonObject, setOwn, show } from '../../../base/index.js';
import { splitPath } from '../../../mango/index.js';
import type { Path } from '../fields.js';
import { isoDate } from './dates.js';
import { isMeasure, isTooLarge, readAmount } from './numbers.js';
import { BadValue, type InputOptions } from './types.js';

/** It may change the document that it is given, and may throw a `BadValue`. */
export type Convert = (doc: JsonObject) => JsonObject;

const EXTENDED_KEY = /^\$(oid|date|number(Long|Int|Double|Decimal))$/;

export function converterFor(options: InputOptions): Convert | undefined {
  const { number = [], date = [], null: nulls, extendedJson } = options;
  const steps: Convert[] = [
    ...(extendedJson ? [(doc: JsonObject) => plainJson(doc) as JsonObject] : []),
    ...(nulls ? [(doc: JsonObject) => without(doc, nulls) as JsonObject] : []),
    ...number.map((field) => changing(field, (value) => toNumber(value, options))),
    ...date.map((field) => changing(field, (value) => isoDate(value, options.dateOrder))),
  ];
  return steps.length === 0 ? undefined : (doc) => steps.reduce((changed, step) => step(changed), doc);
}

function toNumber(value: Json, { decimalComma }: InputOptions): Json {
  if (typeof value === 'number') return value;
  const [point, comma] = (['.', ','] as const).map((mark) =>
    typeof value === 'string' ? readAmount(value, mark) : undefined,
  );
  const amount = decimalComma ? comma : point;
  // With no other value to compare it to, a unit such as kg might be one of several.
  if (amount && !isMeasure(amount.unit)) return amount.value;
  const isComma = !amount && comma;
  const cure = isComma
    ? 'If its comma is a decimal point, add --decimal-comma'
    : 'If it stands for none, name it with --null';
  throw new BadValue(`${show(value)} is not a number. ${cure}.`);
}

/** Changes a field, wherever arrays lead to it. A key may have a dot in it, so the whole name is tried too. */
function changing(field: string, change: (value: Json) => Json): Convert {
  const path = splitPath(field.replaceAll('[]', ''));
  function visit(value: Json, [key, ...rest]: Path): Json {
    if (isArray(value)) return value.map((member) => visit(member, key === undefined ? [] : [key, ...rest]));
    if (key === undefined) return value === null || value === '' ? null : change(value);
    if (isObject(value) && Object.hasOwn(value, key)) setOwn(value, key, visit(value[key], rest));
    return value;
  }
  return (doc) => {
    try {
      return visit(doc, Object.hasOwn(doc, field) ? [field] : path) as JsonObject;
    } catch (thrown) {
      throw thrown instanceof BadValue ? new BadValue(`in ${show(field)}, ${thrown.problem}`) : thrown;
    }
  };
}

function without(value: Json, words: readonly Json[]): Json {
  if (isArray(value)) return value.map((member) => (words.includes(member) ? null : without(member, words)));
  if (!isObject(value)) return value;
  const kept = Object.entries(value).filter(([, inner]) => !words.includes(inner));
  return Object.fromEntries(kept.map(([key, inner]) => [key, without(inner, words)]));
}

/** Ids become text, dates ISO text, and numbers numbers, unless JSON cannot hold them. */
function plainJson(value: Json): Json {
  if (isArray(value)) return value.map(plainJson);
  if (!isObject(value)) return value;
  const entries = Object.entries(value).map(([key, inner]) => [key, plainJson(inner)] as const);
  if (entries.length !== 1 || !EXTENDED_KEY.test(entries[0][0])) return Object.fromEntries(entries);
  const [[key, inner]] = entries;
  if (key === '$oid') return inner;
  // Some dates are written with no fraction, and would sort after the later ones of the same second.
  if (key === '$date') return (/^\d{4}-|^-?\d+$/.test(String(inner)) && new Date(inner as string).toJSON()) || inner;
  return typeof inner === 'string' && /\d$/.test(inner) && !isTooLarge(inner) ? Number(inner) : inner;
}
