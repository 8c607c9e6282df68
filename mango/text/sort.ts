/** Sorting on a text index. A field may name its type, as in `age:number`, and no document is left out for lacking it. */
import { badRequest, isArray, isObject, type Json, show } from '../../base/index.js';
import { COLLATIONS } from '../../collation/index.js';
import { otherQuery } from '../bookmark.js';
import { leavesOf } from '../clause.js';
import { type Field, ID, parseField } from '../field.js';
import type { Order } from '../order.js';
import type { Query } from '../request.js';
import type { Rules } from '../selector.js';

export const typedSort = ({ name }: Field): [name: string, type: string] | undefined =>
  /^(.+):(string|number)$/s.exec(name)?.slice(1) as [string, string] | undefined;

export const BY_SCORE: Order = { by: [{ field: parseField('$score'), descending: true }], idDescending: false };

/** If `needsTypes`, a field whose type is not named must show it in the selector, as CouchDB demands. */
export function textOrder(query: Query, { dialect }: Rules, needsTypes: boolean): Order {
  const isDense = query.hasCouchRules || dialect.missingSortsAsNull;
  const by = query.sort.map(({ field, descending }) => {
    const typed = typedSort(field) ?? (needsTypes ? [field.name, inferredType(field, query)] : undefined);
    if (!typed) return { field, descending, isDense };
    // Lucene sorts a document that has no number as 0.
    const absent = isDense && typed[1] === 'number' ? 0 : undefined;
    const least = leastOf(parseField(typed[0]).path, typed[1]);
    return { field: { ...field, read: (doc: unknown) => least(doc) ?? absent }, descending, isDense };
  });
  const order = by.length > 0 ? { by, idDescending: false } : BY_SCORE;
  const namesOf = (fields: readonly Field[]): string => JSON.stringify(fields.map(({ name }) => name));
  if (!query.after || namesOf(query.after.fields) === namesOf(order.by.map(({ field }) => field))) return order;
  throw otherQuery();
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

/** As in Lucene, a document sorts by its least value of the type. */
function leastOf(path: readonly string[], type: string): Field['read'] {
  const step = (values: readonly Json[], key: string): Json[] =>
    values.flatMap((value) => {
      if (key === '[]') return isArray(value) ? value : [];
      return isObject(value) && Object.hasOwn(value, key) ? [value[key]] : [];
    });
  return (doc) => {
    const values = path.reduce(step, [doc as Json]).filter((value) => typeof value === type);
    return values.sort(COLLATIONS.raw.compare)[0];
  };
}
