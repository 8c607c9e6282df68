/** The dotted paths of a document type, and what lies at each. */
import type { Scalar } from './documents.js';

/** A type may hold itself, so paths stop at this many keys. Below that, any path is allowed. */
type MaxDepth = 5;

type Escaped<K extends string> = K extends `${infer Head}.${infer Rest}` ? `${Head}\\.${Escaped<Rest>}` : K;

/** `[path, value]` for each path inside `T`. `Member` is how a path goes on into an array. */
type Entries<T, Member extends string, Prefix extends string = '', Depth extends 0[] = []> = unknown extends T
  ? [`${Prefix}.${string}`, unknown]
  : T extends Scalar
    ? never
    : Depth['length'] extends MaxDepth
      ? [`${Prefix}.${string}`, unknown]
      : T extends readonly (infer M)[]
        ? Entry<M, Member, `${Prefix}${Member}`, Depth>
        : string extends keyof T
          ? [Joined<Prefix, string>, T[keyof T] extends Scalar ? T[keyof T] : unknown]
          : {
              [K in keyof T & (string | number)]-?: Entry<T[K], Member, Joined<Prefix, Escaped<`${K}`>>, Depth>;
            }[keyof T & (string | number)];

type Entry<V, Member extends string, Path extends string, Depth extends 0[]> =
  [Path, unknown extends V ? unknown : Exclude<V, undefined>] | Entries<V, Member, Path, [...Depth, 0]>;

type Joined<Prefix extends string, Key extends string> = Prefix extends '' ? Key : `${Prefix}.${Key}`;

export type PathEntries<T> = Extract<Entries<T, `.${number}`>, [string, unknown]>;

/** Such as `customer.name` or `items.0.sku`. */
export type Path<T> = string extends keyof T ? string : PathEntries<T>[0];

/** An index also takes every member of an array, as in `items[].sku`. */
export type IndexPath<T> = Path<T> | Extract<Entries<T, '[]'>, [string, unknown]>[0];

type Head<P> = P extends `${infer Key}.${string}` ? Key : P;
type Tail<P, Key> = P extends `${Key & string}.${infer Rest}` ? Rest : never;

/** What `fields` leaves of `T`. A path into an array leaves an object with the position as its key. */
export type Projected<T, P> = unknown extends T
  ? T
  : T extends Scalar
    ? undefined
    : T extends readonly (infer M)[]
      ? { readonly [K in Head<P> & string]?: K extends P ? M : Projected<M, Tail<P, K>> }
      : { readonly [K in keyof T as IsKept<K, P> extends true ? K : never]: Kept<T[K], K, P> };

type IsKept<K, P> = string extends K ? true : Name<K> extends P ? true : K extends Head<P> ? true : false;
type Name<K> = Escaped<`${K & (string | number)}`>;

/** An object is left out when none of the fields wanted from it is there. */
type Kept<V, K, P> = string extends K
  ? V | undefined
  : Name<K> extends P
    ? V
    : Projected<V, Tail<P, K>> extends infer Inner
      ? Inner | (object extends Inner ? undefined : never)
      : never;
