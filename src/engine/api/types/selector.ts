import type { AnyDoc, Selector as AnySelector, Condition } from '../../../../mango/index.js';
import type { Given, Scalar } from './documents.js';
import type { PathEntries } from './paths.js';

type MemberOf<V> = V extends readonly (infer M)[] ? M : never;
type ObjectsOf<V> = V extends readonly unknown[] ? never : V extends object ? V : never;

/** A `Date` stands for its ISO text. */
type Value<V> = Given<V> | (string extends V ? Date : never);

/** A range may end between the values that a field can have. `null` is below them all, and `{}` above. */
type Bound<V> = null | (V extends string ? string | Date : V extends number ? number : V extends object ? object : V);

/** `Operand`, if the field can hold a `Kind`. Otherwise the operator would match nothing, and is not offered. */
type For<V, Kind, Operand> = [Extract<V, Kind>] extends [never] ? never : Operand;

interface Operators<V> {
  readonly $eq?: Value<V>;
  readonly $ne?: Value<V> | null;
  readonly $lt?: Bound<V>;
  readonly $lte?: Bound<V>;
  readonly $gt?: Bound<V>;
  readonly $gte?: Bound<V>;
  readonly $in?: readonly Value<V | MemberOf<V>>[];
  readonly $nin?: readonly Value<V | MemberOf<V>>[];
  readonly $exists?: boolean;
  readonly $type?: 'null' | 'boolean' | 'number' | 'string' | 'array' | 'object';
  readonly $mod?: For<V, number, readonly [divisor: number, remainder: number]>;
  readonly $regex?: For<V, string, string>;
  readonly $beginsWith?: For<V, string, string>;
  readonly $size?: For<V, readonly unknown[], number>;
  readonly $all?: For<V, readonly unknown[], readonly MemberOf<V>[]>;
  readonly $elemMatch?: For<V, readonly unknown[], Tests<MemberOf<V>>>;
  readonly $allMatch?: For<V, readonly unknown[], Tests<MemberOf<V>>>;
  readonly $keyMapMatch?: For<ObjectsOf<V>, object, Operators<string>>;
  readonly $and?: readonly Tests<V>[];
  readonly $or?: readonly Tests<V>[];
  readonly $nor?: readonly Tests<V>[];
  readonly $not?: Tests<V>;
}

type Fields<T> = { readonly [E in PathEntries<T> as E[0]]?: FieldCondition<E[1]> };

/** Operators on a value, and conditions on the fields inside it. */
type Tests<V> = unknown extends V ? Condition : [ObjectsOf<V>] extends [never] ? Operators<V> : NestedTests<V>;

/** An index signature would take the operators for fields too, so a dictionary has either one or the other. */
type NestedTests<V> = string extends keyof ObjectsOf<V>
  ? Operators<V> | Fields<ObjectsOf<V>>
  : Operators<V> & Fields<ObjectsOf<V>>;

type FieldCondition<V> = unknown extends V ? Condition : Value<Exclude<V, ObjectsOf<V>>> | Tests<V>;

type Combinations<T> = {
  readonly $and?: readonly SelectorOn<T>[];
  readonly $or?: readonly SelectorOn<T>[];
  readonly $nor?: readonly SelectorOn<T>[];
  readonly $not?: SelectorOn<T>;
  readonly $text?: string;
};

export type SelectorOn<T> = string extends keyof T ? AnySelector : Fields<T> & Combinations<T>;

/** The values to which a condition holds a field, or `unknown` if it does not name them. */
type Pinned<C> = C extends { readonly $eq: infer V }
  ? V
  : C extends { readonly $in: readonly (infer V)[] }
    ? V
    : C extends object | undefined
      ? unknown
      : C;

/** The fields whose values rule out the member `M` of a union. */
type Conflicts<M, S, Tag extends keyof M> = {
  [K in Tag & keyof S]-?: M[K] extends string | number | boolean
    ? [Pinned<S[K]> & M[K]] extends [never]
      ? K
      : never
    : never;
}[Tag & keyof S];

/** Includes `true` if `S`, or one member of a union `S`, might select an `M`. */
type Admits<M, S, Tag extends keyof M> = S extends unknown
  ? [Conflicts<M, S, Tag>] extends [never]
    ? S extends { readonly $or: readonly (infer Any)[] }
      ? Admits<M, Any, Tag>
      : S extends { readonly $and: infer All }
        ? AllAdmit<M, All, Tag>
        : true
    : false
  : never;

type AllAdmit<M, All, Tag extends keyof M> = All extends readonly [infer First, ...infer Rest]
  ? true extends Admits<M, First, Tag>
    ? AllAdmit<M, Rest, Tag>
    : false
  : true;

type Admitted<M, S, Tag extends keyof M> = M extends unknown ? (true extends Admits<M, S, Tag> ? M : never) : never;

/** The members of the union `T` that `S` can select, judging by the fields that they all have. If none, it is `T`. */
export type Narrowed<T, S> = string extends keyof T
  ? T
  : [Admitted<T, S, keyof T>] extends [never]
    ? T
    : Admitted<T, S, keyof T>;

/** Includes `true` if `undefined` may be written somewhere in `S`. An optional key is taken to be absent or defined. */
type HasUndefined<S, Depth extends 0[] = []> = unknown extends S
  ? never
  : S extends undefined
    ? true
    : S extends Scalar | Date
      ? never
      : Depth['length'] extends 6
        ? never
        : S extends readonly (infer M)[]
          ? HasUndefined<M, [...Depth, 0]>
          : {
              [K in keyof S]-?: Record<never, never> extends Pick<S, K> ? never : HasUndefined<S[K], [...Depth, 0]>;
            }[keyof S];

/** The compiler shows this text where it refuses such a selector. */
type NoUndefined =
  'A selector cannot hold undefined. For an optional filter, write ...(value !== undefined && { field: value })';

/**
 * Infers `S` from the argument, and then checks the argument against a type that does not hold `S`. A plain
 * `S extends SelectorOn<T>` would let unknown fields through.
 */
export type Checked<T, S> = [S] extends [never]
  ? S
  : true extends HasUndefined<S>
    ? NoUndefined
    : string extends keyof T
      ? AnySelector | AnyDoc
      : SelectorOn<Narrowed<T, S>>;
