import type { Json } from '../base/index.js';
import type { Compare } from '../collation/index.js';
import { compareByCodePoint } from '../collation/index.js';
import type { Field } from './field.js';

export interface SortField {
  readonly field: Field;
  readonly descending: boolean;
}

/** A total order of documents: by some fields, and then by the bytes of the id. */
export interface Order {
  readonly by: readonly SortField[];
  readonly idDescending: boolean;
}

export const MAX_SORT_FIELDS = 100;

export const ID_ORDER: Order = { by: [], idDescending: false };

/** The value of a sort field, or `undefined` where the document lacks the field. */
export type SortValue = Json | undefined;

/** Orders two values of one sort field. A missing one comes last in either direction. */
export function compareValues(a: SortValue, b: SortValue, descending: boolean, compare: Compare<Json>): number {
  if (a === undefined || b === undefined) return Number(a === undefined) - Number(b === undefined);
  return descending ? compare(b, a) : compare(a, b);
}

/** Where a document stands in an order. */
export interface SortKey {
  readonly values: readonly Json[];
  readonly id: string;
}

/** The document must have every field. */
export function valuesOf(by: readonly { readonly field: Field }[], doc: unknown): Json[] {
  return by.map(({ field }) => field.read(doc) as Json);
}

export function valueOrder(by: readonly SortField[], compare: Compare<Json>): Compare<readonly Json[]> {
  return (a, b) => {
    for (let i = 0; i < by.length; i++) {
      const order = compare(a[i], b[i]);
      if (order !== 0) return by[i].descending ? -order : order;
    }
    return 0;
  };
}

export function keyOrder({ by, idDescending }: Order, compare: Compare<Json>): Compare<SortKey> {
  const compareValues = valueOrder(by, compare);
  const sign = idDescending ? -1 : 1;
  return (a, b) => compareValues(a.values, b.values) || sign * compareByCodePoint(a.id, b.id);
}
