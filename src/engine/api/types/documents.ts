/** The forms that a program's document type takes: as it is stored, as an answer holds it, and as a write takes it. */
import type { AnyDoc } from '../../../../mango/index.js';

export type Scalar = string | number | boolean | null | undefined;

/** `Loose` if `T` does not name its fields, and so nothing can be checked against it. */
export type IfUntyped<T, Loose, Checked> = string extends keyof T ? Loose : [Keys<T>] extends [never] ? Loose : Checked;
type Keys<T> = T extends unknown ? keyof T : never;

/** `T` with an `_id`. */
export type WithId<T> = T & { readonly _id: string };
type Identified<T> = T extends { readonly _id: string } ? T : WithId<T>;

/** A document as JSON holds it, with each date as its ISO text. Requests are checked against this form. */
export type Plain<T> = IfUntyped<T, WithId<string extends keyof T ? T : AnyDoc>, AsJson<Identified<T>>>;

type AsJson<V> = unknown extends V
  ? V
  : V extends Scalar
    ? V
    : V extends Date
      ? string
      : { -readonly [K in keyof V]: AsJson<V[K]> };

/** A document as an answer holds it: frozen, with its `_id`, and with each date as its ISO text. */
export type Stored<T> = Answered<Plain<T>>;

export type Answered<D> = string extends keyof D ? D : Frozen<D>;

type Frozen<V> = unknown extends V
  ? V
  : V extends Scalar
    ? V
    : V extends readonly (infer M)[]
      ? M[] extends V
        ? FrozenArray<Frozen<M>>
        : { [I in keyof V]: Frozen<V[I]> }
      : { readonly [K in keyof V]: Frozen<V[K]> };

type Mutator = 'push' | 'pop' | 'shift' | 'unshift' | 'splice' | 'sort' | 'reverse' | 'fill' | 'copyWithin';

/** An array that cannot be edited. Unlike a `ReadonlyArray`, it can be passed where the program's own type has an array. */
type FrozenArray<M> = M[] & Immutable;
interface Immutable extends Readonly<Record<Mutator, never>> {}

/** A value as a write or a selector takes it: new, with dates, or as it was read. */
export type Given<V> = unknown extends V
  ? V
  : V extends Scalar
    ? V
    : V extends Date
      ? Date | string
      : { readonly [K in keyof V]: Given<V[K]> };

export type Written<T> = IfUntyped<T, AnyDoc, Given<Identified<T>>>;

/** A document that may have no `_id` yet. */
export type Unsaved<T> = IfUntyped<T, AnyDoc, Given<WithOptionalId<T>>>;
type WithOptionalId<T> = T extends unknown
  ? Omit<T, '_id'> & { readonly _id?: '_id' extends keyof T ? T['_id'] : string }
  : never;

/** A document that is stored and can be read by its id, but that no query sees. It may hold anything. */
export interface LocalDocument {
  readonly _id: `_local/${string}`;
  readonly [field: string]: unknown;
}
