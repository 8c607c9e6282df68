/** Sorting on a text index. A field may name its type, as in `age:number`, and no document is left out for lacking it. */
import { badRequest, isArray, isObject, type Json, show } from '../../base/index.js';
import { COLLATIONS } from '../../collation/index.js';
import { leavesOf } from '../clause.js';
import { type Field, ID, parseField } from '../field.js';
import type { Order } from '../order.js';
import type { Query } from '../request.js';

export const typedSort = ({ name }: Field): [name: string, type: string] | undefined =>
  /^(.+):(string|number)$/s.exec(name)?.slice(1) as [string, string] | undefined;

export const BY_SCORE: Order = { by: [{ field: parseField('$score'), descending: true }], idDescending: false };

export function textOrder(query: Query, isStrict: boolean): Order {
  const by = query.sort.map(({ field, descending }) => {
    const typed = typedSort(field) ?? (isStrict ? [field.name, inferredType(field, query)] : undefined);
    const read: Field['read'] = typed ? leastOf(parseField(typed[0]).path, typed[1]) : (doc) => field.read(doc) ?? null;
    return { field: { ...field, read }, descending };
  });
  const order = by.length > 0 ? { by, idDescending: false } : BY_SCORE;
  const namesOf = (fields: readonly Field[]): string => JSON.stringify(fields.map(({ name }) => name));
  if (!query.after || namesOf(query.after.fields) === namesOf(order.by.map(({ field }) => field))) return order;
  throw badRequest(
    'invalid_bookmark',
    'This bookmark is from another query. Keep the selector and the sort between pages.',
  );
}

function inferredType({ name }: Field, { selector }: Query): string {
  const types = new Set(
    leavesOf(selector).flatMap(({ field, test }) => (field.name === name ? typeof test.operand : [])),
  );
  const [type = name === ID.name ? 'string' : ''] = types;
  if (types.size <= 1 && (type === 'string' || type === 'number')) return type;
  throw badRequest(
    'text_sort_error',
    `The selector does not show the type of ${show(name)}. Sort by "${name}:number" or "${name}:string".`,
  );
}

/** As in Lucene, a document sorts by its least value of the type, and with none as 0, or before every string. */
function leastOf(path: readonly string[], type: string): Field['read'] {
  const step = (values: readonly Json[], key: string): Json[] =>
    values.flatMap((value) => {
      if (key === '[]') return isArray(value) ? value : [];
      return isObject(value) && Object.hasOwn(value, key) ? [value[key]] : [];
    });
  return (doc) => {
    const values = path.reduce(step, [doc as Json]).filter((value) => typeof value === type);
    return values.sort(COLLATIONS.raw.compare)[0] ?? (type === 'number' ? 0 : null);
  };
}
