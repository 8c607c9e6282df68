import type { Json } from '../base/index.js';
import type { Compare } from '../collation/index.js';
import { compareByCodePoint } from '../collation/index.js';
import type { Field } from './field.js';

export interface SortField {
  readonly field: Field;
  readonly descending: boolean;
  /** Whether a missing value sorts as null, as it does in a dense column. Otherwise it sorts last. */
  readonly isDense?: boolean;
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
  readonly values: readonly SortValue[];
  readonly id: string;
}

export function valuesOf(by: readonly Pick<SortField, 'field' | 'isDense'>[], doc: unknown): SortValue[] {
  return by.map(({ field, isDense }) => (isDense ? (field.read(doc) ?? null) : field.read(doc)));
}

export function valueOrder(by: readonly SortField[], compare: Compare<Json>): Compare<readonly SortValue[]> {
  return (a, b) => {
    for (let i = 0; i < by.length; i++) {
      const order = compareValues(a[i], b[i], by[i].descending, compare);
      if (order !== 0) return order;
    }
    return 0;
  };
}

export function keyOrder({ by, idDescending }: Order, compare: Compare<Json>): Compare<SortKey> {
  const byValues = valueOrder(by, compare);
  const sign = idDescending ? -1 : 1;
  return (a, b) => byValues(a.values, b.values) || sign * compareByCodePoint(a.id, b.id);
}
