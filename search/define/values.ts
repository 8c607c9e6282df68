/** What an index takes from a document: by its list of fields, or by the calls that its function made. */
import { type Doc, isArray, isObject, type Json, type JsonObject, setOwn, show } from '../../base/index.js';
import { columnOf, NUMBER, numberTerm, STRING, TEXT } from '../postings/layout.js';
import { documentBudget, type Indexed, type Value } from '../postings/words.js';
import { wholeTerm } from '../text/analyzers.js';
import type { SearchDefinition } from './definition.js';
import { DEFAULT_FIELD, type MangoText, type Scalar, searchNameOf, visitScalars } from './mango-text.js';

const whole = (field: string, text: string): Value => ({ column: columnOf(STRING, field), text: wholeTerm(text) });

const number = (field: string, value: number): Value => ({ column: columnOf(NUMBER, field), text: numberTerm(value) });

/** `keepsWhole` keeps analyzed text whole as well, to count and to sort by. */
function valuesOf(definition: SearchDefinition, field: string, value: Scalar, keepsWhole: boolean): Value[] {
  if (typeof value === 'number') return [number(field, value)];
  const analyzer = definition.analyzerOf(field);
  const text = String(value);
  if (analyzer.isKeyword) return [whole(field, text)];
  const analyzed = { column: columnOf(TEXT, field), text, analyzer };
  return keepsWhole ? [analyzed, whole(field, text)] : [analyzed];
}

/** A Mango text index is kept in two parts, since most searches only ever need the first. */
export type Part = 'words' | 'fields';

/** About what a value takes while it waits to be indexed, besides the text that its document holds anyway. */
const VALUE_BYTES = 150;

export function mangoValues(definition: SearchDefinition, part: Part): (doc: Doc) => Indexed {
  const { fields, hasDefault } = definition.input as MangoText;
  const wanted = fields && new Map<string, string[]>();
  for (const { name, type } of fields ?? []) wanted?.set(name, [...(wanted.get(name) ?? []), type]);
  const pooled = valuesOf(definition, DEFAULT_FIELD, '', false)[0];
  const poolsNumbers = pooled.analyzer?.isSearchBox;
  return (doc) => {
    const values: Value[] = [];
    const budget = documentBudget(doc._id);
    visitScalars(doc, (path, value) => {
      if (wanted && !wanted.get(path)?.includes(typeof value)) return;
      budget.charge(VALUE_BYTES);
      if (part === 'fields') values.push(...valuesOf(definition, searchNameOf(path), value, true));
      else if (hasDefault && (typeof value === 'string' || (poolsNumbers && typeof value === 'number'))) {
        const { column, analyzer } = pooled;
        values.push({ column, text: analyzer ? String(value) : wholeTerm(String(value)), analyzer });
      }
    });
    return { values };
  };
}

const NOUVEAU_TYPES: Record<string, readonly string[]> = {
  text: ['string'],
  string: ['string'],
  double: ['number'],
  stored: ['string', 'number'],
};

/** `calls` has the arguments of each call of `index()`. For a wrong call it gives a message, and the document is left out. */
export function calledValues(definition: SearchDefinition, calls: readonly Json[]): Indexed | string {
  const values: Value[] = [];
  const stored = new Map<string, Scalar[]>();
  for (const call of calls) {
    const args = isArray(call) ? call : [];
    const [type, name, given, settings] = definition.flavor === 'nouveau' ? args : [undefined, ...args];
    if (type !== undefined && !Object.hasOwn(NOUVEAU_TYPES, type as string)) {
      return `index() takes a type of ${Object.keys(NOUVEAU_TYPES).join(', ')}, got ${show(type)}`;
    }
    if (typeof name !== 'string' || name.startsWith('_')) {
      return `index() takes a name that is a string and does not start with "_", got ${show(name)}`;
    }
    const allowed = type === undefined ? ['string', 'number', 'boolean'] : NOUVEAU_TYPES[type as string];
    if (!allowed.includes(typeof given)) {
      return `index() takes a ${allowed.join(' or a ')} for ${show(name)}, got ${given === null ? 'no value' : show(given)}`;
    }
    const value = given as Scalar;
    const { store, facet, index } = isObject(settings) ? settings : ({} as JsonObject);
    if (type === 'stored' || store === true || store === 'yes')
      stored.get(name)?.push(value) ?? stored.set(name, [value]);
    if (type === 'string' || index === 'not_analyzed') values.push(whole(name, String(value)));
    else if (type !== 'stored' && index !== false && index !== 'no') {
      values.push(...valuesOf(definition, name, value, facet === true));
    }
  }
  const fields: Record<string, Json> = {};
  for (const [name, all] of stored) setOwn(fields, name, all.length === 1 ? all[0] : all);
  return { values, stored: stored.size > 0 ? fields : undefined };
}
