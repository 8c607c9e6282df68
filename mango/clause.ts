import type { Json, JsonObject } from '../base/index.js';
import type { Field } from './field.js';
import type { Regex } from './regex/matcher.js';

export type Comparison = '$eq' | '$ne' | '$lt' | '$lte' | '$gt' | '$gte';

export type Test =
  | { readonly op: Comparison; readonly operand: Json }
  | { readonly op: '$in' | '$nin' | '$all'; readonly operand: readonly Json[] }
  | { readonly op: '$exists'; readonly operand: boolean }
  | { readonly op: '$type' | '$beginsWith'; readonly operand: string }
  /** Only a text index can say what matches, so `matches` is absent until one is chosen. */
  | { readonly op: '$text'; readonly operand: string; readonly matches?: (doc: Json) => boolean }
  /** No selector can spell this one. It tests which partition an id is in. */
  | { readonly op: '$partition'; readonly operand: string }
  | { readonly op: '$size'; readonly operand: number }
  | { readonly op: '$mod'; readonly operand: readonly [divisor: number, remainder: number] }
  | { readonly op: '$regex'; readonly operand: string; readonly regex: Regex }
  | { readonly op: '$elemMatch' | '$allMatch' | '$keyMapMatch'; readonly operand: Clause };

/** Holds when the field has a value, and that passes `test` or, if `negated`, fails it. `$exists: false` aside. */
export interface Leaf {
  readonly kind: 'leaf';
  readonly field: Field;
  readonly test: Test;
  readonly negated: boolean;
}

/** A normalised selector. An empty `and` is true, and an empty `or` is false. */
export type Clause =
  | Leaf
  | { readonly kind: 'and' | 'or'; readonly of: readonly Clause[] }
  /** Plain negation. CouchDB has it only inside `$elemMatch` and its kin, and elsewhere pushes it into the leaves. */
  | { readonly kind: 'not'; readonly of: readonly [Clause] };

export const EVERYTHING: Clause = { kind: 'and', of: [] };
export const NOTHING: Clause = { kind: 'or', of: [] };

export const allOf = (of: readonly Clause[]): Clause => (of.length === 1 ? of[0] : { kind: 'and', of });

export const hasValue = (field: Field): Leaf => ({
  kind: 'leaf',
  field,
  test: { op: '$exists', operand: true },
  negated: false,
});

export const not = (clause: Clause): Clause => ({ kind: 'not', of: [clause] });

export const comparison = (field: Field, op: Comparison, operand: Json): Leaf => ({
  kind: 'leaf',
  field,
  test: { op, operand },
  negated: false,
});

/** The members of nested `and`s, or of nested `or`s, as one list. */
export function membersOf(kind: 'and' | 'or', clause: Clause, into: Clause[] = []): Clause[] {
  if (clause.kind === kind) for (const member of clause.of) membersOf(kind, member, into);
  else if (clause.kind !== 'leaf' && clause.kind !== 'not' && clause.of.length === 1)
    membersOf(kind, clause.of[0], into);
  else into.push(clause);
  return into;
}

export function leavesOf(clause: Clause, into: Leaf[] = []): Leaf[] {
  if (clause.kind === 'leaf') into.push(clause);
  else for (const member of clause.of) leavesOf(member, into);
  return into;
}

export const mentions = (clause: Clause, name: string): boolean =>
  clause.kind === 'leaf' ? clause.field.name === name : clause.of.some((member) => mentions(member, name));

export const wantsMissing = ({ test }: Leaf): boolean => test.op === '$exists' && !test.operand;

/** Whether every value that passes `clause` has `field`. */
export function requires(clause: Clause, field: Field): boolean {
  switch (clause.kind) {
    case 'leaf':
      return clause.field.name === field.name && !wantsMissing(clause);
    case 'and':
      return clause.of.some((member) => requires(member, field));
    case 'or':
      return clause.of.every((member) => requires(member, field));
    case 'not':
      return false;
  }
}

/** Whether one of `conditions` fixes `field` with `$eq`. */
export function fixes(conditions: readonly Clause[], { name }: Field): boolean {
  return conditions.some((it) => it.kind === 'leaf' && it.test.op === '$eq' && it.field.name === name);
}

/** The clause as a selector, in the form that CouchDB's `explain` shows. */
export function toSelector(clause: Clause): JsonObject {
  return clause === EVERYTHING ? {} : write(clause);
}

function write(clause: Clause): JsonObject {
  if (clause.kind === 'not') return { $not: write(clause.of[0]) };
  if (clause.kind !== 'leaf') return { [`$${clause.kind}`]: clause.of.map(write) };
  const { field, test, negated } = clause;
  const isNested = test.op === '$elemMatch' || test.op === '$allMatch' || test.op === '$keyMapMatch';
  const plain = { [test.op]: isNested ? write(test.operand) : (test.operand as Json) };
  const condition = negated ? { $not: plain } : plain;
  return field.name === '' ? condition : { [field.name]: condition };
}
